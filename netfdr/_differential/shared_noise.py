"""The noise that genes share, as the residuals show it.

A null gene's effect is just one more of its residuals. So across genes the residuals predict part
of the effects, and any unit mix of them is a study with no signal and the true correlation.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import stats

from netfdr._differential.moderation import Prior, fit_prior
from netfdr._model.null_studies import USUAL

GENES_PER_COMPONENT, MOST_COMPONENTS = 100, 100
STEEPNESS = 4  # with which less is taken out of a study that is not usual
BULK = 0.95  # the share of null genes that are not taken for clear signals
CAUCHY = 2.385  # the usual constant of that loss, in standard deviations


@dataclass(frozen=True)
class Cleaned:
    effects: np.ndarray  # genes x tested coefficients, less the share of their noise
    variance: np.ndarray  # of each
    freedom: float
    share: float  # of the predicted noise that was taken out
    bare: np.ndarray  # the effects less all of it
    slopes: np.ndarray  # residuals x tested coefficients, which predict it


class SharedNoise:
    """Takes genes x residuals, with the genes sorted by their expression."""

    def __init__(self, residuals: np.ndarray, expression: np.ndarray) -> None:
        genes, self.freedom = residuals.shape
        self._count = min(self.freedom, genes // GENES_PER_COMPONENT, MOST_COMPONENTS)
        self.squares = _squares(residuals)
        self.prior = self._white_prior = fit_prior(self.squares, self.freedom, expression)
        self.variance = self._white_variance = self.prior.posterior(self.squares, self.freedom)
        for _ in range(2):  # the covariance needs the genes' scales, and they need it
            scaled = residuals / np.sqrt(self._white_variance, dtype=np.float32)[:, None]
            spectrum, axes = np.linalg.eigh((scaled.T @ scaled).astype(float))
            self._spectrum = self._leading(spectrum[::-1])
            self._whitener = axes[:, ::-1] / np.sqrt(self._spectrum)
            self._white = residuals @ self._whitener.astype(np.float32)
            self._white_squares = _squares(self._white)
            self._white_prior = fit_prior(self._white_squares, self.freedom, expression)
            self._white_variance = self._white_prior.posterior(self._white_squares, self.freedom)
        # An axis has no sign of its own, and the order of the samples must not give it one.
        signs = np.where(self._white.sum(0) < 0, -1, 1).astype(np.float32)
        self._white *= signs
        self._whitener *= signs

        # In each null study: the variance of what the other residuals leave, and what they predict.
        mixes = _mixes(2000, self.freedom, 1)[..., 0] ** 2
        left = 1 / (mixes @ (1 / self._spectrum))
        self._usual_left = float(np.quantile(left, USUAL))
        self._usual_fit = float(np.quantile(mixes @ self._spectrum - left, USUAL))

    def _leading(self, spectrum: np.ndarray) -> np.ndarray:
        """Scale the eigenvalues to mean 1, and level those that so many genes cannot tell apart."""
        spectrum = (spectrum / (spectrum.mean() or 1)).clip(min=1e-3)
        if self._count < self.freedom:
            spectrum[self._count :] = spectrum[self._count :].mean()
        return spectrum

    def clean(self, effects: np.ndarray) -> Cleaned:
        """Take out the noise that the residuals predict, as far as its size is usual.

        A broad real effect runs along the same directions as the noise. It shows in a prediction,
        or in a remainder, that is larger than null studies give.
        """
        scale, width = np.sqrt(self._white_variance)[:, None], effects.shape[1]
        leading = self._white[:, : self._count] / scale
        slopes, rest = _robust_regression(leading, effects / scale)
        left = _bulk_variance(rest, width, self.freedom + self._white_prior.freedom)
        fit = (slopes**2).sum() / width
        usual = min(1, self._usual_left / max(left, 1e-12), self._usual_fit / max(fit, 1e-12))
        share = float(max(0, usual) ** STEEPNESS)
        variance, borrowed = self._blend(share, self.variance, self._white_variance)
        predicted = scale * (leading @ slopes)
        # Correlated genes know their common variance less well than the prior says. That costs
        # about one degree of freedom, which matters only where there are few samples.
        freedom = self.freedom - 1 + borrowed
        slopes = self._whitener[:, : self._count] @ slopes
        return Cleaned(
            effects - share * predicted, variance, freedom, share, effects - predicted, slopes
        )

    def unshared(self, mixes: np.ndarray) -> tuple[np.ndarray, float]:
        """Turn rows that mix the residuals into what the other residuals cannot predict of each.

        The new rows have length 1, or stay 0. The number is the degrees of freedom left in them.
        """
        left = mixes @ self._whitener @ self._whitener.T
        left /= np.linalg.norm(left, axis=1, keepdims=True).clip(min=1e-6)
        return left, float((1 / self._spectrum).sum() ** 2 / (1 / self._spectrum**2).sum())

    def _blend(
        self, share: float, plain: np.ndarray, white: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Return the variance of an effect that is cleaned in part, and its prior's freedom."""
        return (
            share * min(1, self._usual_left) * white + (1 - share) * plain,
            share * self._white_prior.freedom + (1 - share) * self.prior.freedom,
        )

    def null_studies(self, count: int, width: int, share: float) -> tuple[np.ndarray, float]:
        """Return F statistics (studies x genes) and their freedom, cleaned by the given share.

        A mix is tested against the residuals that it leaves, of which there must be some.
        """
        mixes, root = _mixes(count, self.freedom, width), np.sqrt(self._spectrum)[:, None]
        white_mixes, triangle = np.linalg.qr(mixes / root)
        # What the other residuals leave of a mix, in terms of the whitened ones.
        remainders = white_mixes @ np.linalg.inv(triangle).mT

        def squares(directions: np.ndarray) -> np.ndarray:
            each = np.ascontiguousarray(directions.transpose(2, 0, 1), np.float32)
            return reduce(np.add, ((one @ self._white.T) ** 2 for one in each))

        def others(prior: Prior, total: np.ndarray, directions: np.ndarray) -> np.ndarray:
            single = replace(prior, variance=prior.variance.astype(np.float32))
            return single.posterior((total - squares(directions)).clip(min=0), self.freedom - width)

        variance, borrowed = self._blend(
            share,
            others(self.prior, self.squares, mixes * root),
            others(self._white_prior, self._white_squares, white_mixes),
        )
        effects = squares(share * remainders + (1 - share) * mixes * root)
        return effects / (width * variance), self.freedom - width + borrowed


def _squares(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)


def _mixes(count: int, length: int, width: int) -> np.ndarray:
    """Draw sets of orthonormal columns, the same ones every time."""
    return np.linalg.qr(np.random.default_rng(0).normal(size=(count, length, width)))[0]


def _bulk_variance(squares: np.ndarray, width: int, freedom: float) -> float:
    """Find the scale of F statistics by their median, again and again without the clear signals."""
    middle, inner_middle, edge = stats.f.ppf([0.5, BULK / 2, BULK], width, freedom)
    variance = np.median(squares) / middle
    for _ in range(8):
        variance = np.median(squares[squares <= edge * variance]) / inner_middle
    return float(variance)


def _robust_regression(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit under the Cauchy loss, in which signals count little; also return the squares left."""
    rest, typical = (y**2).mean(1), stats.chi2.median(y.shape[1]) / y.shape[1]
    for _ in range(6):
        weighted = x.T / (1 + rest * typical / (CAUCHY**2 * np.median(rest) + 1e-300))
        slopes = np.linalg.lstsq(weighted @ x, weighted @ y)[0]
        rest = ((y - x @ slopes) ** 2).mean(1)
    return slopes, rest
