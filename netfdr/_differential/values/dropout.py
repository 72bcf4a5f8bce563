"""How likely a protein is to be seen, as replicates show it.

For a protein g in a replicate i, `logit P(seen) = f(level of g) + alpha_i + u_g`, where f is a
smooth curve and `u_g / sigma` has a t distribution. It is fitted to the groups in which a protein
was seen at least once, so no difference between groups enters it. As in Rasch's model, the
likelihood needs only each replicate's total, and the number of proteins by level and by replicates
that saw them.
"""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import log_expit, logsumexp, softmax
from torch import Tensor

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
    nodes, log_chances = torch.tensor(NODES), torch.tensor(np.log(CHANCES))
    curve, alpha, log_sigma = parameters = [
        torch.zeros(size, dtype=torch.float64, requires_grad=True)
        for size in (len(tables[0]), len(totals), 1)
    ]
    cells = [(*map(torch.tensor, np.nonzero(x)), torch.tensor(x[x > 0])) for x in tables]

    def loss() -> Tensor:
        optimiser.zero_grad()
        logit = curve[:, None] + log_sigma.exp() * nodes  # bins x nodes
        total = alpha @ torch.tensor(totals, dtype=alpha.dtype)
        for rows, (bins, k, count) in zip(groups, cells, strict=True):
            none = -torch.nn.functional.softplus(logit[..., None] + alpha[rows]).sum(2)
            some = (-none.expm1() @ log_chances.exp()).log()
            pattern = (k[:, None] * logit[bins] + none[bins] + log_chances).logsumexp(1)
            total = total + count @ (pattern - some[bins])
        scaled = [curve / LEVEL_SD, curve.diff(n=2) / BEND_SD, alpha / REPLICATE_SD]
        found = (torch.cat([*scaled, log_sigma / SPREAD_SD]) ** 2).sum() / 2 - total
        found.backward()
        return found

    optimiser = torch.optim.LBFGS(parameters, max_iter=150, line_search_fn="strong_wolfe")
    with torch.enable_grad():
        optimiser.step(loss)
    return curve.detach().numpy(), alpha.detach().numpy(), float(log_sigma.detach().exp())
