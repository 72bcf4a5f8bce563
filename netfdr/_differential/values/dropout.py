"""How likely a protein is to be seen, as replicates show it.

For a protein g in a replicate i, `logit P(seen) = f(level of g) + alpha_i + u_g`, where f is a
smooth curve and `u_g / sigma` has a t distribution. It is fitted to the groups in which a protein
was seen at least once, so no difference between groups enters it. As in Rasch's model, the
likelihood needs only each replicate's total, and the number of proteins by level and by replicates
that saw them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit, logsumexp, softmax

MOST_BINS, FEWEST_PER_BIN = 24, 40  # of the levels
NODES, TAIL_DF = np.linspace(-10, 10, 101), 4  # of u / sigma
CHANCES = softmax(-(TAIL_DF + 1) / 2 * np.log1p(NODES**2 / TAIL_DF))
# Standard deviations of weak priors: on f, on its second differences, on alpha and on log sigma.
LEVEL_SD, BEND_SD, REPLICATE_SD, SPREAD_SD = 10.0, 0.3, 1.0, 0.5


@dataclass(frozen=True)
class Dropout:
    levels: np.ndarray  # the middle of each bin, ascending
    counts: np.ndarray  # of the proteins that were seen in a group, in each bin
    curve: np.ndarray  # f there
    alpha: np.ndarray
    sigma: float

    @classmethod
    def fit(cls, logs: np.ndarray, group: np.ndarray) -> "Dropout | None":
        """Take replicates x proteins, with NaN for unseen ones. It needs a group of two."""
        groups = [np.flatnonzero(group == x) for x in np.unique(group)]
        groups = [rows for rows in groups if len(rows) > 1]
        if not groups:
            return None
        seen = ~np.isnan(logs)
        times = [seen[rows].sum(0) for rows in groups]
        means = [
            np.nansum(logs[x], 0)[k > 0] / k[k > 0] for x, k in zip(groups, times, strict=True)
        ]
        pooled = np.concatenate(means)
        count = int(np.clip(len(pooled) // FEWEST_PER_BIN, 3, MOST_BINS))
        quantiles = np.quantile(pooled, np.linspace(0, 1, 2 * count + 1))
        tables = [np.zeros((count, len(rows) + 1)) for rows in groups]
        for table, level, k in zip(tables, means, times, strict=True):
            np.add.at(table, (np.searchsorted(quantiles[2:-1:2], level), k[k > 0]), 1)
        totals = seen.sum(1) * np.isin(np.arange(len(seen)), np.concatenate(groups))
        curve, alpha, sigma = _maximise(groups, tables, totals)
        return cls(quantiles[1::2], np.hstack(tables).sum(1), curve, alpha, sigma)

    def chance_lacking(
        self, lacking: np.ndarray, other: np.ndarray, times: np.ndarray, level: np.ndarray
    ) -> np.ndarray:
        """Return the chance that no `lacking` replicate sees what the others saw so many times."""
        k = np.arange(len(other) + 1)[:, None, None]
        posterior = k * self._logit + self._log_none(other) + np.log(CHANCES)  # k x bins x nodes
        table = logsumexp(posterior + self._log_none(lacking), 2) - logsumexp(posterior, 2)
        found = np.empty(len(level))
        for count in np.unique(times):
            found[times == count] = np.interp(level[times == count], self.levels, table[count])
        return np.exp(found)

    def fall_to_unseen(self, lacking: np.ndarray, level: np.ndarray) -> np.ndarray:
        """Return how far these levels lie above those at which such replicates see none."""
        none, gaps = np.exp(self._log_none(lacking)) @ CHANCES, level[:, None] - self.levels
        weights = (gaps > 0) * self.counts * none / (1 - none).clip(min=0.05) + 1e-300
        return (weights * gaps).sum(1) / weights.sum(1)

    @property
    def _logit(self) -> np.ndarray:
        return self.curve[:, None] + self.sigma * NODES

    def _log_none(self, replicates: np.ndarray) -> np.ndarray:
        return log_expit(-self._logit[..., None] - self.alpha[replicates]).sum(2)


def _maximise(
    groups: list[np.ndarray], tables: list[np.ndarray], totals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Each group's table counts the proteins by bin, and by the replicates that saw them."""
    n_bins = len(tables[0])
    bends = np.diff(np.eye(n_bins), 2, axis=0) / BEND_SD
    prior = np.diag(np.repeat([LEVEL_SD, REPLICATE_SD, SPREAD_SD], [n_bins, len(totals), 1]) ** -2)
    prior[:n_bins, :n_bins] += bends.T @ bends
    # The search is quickest in units of each parameter's standard error, however rough.
    by_bin = np.hstack([x * np.minimum(k := np.arange(x.shape[1]), k[::-1]) for x in tables]).sum(1)
    information = np.r_[by_bin, np.full(len(totals), by_bin.sum() / len(totals)), by_bin.sum()]
    units = np.linalg.cholesky(np.linalg.inv(prior + np.diag(information / 4)))

    def loss(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        every = units @ scaled
        curve, alpha, spread = every[:n_bins], every[n_bins:-1], np.exp(every[-1]) * NODES
        logit, total = curve[:, None] + spread, alpha @ totals
        by_logit, by_alpha = np.zeros_like(logit), totals.astype(float)
        for rows, table in zip(groups, tables, strict=True):
            own, of_logit, of_alpha = _likelihood(logit, alpha[rows], table)
            total, by_logit = total + own, by_logit + of_logit
            by_alpha[rows] += of_alpha
        slope = np.r_[by_logit.sum(1), by_alpha, by_logit.sum(0) @ spread]
        return every @ prior @ every / 2 - total, (prior @ every - slope) @ units

    found = units @ minimize(loss, np.zeros(len(prior)), method="L-BFGS-B", jac=True, tol=1e-8).x
    return found[:n_bins], found[n_bins:-1], float(np.exp(found[-1]))


def _likelihood(
    logit: np.ndarray, alpha: np.ndarray, table: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return a group's log likelihood but for its totals, and the slopes in these two arguments."""
    odds = np.exp(logit.clip(-200, 200))[..., None] * np.exp(alpha.clip(-200, 200))
    log_none, seen = -np.log1p(odds).sum(2), odds / (1 + odds)  # bins x nodes, x replicates
    some, (bins, k) = -np.expm1(log_none) @ CHANCES, np.nonzero(table)
    joint = k[:, None] * logit[bins] + (log_none + np.log(CHANCES))[bins]
    peak = joint.max(1)
    joint = np.exp((joint - peak[:, None]).clip(min=-200))
    total = table[bins, k] @ (peak + np.log(joint.sum(1) / some[bins]))
    to_bins = np.equal.outer(np.arange(len(table)), bins) * table[bins, k] / joint.sum(1)
    # The proteins at each node, with those that the group never saw.
    expected = to_bins @ joint + (table.sum(1) / some)[:, None] * CHANCES * np.exp(log_none)
    by_logit = (to_bins * k) @ joint - expected * seen.sum(2)
    return total, by_logit, -np.tensordot(expected, seen)
