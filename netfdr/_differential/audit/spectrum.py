"""Whether a grouping of the samples explains expression, and what that would do to a test.

Let Z be its indicators, or a quantity, and give each gene random coefficients on Z. With the
residual basis R, the residuals' covariance S over the genes is then `s2 I + v K`, for
`K = R'Z Z'R`. If Z explains nothing, K lies at random among the axes of S, whatever noise the genes
share. So the study's own eigenvalues calibrate the test.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats
from scipy.linalg import null_space, orth

TOLERANCE, FEWEST_RESIDUALS = 1e-6, 3
OWN_FACTOR = 2  # times the variance
FLOOR = 0.05  # of the mean eigenvalue, under which they are not told apart


@dataclass(frozen=True)
class Spectrum:
    basis: np.ndarray  # R: samples x residuals
    covariance: np.ndarray  # S

    @classmethod
    def of(cls, basis: np.ndarray, residuals: np.ndarray, s2: np.ndarray) -> Spectrum:
        scaled = residuals / np.sqrt(s2, dtype=np.float32)[:, None]
        return cls(basis, (scaled.T @ scaled).astype(float))

    @cached_property
    def log_covariance(self) -> np.ndarray:
        """On this scale, a factor need not be the largest to stand out."""
        eigenvalues, axes = np.linalg.eigh(self.covariance)
        return axes * np.log(eigenvalues / (eigenvalues.mean() or 1) + FLOOR) @ axes.T


class Alignment:
    """One Z, perhaps given some other columns, which are taken out of the residuals first."""

    def __init__(self, spectrum: Spectrum, z: np.ndarray, given: np.ndarray | None = None) -> None:
        self._spectrum, self._z = spectrum, z
        self._taken = np.zeros((spectrum.basis.shape[1], 0))
        if given is not None and abs(known := spectrum.basis.T @ given).max(initial=0) > TOLERANCE:
            self._taken = orth(known, TOLERANCE)
        self._seen = spectrum.basis.T @ z
        self._seen -= self._taken @ (self._taken.T @ self._seen)
        self.df = int(np.subtract(*self._taken.shape))
        self._gram = self._seen.T @ self._seen
        self._size = float(np.trace(self._gram))  # of K
        self._spread = float((self._gram**2).sum() - self._size**2 / max(self.df, 1))

    @property
    def is_visible(self) -> bool:
        """Tell whether Z sets some residuals apart from others."""
        return self.df >= FEWEST_RESIDUALS and self._spread > TOLERANCE

    @property
    def is_nested(self) -> bool:
        """Tell whether the given columns vary about as Z does, and so are no real factor."""
        covariance, taken, seen = self._spectrum.covariance, self._taken, self._seen
        of_given = (taken * (covariance @ taken)).sum() / max(taken.shape[1], 1)
        return bool(of_given * self._size <= OWN_FACTOR * (seen * (covariance @ seen)).sum())

    def reach(self, patterns: np.ndarray) -> float:
        """Return how many times more of Z lies in these effects than in a residual."""
        return float(((patterns @ self._z) ** 2).sum() / len(patterns) / (self._size / self.df))

    def inflation(self, patterns: np.ndarray) -> float:
        """Return a null effect's variance over a residual's: Kish's design effect, by moments."""
        covariance, taken, seen = self._spectrum.covariance, self._taken, self._seen
        mean = (np.trace(covariance) - (taken * (covariance @ taken)).sum()) / self.df
        v = ((seen * (covariance @ seen)).sum() - mean * self._size) / self._spread
        share = np.clip(v * self._size / self.df / (mean or 1), 0, 1)
        return float(1 + share * (self.reach(patterns) - 1))

    def kept(self, patterns: np.ndarray) -> float:
        """Return the share of the effects' information that is left with Z in the design."""
        along = patterns @ self._z
        inverse = np.linalg.pinv(self._gram + along.T @ along, TOLERANCE, hermitian=True)
        return float(1 - np.linalg.eigvalsh(along @ inverse @ along.T)[-1])

    @property
    def rank(self) -> int:
        return int(np.linalg.matrix_rank(self._gram, TOLERANCE, hermitian=True))

    def test(self) -> tuple[float, float]:
        """Return the z-score and p-value of `trace(K log S)` among all rotations of K.

        Its first three moments are exact (Durbin and Watson 1971), and give a Pearson curve.
        """
        spectrum, seen, n = self._spectrum, self._seen, self.df
        if self._taken.size:
            rest = null_space(self._taken.T)
            spectrum, seen = Spectrum(rest, rest.T @ spectrum.covariance @ rest), rest.T @ seen
        logs = spectrum.log_covariance - np.eye(n) * np.trace(spectrum.log_covariance) / n
        variance = 2 * (logs**2).sum() * self._spread / ((n - 1) * (n + 2))
        if variance < TOLERANCE**2:
            return 0.0, 1.0
        mean = self._size / n
        cubes = (self._gram @ self._gram * self._gram).sum() - 3 * mean * self._spread - n * mean**3
        third = 8 * n * (logs @ logs * logs).sum() * cubes / ((n - 1) * (n - 2) * (n + 2) * (n + 4))
        score = (seen * (logs @ seen)).sum() / variance**0.5
        return float(score), float(stats.pearson3.sf(score, max(third / variance**1.5, 0)))
