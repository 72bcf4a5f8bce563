"""Catch side information that was computed from the p-values' own data. These are heuristics.

Most look at the large p-values, which are nearly all null, and so should not depend on it.
"""

from collections.abc import Iterator
from itertools import permutations, product

import numpy as np
import pandas as pd
from scipy.stats import binom

LARGE_P = 0.2
FEWEST = 40
MEAN_STRATA = 10
MOST_LEVELS = 30
FEWEST_IN_GROUP = 20
# True signals have at least 0.6 times as many p-values above any edge as in the half below it.
FEWEST_AT_EDGE = 20


def is_derived(
    values: np.ndarray,
    p: np.ndarray,
    effect: np.ndarray | None,
    mean: np.ndarray | None,
    suspect: bool = False,
) -> bool:
    """Tell whether the values come from the p-values or effects. `suspect`: their name says so."""
    effects = [] if effect is None else [effect, abs(effect)]
    return (
        any(same_order(values, own) for own in effects)
        or _follows_pvalues(values, p, mean, suspect)
        or any(_is_cut_off(group, p, effects) for group in _groups(values, ~np.isnan(p)))
    )


def _groups(values: np.ndarray, tested: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the groups of tests that the values single out, such as "up" in a volcano plot."""
    levels = np.unique(values[tested & ~np.isnan(values)])
    groups = [
        values == level for level in (levels if len(levels) <= MOST_LEVELS else levels[[0, -1]])
    ]
    for group in (*groups, np.isnan(values)):
        yield from (side & tested for side in (group, ~group))


def _is_cut_off(group: np.ndarray, p: np.ndarray, effects: list[np.ndarray]) -> bool:
    """Tell whether a group was made by a threshold on the p-values or the effects.

    The p-values of true signals thin out gradually. Those of such a group crowd up to an edge.
    """
    others = ~group & ~np.isnan(p)
    if min(group.sum(), others.sum()) < FEWEST_IN_GROUP:
        return False
    edge = p[group].max()
    if edge < 0.3 and len(np.unique(p[group & (p > edge / 2)])) >= FEWEST_AT_EDGE:
        return True
    for effect in effects:
        inside, outside = (pd.Series(effect[side]) for side in (group, others))
        if edge > 0.01 and inside.min() > outside.max():
            return True
    return bool(1e-4 < edge < 0.3 and edge < p[others].min())


def same_order(first: np.ndarray, second: np.ndarray) -> bool:
    known = ~np.isnan(first) & ~np.isnan(second)
    varied = min(len(np.unique(first[known])), len(np.unique(second[known]))) >= 10
    return varied and abs(rank_correlation(first, second)) > 0.98


def rank_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Return Spearman's, over the known values; 0 where it is not defined."""
    ranks = pd.DataFrame({0: first, 1: second}).dropna().rank()
    return float(np.nan_to_num(ranks.corr().iloc[0, 1]))


def _follows_pvalues(
    values: np.ndarray, p: np.ndarray, mean: np.ndarray | None, suspect: bool
) -> bool:
    """Tell whether the values all but give away the large p-values, as a statistic does."""
    large = (p > LARGE_P) & np.isfinite(values)
    if large.sum() < FEWEST:
        return same_order(values, p) or same_order(abs(values), p)
    if any(other > 0.8 for other in lacks_large_pvalues(values, p, mean)):
        return True
    signed = 0.2 < np.mean(values[large] < 0) < 0.8
    return (suspect or signed) and _vanishes(abs(values[large]), p[large])


def lacks_large_pvalues(values: np.ndarray, p: np.ndarray, mean: np.ndarray | None) -> list[float]:
    """Find each end of the values where large p-values are missing, and the other end's share.

    Among null genes of any value, at least half of the p-values above 0.2 are also above 0.6.
    """
    large = (p > LARGE_P) & np.isfinite(values)
    if large.sum() < FEWEST:
        return []
    values, above, found = values[large], p[large] > 0.6, []
    groupings = [np.zeros(len(values))]
    if mean is not None:  # an effect gives away its p-value among genes of like expression
        groupings.append(np.ceil(MEAN_STRATA * pd.Series(mean[large]).rank(pct=True).to_numpy()))
    for grouping, x in product(groupings, (values, abs(values - np.median(values)))):
        ranks = pd.Series(x).groupby(grouping).rank(pct=True).to_numpy()
        for end, other in permutations((above[ranks <= 0.2], above[ranks > 0.8])):
            # True signals lack large p-values too, but are never so many among them.
            lacking = len(end) > 0.15 * len(values) and end.mean() < 0.15
            if lacking and binom.cdf(end.sum(), len(end), 0.4) < 1e-3:
                found.append(other.sum() / max(len(other), 1))
    return found


def _vanishes(sizes: np.ndarray, p: np.ndarray) -> bool:
    """Tell whether they shrink to 0 as p goes to 1, as effects do whatever their errors."""
    bands = [sizes[(p > low) & (p < high)] for low, high in ((0.2, 0.5), (0.7, 0.85), (0.95, 1))]
    if min(map(len, bands)) < 10:
        return False
    far, near, nearest = map(np.median, bands)
    return bool(nearest < 0.3 * near and nearest < 0.2 * far)
