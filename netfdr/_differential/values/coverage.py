"""What each protein's observed values allow: its degrees of freedom, and which effects it shows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from netfdr._differential.robust.expression import MISSING
from netfdr._differential.robust.linear_model import LinearModel, WeightedFit

# An effect that leans on a missing value has a variance of about 1 / MISSING times the usual.
LARGEST_VARIANCE = MISSING**-0.5


@dataclass(frozen=True)
class Coverage:
    df: np.ndarray  # of each protein's residuals
    n_estimable: list[np.ndarray]  # for each hypothesis: how many of its coefficients can be had

    @classmethod
    def of(
        cls, seen: np.ndarray, model: LinearModel, contrasts: Sequence[np.ndarray] = ()
    ) -> "Coverage":
        """Take samples x proteins. Only those with a gap need a fit."""
        patterns = [model.batches.tensor(model.patterns(one)) for one in contrasts]

        def count(fit: WeightedFit) -> list[Tensor]:
            rows = (fit.estimator(one) for one in patterns)
            return [
                fit.df,
                *((torch.linalg.eigvalsh(x @ x.mT) < LARGEST_VARIANCE).sum(1) for x in rows),
            ]

        whole = [model.residual_basis.shape[1], *map(len, patterns)]
        found, has_gap = np.tile(np.array(whole, float)[:, None], seen.shape[1]), ~seen.all(0)
        weights = np.where(seen[:, has_gap], 1, MISSING)
        found[:, has_gap] = model.map(count, np.zeros_like(weights), weights)
        return cls(found[0], list(found[1:]))
