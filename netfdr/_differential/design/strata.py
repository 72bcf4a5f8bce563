"""The two strata of a design with a random effect, as in R's `aov(... + Error(person))`.

A cluster is one level of that effect: a person, a litter, or a sample with technical replicates.
"""

from functools import cached_property

import numpy as np

TOLERANCE = 1e-8
MOSTLY = 0.75  # of an effect's information must lie within clusters, for it to be tested there


class Strata:
    """Takes a design matrix X, and a number from 0 for each sample's cluster.

    What depends on a gene's variances is taken for one that has half of them between clusters.
    """

    def __init__(self, matrix: np.ndarray, cluster: np.ndarray) -> None:
        self.matrix, self.cluster, self.sizes = matrix, cluster, np.bincount(cluster)
        self.is_repeated = self.sizes[cluster] > 1
        centred = matrix - self.means(matrix)[cluster]
        _, singular, turn = np.linalg.svd(centred, full_matrices=False)
        varies = singular > TOLERANCE * np.linalg.norm(matrix)
        self._to_within, self._within_errors = turn[varies].T, 1 / singular[varies]
        self._varying = centred @ self._to_within
        self.df_within = len(matrix) - len(self.sizes) - int(varies.sum())

        # Whitened, the samples are their departures from their clusters' means, and those means.
        self._mean_errors = np.sqrt(1 + 1 / self.sizes)[:, None]
        basis, self._triangle = np.linalg.qr(np.r_[self.means(matrix) / self._mean_errors, centred])
        self._between_rows = basis[: len(self.sizes)]
        self.df_between = len(self.sizes) - self.between.shape[1]

    def means(self, values: np.ndarray) -> np.ndarray:
        """Average samples x columns within each cluster."""
        sums = np.zeros((len(self.sizes), values.shape[1]))
        np.add.at(sums, self.cluster, values)
        return sums / self.sizes[:, None]

    @cached_property
    def within(self) -> np.ndarray:
        """Return the design with a coefficient for each cluster, and then what varies in them."""
        return np.c_[np.eye(len(self.sizes))[self.cluster], self._varying]

    @cached_property
    def between(self) -> np.ndarray:
        """Return the design of the clusters' means: what those, more than the rest, must tell."""
        left, singular, _ = np.linalg.svd(self._between_rows, full_matrices=False)
        return left[:, singular**2 > 0.5 + TOLERANCE] * self._mean_errors

    def contrasts_within(self, contrasts: np.ndarray) -> np.ndarray:
        """Put contrasts that `lie_within` in terms of `within`."""
        return np.c_[np.zeros((len(contrasts), len(self.sizes))), contrasts @ self._to_within]

    def lie_within(self, contrasts: np.ndarray) -> bool:
        """Tell whether comparing each cluster with itself gives most of what can be known."""
        inner = contrasts @ self._to_within
        if abs(inner @ self._to_within.T - contrasts).max() > TOLERANCE**0.5 * abs(contrasts).max():
            return False
        alone, both = inner * self._within_errors, self._estimator(contrasts)
        kept = np.trace(np.linalg.solve(alone @ alone.T, both @ both.T)) / len(contrasts)
        return bool(kept >= MOSTLY - TOLERANCE or not self.df_between)

    def share_between(self, contrasts: np.ndarray) -> float:
        """Return the share of the estimates' variance that comes from the clusters' means."""
        axes = np.linalg.qr(self._estimator(contrasts).T).Q
        return float(((self._between_rows @ axes) ** 2).sum() / len(contrasts))

    def _estimator(self, contrasts: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self._triangle.T, contrasts.T).T
