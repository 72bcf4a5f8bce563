"""Run a fit on batches of genes, on any device."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from netfdr._utils.threads import in_threads

# The numbers in a batch's largest array: on a CPU, what its cache holds.
BATCH = {"cpu": 2**17, "cuda": 2**24}


@dataclass(frozen=True)
class Batches:
    device: torch.device
    threads: int | None = None  # on a CPU

    def tensor(self, values: Any) -> Tensor:
        return torch.as_tensor(np.array(values, float, order="C"), device=self.device)

    def map(
        self, fit: Callable[..., Sequence[Tensor]], numbers_per_gene: int, *arrays: np.ndarray
    ) -> list[np.ndarray]:
        """Apply `fit` to arrays whose last axis is the genes, and return its results likewise.

        `fit` itself takes and gives tensors whose first axis is the genes.
        """
        n_genes = arrays[0].shape[-1]
        width = max(8, BATCH[self.device.type] // numbers_per_gene)

        def run(genes: slice) -> list[np.ndarray]:
            parts = fit(*(self.tensor(array[..., genes].T) for array in arrays))
            return [part.cpu().numpy().T for part in parts]

        def fill(genes: slice) -> None:
            for whole, part in zip(results, run(genes), strict=True):
                whole[..., genes] = part

        results = [np.empty((*x.shape[:-1], n_genes), x.dtype, "F") for x in run(slice(0))]
        batches = (slice(start, start + width) for start in range(0, n_genes, width))
        threads = self.threads if self.device.type == "cpu" else 1
        in_threads([partial(fill, genes) for genes in batches], threads)
        return results
