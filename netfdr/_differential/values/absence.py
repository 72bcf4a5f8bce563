"""A test for the proteins that one group lacks, and its place beside the test of the values.

Under the null, a protein has one level and one chance of being seen in all groups. Given how often
one side saw it, `Dropout` gives the chance q that the other side lacks it. With m such events, a
lacking protein gets `p = 2 m q`. Any other has each q with `m q <= p` added to the p-value of its
values. Then `P(p <= t) <= t` over both cases.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design, codes_of
from netfdr._differential.values.dropout import Dropout
from netfdr._differential.values.replicates import independent_replicates
from netfdr._utils.gaps import feature_means

FEWEST_SEEN = 2  # replicates of the other side
LEAST_EFFECT = 0.1


@dataclass(frozen=True)
class Absences:
    """Arrays have a row for each protein; those that no group lacks have NaN."""

    pvalue: np.ndarray
    effect: np.ndarray  # its log2 level, against that of proteins which go unseen; signed
    chances: np.ndarray  # events x proteins, also for those that no group lacks: q

    def joined(self, pvalue: np.ndarray) -> np.ndarray:
        """Return one p-value for each protein, given those of the values."""
        added = self.chances.sum(0, where=len(self.chances) * self.chances <= pvalue)
        return np.fmin(pvalue + added, self.pvalue).clip(max=1)


class Detection:
    """Takes samples x proteins of normalised log2 values, with NaN where they are missing."""

    def __init__(self, logs: np.ndarray, design: Design, obs: pd.DataFrame | None) -> None:
        self._logs, self._seen, self._design, self._obs = logs, ~np.isnan(logs), design, obs
        self._fits: dict[object, tuple[np.ndarray, np.ndarray, Dropout | None]] = {}

    def test(self, hypothesis: Hypothesis, estimator: np.ndarray) -> Absences:
        """`estimator` takes the samples' values to the hypothesis's estimates."""
        events, seen = list(_events(hypothesis, self._design, estimator)), self._seen
        pvalue, effect = np.full((2, seen.shape[1]), np.nan)
        chances = np.full((len(events), seen.shape[1]), np.nan)
        if not any((~seen[x].any(0) & (seen[y].sum(0) >= FEWEST_SEEN)).any() for x, y, _ in events):
            return Absences(pvalue, effect, chances)
        replicate, logs, dropout = self._fit(hypothesis)
        if dropout is None:
            return Absences(pvalue, effect, chances)
        for chance, (*sides, sign) in zip(chances, events, strict=True):
            lacking, other = (np.unique(replicate[side]) for side in sides)
            times = np.count_nonzero(~np.isnan(logs[other]), axis=0)
            level, rows = feature_means(logs[other]), times >= FEWEST_SEEN
            chance[rows] = dropout.chance_lacking(lacking, other, times[rows], level[rows])
            rows &= np.isnan(logs[lacking]).all(0)
            pvalue[rows] = np.fmin(pvalue[rows], 2 * len(events) * chance[rows])
            effect[rows] = sign * dropout.fall_to_unseen(lacking, level[rows]).clip(
                min=LEAST_EFFECT
            )
        if hypothesis.threshold:  # the size of such a change is rough
            pvalue[abs(effect) < 2 * hypothesis.threshold] = 1
        return Absences(pvalue.clip(max=1), effect, chances)

    def _fit(self, hypothesis: Hypothesis) -> tuple[np.ndarray, np.ndarray, Dropout | None]:
        """Return each sample's replicate, the replicates' values, and their model."""
        design = self._design
        columns = [x for x in design.categorical if x in {*hypothesis.columns, *hypothesis.where}]
        if (key := (*columns, hypothesis.is_between)) not in self._fits:
            group = codes_of(design.samples[columns])
            replicate = independent_replicates(self._seen, group, self._obs, design.clusters)
            logs = pd.DataFrame(self._logs).groupby(replicate).mean().to_numpy()
            first = np.unique(replicate, return_index=True)[1]
            self._fits[key] = replicate, logs, Dropout.fit(logs, group[first])
        return self._fits[key]


def _events(
    hypothesis: Hypothesis, design: Design, estimator: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
    """Yield the samples that may lack a protein, those that may have it, and the effect's sign.

    A gap says nothing of an interaction or a slope. Nor do samples that the design sets apart.
    """
    groups, part = hypothesis.groups(design), abs(estimator).max(0)
    if hypothesis.is_interaction or not set(hypothesis.columns) <= set(design.categorical):
        return
    counted = np.asarray(groups.notna()) & (part > 1e-6 * part.max())
    if hypothesis.has_direction:
        tested, reference = counted & (estimator[0] > 0), counted & (estimator[0] < 0)
        yield from [(reference, tested, 1), (tested, reference, -1)]
    else:
        yield from (
            (counted & (groups == x), counted & (groups != x), 0) for x in groups.categories
        )
