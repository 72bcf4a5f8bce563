"""What the robust test takes: values on a log scale with their weights, as limma's EList."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

MISSING = 1e-9  # the weight of a value that was not measured, beside those that were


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
    local_noise
        It takes a hypothesis's patterns over the samples, and gives the factor by which each gene's
        shot noise is larger at the level that it has in the compared ones.
    expected
        For values that are only nearly logarithms. It takes some genes, a design matrix and an
        offset for each sample, and gives the values' means if the true logarithms follow those.
    is_relative
        The samples' levels were estimated from the genes, so unchanged genes set each effect's 0.
    df, df_between
        Where values are missing: each gene's residual degrees of freedom, and those between any
        clusters. A missing value has the weight `MISSING`, so what stands in its place is ignored.
    cluster_variance, df_within
        For a `MixedModel`: the variance that a cluster's samples have in common, as clusters x
        genes on the scale of `1 / weights`; and how well the rest of their variance is known.
    """

    values: np.ndarray
    weights: np.ndarray
    average: np.ndarray
    shot_noise: np.ndarray | None = None
    local_noise: Callable[[np.ndarray], np.ndarray] | None = None
    expected: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray] | None = None
    is_relative: bool = False
    df: np.ndarray | None = None
    df_between: np.ndarray | None = None
    cluster_variance: np.ndarray | None = None
    df_within: float = np.inf

    @property
    def known_noise(self) -> np.ndarray:
        none = np.broadcast_to(0.0, self.values.shape)
        return none if self.shot_noise is None else self.shot_noise

    def weighing(self, values: np.ndarray, genes: np.ndarray | slice = slice(None)) -> Expression:
        """Give other values the weights of these genes. One column stands for all of them."""
        weights, between = self.weights[:, genes], self.cluster_variance
        found = Expression(np.broadcast_to(values, weights.shape), weights, self.average[genes])
        return found if between is None else replace(found, cluster_variance=between[:, genes])
