"""Shrink genes' variances to their trend over expression: limma's eBayes (Smyth 2004)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.special import digamma, expit, fdtrc, logit, polygamma

MOST_BINS, FEWEST_PER_BIN = 25, 200
MOST_DF_PRIOR = 200
# Where most genes have only shot noise, they make the trend seem certain. Yet a few always vary far
# more, such as those that differ by sex: their share, and their prior's degrees of freedom.
HYPERVARIABLE_SHARE, HYPERVARIABLE_DF = 0.02, 2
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

    def mixture_pvalues(
        self, mean_square: np.ndarray, df_effect: int, ss: np.ndarray, df: ByGene
    ) -> np.ndarray:
        """Average the moderated F-test over whether a gene follows this prior or is hypervariable.

        The two are weighed by their posterior chances, given that `s^2 / s0^2` follows F(d, d0).
        """
        hypervariable = replace(self, df=min(self.df, HYPERVARIABLE_DF))
        ratio = (ss / df / self.s2).clip(min=1e-12)
        log_odds = stats.f.logpdf(ratio, df, hypervariable.df) - stats.f.logpdf(ratio, df, self.df)
        chance = expit(logit(HYPERVARIABLE_SHARE) + log_odds)

        def pvalues(prior: Prior) -> np.ndarray:
            return fdtrc(df_effect, prior.df + df, mean_square / prior.s2_post(ss, df))

        return (1 - chance) * pvalues(self) + chance * pvalues(hypervariable)


def fit_prior(ss: np.ndarray, df: ByGene, average: np.ndarray, scale: ByGene = 1.0) -> Prior:
    """Match the moments of the log variances, taken relative to `scale`, as fitFDist does.

    With `e = log s^2 - bias(d)`, solve `trigamma(d0 / 2) = var(e) - trigamma(d / 2)` for d0. Then
    `log s0^2` is the trend of e, plus `bias(d0)`.
    """
    s2 = ss.astype(float) / df / scale
    e = np.log(s2.clip(min=1e-5 * (np.median(s2) or 1))) - _log_bias(df)
    e_mean = trend(average, e)
    e_var = ((e - e_mean) ** 2).sum() / max(len(e) - 1, 1)
    grid = np.geomspace(MOST_DF_PRIOR, 0.1, 1000)
    df_prior = np.interp(e_var - polygamma(1, df / 2).mean(), polygamma(1, grid / 2), grid)
    return Prior(scale * np.exp(e_mean + _log_bias(df_prior)), float(df_prior))


def _log_bias(df: ByGene) -> ByGene:
    """Return the mean of `log(chi^2 / df)`."""
    return digamma(df / 2) - np.log(df / 2)
