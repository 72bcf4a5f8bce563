"""Shrink genes' variances to their trend over expression, as limma does (Smyth 2004)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.special import digamma, expit, fdtrc, logit, polygamma

MOST_BINS, FEWEST_PER_BIN = 25, 200
MOST_FREEDOM = 200
Freedom = np.ndarray | float  # degrees of freedom, for all genes or for each
# Where most genes have only the noise of counting, they make the trend seem certain. Yet a few
# always vary far more, such as those that differ by sex: their share, and their prior's freedom.
WILD_SHARE, WILD_FREEDOM = 0.02, 2


def trend(x: np.ndarray, y: np.ndarray, centre: Callable = np.mean) -> np.ndarray:
    """Join the centres of y in bins of x, which must be sorted."""
    bins = int(np.clip(len(x) // FEWEST_PER_BIN, 1, MOST_BINS))
    places, centres = np.array_split(x, bins), np.array_split(y, bins)
    return np.interp(x, [part.mean() for part in places], [centre(part) for part in centres])


@dataclass(frozen=True)
class Prior:
    """A scaled inverse chi-square distribution for each gene's variance."""

    variance: np.ndarray
    freedom: float

    def posterior(self, squares: np.ndarray, freedom: Freedom) -> np.ndarray:
        """Moderate sums of squares, whose last axis is the genes."""
        return (self.freedom * self.variance + squares) / (self.freedom + freedom)

    def pvalues(
        self, effects: np.ndarray, width: int, squares: np.ndarray, freedom: Freedom
    ) -> np.ndarray:
        """Test the mean squares of `width` effects, allowing for genes that defy this prior."""
        priors = self, replace(self, freedom=min(self.freedom, WILD_FREEDOM))
        ratio = (squares / freedom / self.variance).clip(min=1e-12)
        tame, wild = (stats.f.logpdf(ratio, freedom, one.freedom) for one in priors)
        share = expit(logit(WILD_SHARE) + wild - tame)
        tame, wild = (
            fdtrc(width, one.freedom + freedom, effects / one.posterior(squares, freedom))
            for one in priors
        )
        return (1 - share) * tame + share * wild


def fit_prior(
    squares: np.ndarray, freedom: Freedom, expression: np.ndarray, scale: Freedom = 1.0
) -> Prior:
    """Match the mean and the variance of the log variances, taken relative to `scale`."""
    variance = squares.astype(float) / freedom / scale
    logs = np.log(variance.clip(min=1e-5 * (np.median(variance) or 1))) - _log_bias(freedom)
    centre = trend(expression, logs)
    spread = ((logs - centre) ** 2).sum() / max(len(logs) - 1, 1)
    grid = np.geomspace(MOST_FREEDOM, 0.1, 1000)
    found = np.interp(spread - polygamma(1, freedom / 2).mean(), polygamma(1, grid / 2), grid)
    return Prior(scale * np.exp(centre + _log_bias(found)), float(found))


def _log_bias(freedom: Freedom) -> Freedom:
    return digamma(freedom / 2) - np.log(freedom / 2)
