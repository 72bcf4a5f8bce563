"""What a gene's values would be if a null hypothesis held for the logarithms of its mean counts."""

from functools import partial

import numpy as np
from torch import Tensor

from netfdr._differential.counts.depth import expected_log_ratios
from netfdr._differential.numerics.batches import Batches
from netfdr._differential.numerics.regression import Regression, regression_on

STEPS, LONGEST_STEP, RIDGE = 10, 1.5, 1e-6
LARGEST_OFFSET = 15  # of a log mean; no counts can show more
CHUNK = 2**22  # counts


def expected_values(
    counts: np.ndarray,
    size_factors: np.ndarray,
    mean: np.ndarray,
    dispersion: np.ndarray,
    batches: Batches,
    genes: np.ndarray,
    matrix: np.ndarray,
    offset: np.ndarray,
) -> np.ndarray:
    """Fit some genes' counts under a design and an offset, and return the means of their values."""
    regression = regression_on(matrix, batches)
    exposure = (size_factors * np.exp(offset.clip(-LARGEST_OFFSET, LARGEST_OFFSET)))[:, None]
    fit = partial(_fitted_means, regression)
    parts = []
    for some in np.array_split(genes, 1 + len(genes) * len(counts) // CHUNK):
        own = mean[..., some]
        arrays = exposure * (own / np.atleast_2d(own).mean(0)), counts[:, some], dispersion[some]
        (means,) = batches.map(fit, regression.numbers_per_gene, *arrays)
        parts.append(expected_log_ratios(means, size_factors, own))
    return np.hstack(parts)


def _fitted_means(
    regression: Regression, exposure: Tensor, counts: Tensor, dispersion: Tensor
) -> list[Tensor]:
    """Fit a negative binomial by short Newton steps. DESeq2's long ones diverge on a false null."""
    alpha = dispersion[:, None]
    logs = regression.predict(regression.least_squares(((counts + 0.2) / exposure).log()))
    for _ in range(STEPS):
        mu = logs.exp() * exposure
        score = regression.crossprod((counts - mu) / (1 + alpha * mu))
        curvature = mu * (1 + alpha * counts) / (1 + alpha * mu) ** 2
        step = regression.predict(regression.solve(curvature, score, RIDGE))
        logs += step / (step.abs().amax(1, keepdim=True) / LONGEST_STEP).clamp(min=1)
    return [logs.exp() * exposure]
