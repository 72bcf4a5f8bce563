"""The noise that genes share, as the residuals show it.

A null gene's effect is just one more of its residuals. So across genes the residuals predict part
of the effects, and any rotation of them is a study with no signal and the true correlation.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import stats

from netfdr._differential.robust.ebayes import ByGene, Prior, fit_prior
from netfdr._model.null_studies import USUAL

GENES_PER_COMPONENT, MOST_COMPONENTS = 100, 100
STEEPNESS = 4  # with which less is taken out of a study that is not usual
BELIEVED = 0.6  # the part of a fall in log variance, by denoising, that is counted on
# Correlated genes know their common variance less well than it seems. The log of its error has the
# first of these variances, which fades beyond so many degrees of freedom, and more if they are few.
UNSEEN, MANY, BY_FEW = 0.11, 30, 0.4
QUIET = 0.25  # the share of the axes that count as no quieter than the next
BULK = 0.95  # the share of null genes that are not taken for clear signals
CAUCHY = 2.385  # the usual constant of that loss, in standard deviations


@dataclass(frozen=True)
class Variances:
    """Each gene's residual sum of squares, their prior, and the moderated variances.

    A gene with missing values has fewer `df` than residuals. Its `ss` is scaled up to their number.
    """

    ss: np.ndarray
    df: ByGene
    prior: Prior
    s2_post: np.ndarray

    @classmethod
    def of(cls, residuals: np.ndarray, average: np.ndarray, df: ByGene) -> "Variances":
        ss = np.einsum("ij,ij->i", residuals, residuals)
        own = ss * (df / residuals.shape[1])
        prior = fit_prior(own, df, average)
        return cls(ss, df, prior, prior.s2_post(own, df))


@dataclass(frozen=True)
class Denoised:
    """Effects, genes x tested coefficients, with the share `removed` of their noise taken out."""

    effects: np.ndarray
    s2_post: np.ndarray
    removed: float
    fully_denoised: np.ndarray  # the effects if that share were 1
    loadings: np.ndarray  # residuals x tested coefficients, which predict the noise


class SharedNoise:
    """Takes genes x residuals. They are whitened by their covariance over the genes."""

    def __init__(self, residuals: np.ndarray, average: np.ndarray, df: ByGene) -> None:
        n_genes, self.df = residuals.shape
        self._rank = min(self.df, n_genes // GENES_PER_COMPONENT, MOST_COMPONENTS)
        self.plain = self.white = Variances.of(residuals, average, df)
        for _ in range(2):  # the covariance needs the genes' scales, and they need it
            scaled = residuals / np.sqrt(self.white.s2_post, dtype=np.float32)[:, None]
            eigenvalues, axes = np.linalg.eigh((scaled.T @ scaled).astype(float))
            self._eigenvalues = self._levelled(eigenvalues[::-1])
            self._whitener = axes[:, ::-1] / np.sqrt(self._eigenvalues)
            self._whitened = residuals @ self._whitener.astype(np.float32)
            self.white = Variances.of(self._whitened, average, df)
        # An axis has no sign of its own, and the order of the samples must not give it one.
        signs = np.where(self._whitened.sum(0) < 0, -1, 1).astype(np.float32)
        self._whitened *= signs
        self._whitener *= signs

        # In each null study: the variance of what the other residuals leave, and what they predict.
        squares = _rotations(2000, self.df, 1)[..., 0] ** 2
        unexplained = 1 / (squares @ (1 / self._eigenvalues))
        explained = squares @ self._eigenvalues - unexplained
        self._unexplained_variance = float(np.log(unexplained).var())
        self._usual_unexplained = float(np.quantile(unexplained, USUAL))
        self._usual_explained = float(np.quantile(explained, USUAL))

    def _levelled(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Scale the eigenvalues to mean 1, and level those that so many genes cannot tell apart."""
        eigenvalues = (eigenvalues / (eigenvalues.mean() or 1)).clip(min=1e-3)
        if self._rank < self.df:
            eigenvalues[self._rank :] = eigenvalues[self._rank :].mean()
        return eigenvalues

    def denoise(self, effects: np.ndarray) -> Denoised:
        """Regress the effects on the leading components, and take out the fit as far as is usual.

        A broad real effect runs along the same directions as the noise. It shows in a fit, or in a
        remainder, that is larger than null studies give.
        """
        scale, df_effect = np.sqrt(self.white.s2_post)[:, None], effects.shape[1]
        components = self._whitened[:, : self._rank] / scale
        slopes, mean_squares = _cauchy_regression(components, effects / scale)
        predicted = scale * (components @ slopes)

        explained = max((slopes**2).sum() / df_effect, 1e-12)
        unexplained = _bulk_variance(mean_squares, df_effect, self.df + self.white.prior.df)
        usual = min(1, self._usual_explained / explained, self._usual_unexplained / unexplained)
        removed = float(max(0, usual) ** STEEPNESS)

        return Denoised(
            effects=effects - removed * predicted,
            s2_post=self._blend(removed, self.plain.s2_post, self.white.s2_post),
            removed=removed,
            fully_denoised=effects - predicted,
            loadings=self._whitener[:, : self._rank] @ slopes,
        )

    @property
    def principal_axes(self) -> np.ndarray:
        """Return orthonormal columns over the residuals, that of the most shared noise first."""
        return self._whitener * np.sqrt(self._eigenvalues)

    def kept(self, removed: float) -> np.ndarray:
        """Return the share of the variance along each principal axis that denoising leaves.

        The shares are scaled so that a typical gene has the variance that `denoise` gives it.
        """
        shares = _damping(self._eigenvalues, removed)
        total = self._blend(removed, np.ones(1), np.ones(1))
        return shares * total / (shares * self._eigenvalues).mean()

    def ss_left(self, removed: float) -> np.ndarray:
        """Return each gene's residual sum of squares, if those were denoised as its effect is."""
        # A few quiet axes are those of an empty sample or of near copies. The effect is not quiet.
        levelled = self._eigenvalues.clip(min=np.quantile(self._eigenvalues, QUIET))
        left = _damping(levelled, removed) * self._eigenvalues
        left /= min(1, left.mean()) ** (1 - BELIEVED)
        return (self._whitened**2 @ left.astype(np.float32)).astype(float)

    def variance_of_log(self, removed: float, df: float) -> float:
        """Return how far the log of the noise that is left may be from what so many df show."""
        return UNSEEN * min(1, MANY / df) + BY_FEW / df**2 + removed * self._unexplained_variance

    def unshared(self, rows: np.ndarray) -> tuple[np.ndarray, float]:
        """Turn combinations of the residuals into what the other residuals cannot predict of each.

        The new rows have length 1, or stay 0. The number is Satterthwaite's degrees of freedom.
        """
        unexplained = rows @ self._whitener @ self._whitener.T
        unexplained /= np.linalg.norm(unexplained, axis=1, keepdims=True).clip(min=1e-6)
        precisions = 1 / self._eigenvalues
        return unexplained, float(precisions.sum() ** 2 / (precisions**2).sum())

    def _blend(self, removed: float, plain: np.ndarray, white: np.ndarray) -> np.ndarray:
        """Return the variance that an effect usually stays under, if it is denoised in part."""
        return removed * min(1, self._usual_unexplained) * white + (1 - removed) * plain

    def null_studies(
        self, count: int, df_effect: int, removed: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return studies x genes: a rotation's sum of squares, and the share of all it leaves.

        Both are denoised by the given share.
        """
        rotations = _rotations(count, self.df, df_effect)
        root = np.sqrt(self._eigenvalues)[:, None]
        white_rotations, triangle = np.linalg.qr(rotations / root)
        # What the other residuals leave of a rotation, in terms of the whitened ones.
        unexplained = white_rotations @ np.linalg.inv(triangle).mT

        def ss_along(directions: np.ndarray) -> np.ndarray:
            each = np.ascontiguousarray(directions.transpose(2, 0, 1), np.float32)
            return reduce(np.add, ((one @ self._whitened.T) ** 2 for one in each))

        plain = self.plain.ss - ss_along(rotations * root)
        white = self.white.ss - ss_along(white_rotations)
        ss_effect = ss_along(removed * unexplained + (1 - removed) * rotations * root)
        whole = self._blend(removed, self.plain.ss, self.white.ss).clip(min=1e-30)
        return ss_effect, self._blend(removed, plain, white) / whole


def _damping(eigenvalues: np.ndarray, removed: float) -> np.ndarray:
    """Square what the other residuals leave of each axis a, which is `S^-1 a / (a' S^-1 a)`."""
    precisions = 1 / eigenvalues
    return (1 - removed + removed * precisions / precisions.mean()) ** 2


def _rotations(count: int, length: int, width: int) -> np.ndarray:
    """Draw sets of orthonormal columns, the same ones every time."""
    return np.linalg.qr(np.random.default_rng(0).normal(size=(count, length, width))).Q


def _bulk_variance(mean_squares: np.ndarray, df_effect: int, df: float) -> float:
    """Find the scale of F statistics by their median, again and again without the clear signals."""
    median, bulk_median, edge = stats.f.ppf([0.5, BULK / 2, BULK], df_effect, df)
    variance = np.median(mean_squares) / median
    for _ in range(8):
        variance = np.median(mean_squares[mean_squares <= edge * variance]) / bulk_median
    return max(float(variance), 1e-12)


def _cauchy_regression(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit by IRLS under a loss in which signals count little. Also return the squares left."""
    mean_squares = (y**2).mean(1)
    typical = stats.chi2.median(y.shape[1]) / y.shape[1]
    for _ in range(6):
        scale = CAUCHY**2 * np.median(mean_squares) + 1e-300
        root = (1 + mean_squares * typical / scale)[:, None] ** -0.5
        weighted = root * x  # a product with its own transpose takes half the time
        slopes = np.linalg.lstsq(weighted.T @ weighted, weighted.T @ (root * y))[0]
        mean_squares = ((y - x @ slopes) ** 2).mean(1)
    return slopes, mean_squares
