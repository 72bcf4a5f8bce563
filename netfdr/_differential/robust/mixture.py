"""One model of each gene's variance, from which all p-values come (Ignatiadis and Sen 2025).

The variance is the known shot noise, plus `tau` times what is usual beyond that. The distribution
of tau over a grid is learned from all genes, with no assumption on its shape. A p-value is the
chi-square tail, averaged over what the gene's own residuals leave possible.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, erfc, log_ndtr, logsumexp, softmax

from netfdr._differential.robust.ebayes import ByGene, log_bias
from netfdr._model.null_studies import p_bins

LOWEST, HIGHEST, WIDEST_STEP = -4, 12, 0.25  # of log tau
FLOOR = 1.15  # times the shot noise, which is itself estimated, and from few reads roughly
# The least share of a usual variance that is no shot noise, in a stratum's median gene. It grows
# with a gene's precision, as a dispersion's part does, for a stratum can span 3 to 3,000 reads.
LEAST_BEYOND = 0.2
MOST_STRATA, FEWEST_PER_STRATUM = 10, 1000
# So many imaginary genes join the fit of all genes, from a wide distribution, and that of each
# stratum of expression, from the fit of all.
WIDE, POOLED = 5, 20
MOST_SHARED = 4  # of a tau. The rest is the gene's own, which its own degrees of freedom cover.
STEPS = 40
TABLE_STEP = 0.02
_TABLE_SS, _TABLE_EFFECTS = np.arange(-5, 5, TABLE_STEP), np.arange(-8, 8, TABLE_STEP)
_TABLE_SHOT = (0.2, 0.5, 0.75)  # the edges between tables, as shares of the variance


@dataclass(frozen=True)
class Scatter:
    """What is known of some genes' variances, before they are pooled."""

    ss: np.ndarray
    df: np.ndarray
    usual: np.ndarray  # for such a gene
    shot: np.ndarray
    precision: np.ndarray  # of its effect as a log ratio

    def variances(self, log_tau: np.ndarray) -> np.ndarray:
        least = FLOOR * self.shot
        beyond = np.maximum(self.usual - least, LEAST_BEYOND * self.usual * self.precision)
        return least[:, None] + np.outer(beyond, np.exp(log_tau))

    def likelihood(self, log_tau: np.ndarray) -> np.ndarray:
        variances = self.variances(log_tau)
        logs = self.df[:, None] * np.log(variances) + self.ss[:, None] / variances
        return np.exp((logs.min(1, keepdims=True) - logs) / 2)


@dataclass(frozen=True)
class CommonFactor:
    """Genes share their noise, so all their taus may be off by one log-normal factor."""

    mean: float  # of its logarithm
    variance: float

    def chances(self, log_tau: np.ndarray) -> np.ndarray:
        """Return the chances that it takes each tau to each other one."""
        shared = (MOST_SHARED * np.exp(-log_tau[:, None])).clip(max=1)
        squares = (log_tau - log_tau[:, None] - shared * self.mean) ** 2
        return softmax(-squares / (2 * shared * self.variance + 1e-12), axis=1)


