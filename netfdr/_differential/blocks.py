"""Run a fit on blocks of genes, on any device."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from netfdr._differential.glm import Regression
from netfdr._utils.threads import in_threads

# The numbers in a block's largest array: on a CPU, what its cache holds.
BLOCK = {"cpu": 2**17, "cuda": 2**24}


@dataclass(frozen=True)
class Blocks:
    device: torch.device
    threads: int | None = None  # on a CPU

    def tensor(self, values: Any) -> Tensor:
        return torch.as_tensor(np.array(values, float, order="C"), device=self.device)

    def map(
        self, fit: Callable[..., Sequence[Tensor]], design: np.ndarray, *arrays: np.ndarray
    ) -> list[np.ndarray]:
        """Apply `fit` to arrays whose last axis is the genes, and return its results likewise."""
        regression, size = Regression(self.tensor(design)), arrays[0].shape[-1]
        width = max(8, BLOCK[self.device.type] // regression.numbers_per_gene)

        def run(genes: slice) -> list[np.ndarray]:
            parts = fit(regression, *(self.tensor(array[..., genes].T) for array in arrays))
            return [part.cpu().numpy().T for part in parts]

        def fill(genes: slice) -> None:
            for whole, part in zip(results, run(genes), strict=True):
                whole[..., genes] = part

        results = [np.empty((*part.shape[:-1], size), part.dtype, "F") for part in run(slice(0))]
        blocks = (slice(start, start + width) for start in range(0, size, width))
        threads = self.threads if self.device.type == "cpu" else 1
        in_threads([partial(fill, genes) for genes in blocks], threads)
        return results
