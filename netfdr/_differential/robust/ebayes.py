"""Shrink genes' variances to their trend over expression: limma's eBayes (Smyth 2004)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, polygamma

MOST_BINS, FEWEST_PER_BIN = 25, 200
MOST_DF_PRIOR = 200
ByGene = np.ndarray | float  # for each gene, or for all


def n_bins(n_genes: int) -> int:
    return int(np.clip(n_genes // FEWEST_PER_BIN, 1, MOST_BINS))


def trend(x: np.ndarray, y: np.ndarray, centre: Callable = np.mean) -> np.ndarray:
    """Join the centres of y in bins of x, which must be sorted."""
    count = n_bins(len(x))
    knots = [part.mean() for part in np.array_split(x, count)]
    return np.interp(x, knots, [centre(part) for part in np.array_split(y, count)])


@dataclass(frozen=True)
class Prior:
    """A scaled inverse chi-square distribution of each gene's variance: s2.prior and df.prior."""

    s2: np.ndarray
    df: float

    def s2_post(self, ss: np.ndarray, df: ByGene) -> np.ndarray:
        """Return `(d0 s0^2 + ss) / (d0 + d)`, as squeezeVar does. The last axis is the genes."""
        return (self.df * self.s2 + ss) / (self.df + df)


def fit_prior(ss: np.ndarray, df: ByGene, average: np.ndarray, scale: ByGene = 1.0) -> Prior:
    """Match the moments of the log variances, taken relative to `scale`, as fitFDist does.

    With `e = log s^2 - bias(d)`, solve `trigamma(d0 / 2) = var(e) - trigamma(d / 2)` for d0. Then
    `log s0^2` is the trend of e, plus `bias(d0)`.
    """
    s2 = ss.astype(float) / df / scale
    e = np.log(s2.clip(min=1e-5 * (np.median(s2) or 1))) - log_bias(df)
    e_mean = trend(average, e)
    e_var = ((e - e_mean) ** 2).sum() / max(len(e) - 1, 1)
    grid = np.geomspace(MOST_DF_PRIOR, 0.1, 1000)
    df_prior = np.interp(e_var - polygamma(1, df / 2).mean(), polygamma(1, grid / 2), grid)
    return Prior(scale * np.exp(e_mean + log_bias(df_prior)), float(df_prior))


def log_bias(df: ByGene) -> ByGene:
    """Return the mean of `log(chi^2 / df)`."""
    return digamma(df / 2) - np.log(df / 2)