class VarianceMixture:
    """Takes genes in the order of their expression. An effect's variance is larger by `added`."""

    def __init__(self, scatter: Scatter, common: CommonFactor, added: ByGene = 0.0) -> None:
        self._added, size = np.reshape(added, (-1, 1)), len(scatter.ss)
        step = min(WIDEST_STEP, 2 / np.sqrt(scatter.df.max()))
        self._log_tau = grid = np.arange(LOWEST, HIGHEST, step)
        self._blur = common.chances(grid)
        count = int(np.clip(size // FEWEST_PER_STRATUM, 1, MOST_STRATA))
        self._strata = [slice(i * size // count, (i + 1) * size // count) for i in range(count)]
        relative = [x / np.median(x) for x in (scatter.precision[rows] for rows in self._strata)]
        self._scatter = replace(scatter, precision=np.concatenate(relative))
        self._likelihood = self._scatter.likelihood(grid)
        rough = self._likelihood.clip(min=1e-20).astype(np.float32)
        overall = _fit(rough[::count], softmax(-abs(grid)), WIDE)
        self._priors = [_fit(rough[rows], overall, POOLED) for rows in self._strata]

    def _updated(self, prior: np.ndarray, likelihood: np.ndarray) -> np.ndarray:
        joint = prior * likelihood
        return joint / joint.sum(1, keepdims=True) @ self._blur

    @cached_property
    def _posterior(self) -> np.ndarray:
        parts = zip(self._priors, self._strata, strict=True)
        return np.vstack([self._updated(prior, self._likelihood[rows]) for prior, rows in parts])

    def _variances(self) -> np.ndarray:
        return self._scatter.variances(self._log_tau) + self._added

    def moderated(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the variance and the df of the t-test that comes nearest, by two moments."""
        logs = np.log(self._variances())
        mean = np.einsum("ij,ij->i", self._posterior, logs)
        spread = np.einsum("ij,ij->i", self._posterior, (logs - mean[:, None]) ** 2)
        df = 1 + 2 / spread.clip(min=1e-6)
        return np.exp(mean + log_bias(df)), df

    def log_pvalues(self, ss_effect: np.ndarray, df_effect: int) -> np.ndarray:
        chi2 = ss_effect[:, None] / self._variances()
        p = np.einsum("ij,ij->i", self._posterior, _tail(chi2, df_effect))
        logs = np.log(p.clip(1e-300, 1))
        if df_effect == 1 and (far := p < 1e-300).any():  # these, too, can be ranked
            logs[far] = logsumexp(log_ndtr(-np.sqrt(chi2[far])), 1, 2 * self._posterior[far])
        return logs

    def binned_pvalues(self, ss_effect: np.ndarray, df_effect: int, ss: np.ndarray) -> np.ndarray:
        """Test studies x genes of effects that were taken from the residuals, which leaves `ss`.

        It looks them up as indices of `P_GRID`, in tables by stratum and share of shot noise.
        """
        found, scatter = np.empty(ss.shape, np.uint8), self._scatter
        usual = scatter.variances(np.zeros(1))[:, 0].astype(np.float32)
        shot = FLOOR * scatter.shot / usual
        kinds = np.digitize(shot, _TABLE_SHOT)
        df = float(scatter.df[0] - df_effect)
        for prior, rows in zip(self._priors, self._strata, strict=True):
            for kind in np.unique(kinds[rows]):
                genes = rows.start + np.flatnonzero(kinds[rows] == kind)
                table = self._table(prior, np.median(shot[genes]), df, df_effect)
                place = _place(ss[:, genes] / (df * usual[genes]), _TABLE_SS)
                effect = _place(ss_effect[:, genes] / usual[genes], _TABLE_EFFECTS)
                found[:, genes] = table[place, effect]
        return found

    def _table(self, prior: np.ndarray, shot: float, df: float, df_effect: int) -> np.ndarray:
        ones = np.ones(len(_TABLE_SS))
        typical = Scatter(df * np.exp(_TABLE_SS), df * ones, ones, shot / FLOOR * ones, 0 * ones)
        chi2 = np.outer(1 / typical.variances(self._log_tau)[0], np.exp(_TABLE_EFFECTS))
        posterior = self._updated(prior, typical.likelihood(self._log_tau))
        return p_bins(posterior @ _tail(chi2, df_effect))


def _fit(likelihood: np.ndarray, start: np.ndarray, imaginary: float) -> np.ndarray:
    """Find the mixture's chances by EM."""
    chances = start
    for _ in range(STEPS):
        share = 1 / (likelihood @ chances.astype(np.float32))
        chances = chances * (share @ likelihood) + imaginary * start
        chances /= chances.sum()
    return chances


def _tail(chi2: np.ndarray, df: int) -> np.ndarray:
    return erfc(np.sqrt(chi2 / 2)) if df == 1 else chdtrc(df, chi2)  # the first is far quicker


def _place(values: np.ndarray, logs: np.ndarray) -> np.ndarray:
    steps = (np.log(values.clip(min=1e-30)) - float(logs[0])) / TABLE_STEP + 0.5
    return steps.clip(0, len(logs) - 1).astype(np.intp)
