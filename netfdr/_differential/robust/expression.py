"""What the robust test takes: values on a log scale with their weights, as limma's EList."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Expression:
    """Matrices are samples x genes. The genes are sorted by `average`.

    Attributes
    ----------
    values
        Natural logarithms, or nearly so.
    weights
        Each value's inverse variance, up to a factor for each gene.
    average
        Each gene's level, over which the variances follow a trend.
    shot_noise
        The part of each value's variance that the measurement alone is known to give. Its third
        cumulant is taken to be its square.
    expected
        For values that are only nearly logarithms. It takes some genes, a design matrix and an
        offset for each sample, and gives the values' means if the true logarithms follow those.
    """

    values: np.ndarray
    weights: np.ndarray
    average: np.ndarray
    shot_noise: np.ndarray | None = None
    expected: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray] | None = None
