"""Catch side information that was computed from the p-values' own data. These are heuristics.

Most look at the large p-values, which are nearly all null, and so should not depend on it.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from scipy.stats import binom, hypergeom

from netfdr._model.evidence import z_scores

LARGE_P = 0.2
FEWEST = 40
MEAN_STRATA = 10
MOST_LEVELS = 30
FEWEST_IN_GROUP = 20
# True signals have at least 0.6 times as many p-values above any edge as in the half below it.
FEWEST_AT_EDGE = 20
CROWDED = 1.2  # times as many small p-values as in the middle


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
        or any(_is_cut_off(group, p, effects) for group in _leading(values, p))
    )


def _groups(values: np.ndarray, tested: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the groups of tests that the values single out, such as "up" in a volcano plot."""
    levels = np.unique(values[tested & ~np.isnan(values)])
    groups = [
        values == level for level in (levels if len(levels) <= MOST_LEVELS else levels[[0, -1]])
    ]
    for group in (*groups, np.isnan(values)):
        yield from (side & tested for side in (group, ~group))


def _leading(values: np.ndarray, p: np.ndarray) -> Iterator[np.ndarray]:
    """Yield ever more tests from each end, as a list may have its significant genes first."""
    known = ~np.isnan(values + p)
    for x in (values, -values):
        ordered = np.sort(x[known])
        sizes = (FEWEST * 1.5 ** np.arange(40)).astype(int)
        yield from (known & (x < end) for end in set(ordered[sizes[sizes < len(ordered) / 2]]))


def _has_cliff(inside: np.ndarray, outside: np.ndarray) -> bool:
    """Look for a p-value past which a group all but ends, while the other tests go on.

    A few strays, such as favourite genes that were added to a list of hits, do not hide it.
    """
    own, others = np.unique(inside[inside < 0.6]), np.unique(outside[outside < 0.6])
    edges = own[(own > 0) & (own < 0.3)]

    def between(values: np.ndarray, low: float, high: float) -> np.ndarray:
        return np.diff(np.searchsorted(values, [low * edges, high * edges], "right"), axis=0)[0]

    below, above = between(own, 0.5, 1), between(own, 1, 2)
    steep = (below >= FEWEST_AT_EDGE) & (above <= below / 4) & (between(others, 1, 2) > above)
    steep &= np.searchsorted(np.sort(inside), edges, "right") > len(inside) / 2
    return bool((binom.cdf(above[steep], (below + above)[steep], 0.6 / 1.6) < 1e-4).any())


def _is_cut_off(group: np.ndarray, p: np.ndarray, effects: list[np.ndarray]) -> bool:
    """Tell whether a group was made by a threshold on the p-values or the effects.

    The p-values of true signals thin out gradually. Those of such a group crowd up to an edge.
    """
    others = ~group & ~np.isnan(p)
    if min(group.sum(), others.sum()) < FEWEST_IN_GROUP:
        return False
    if _has_cliff(p[group], p[others]):
        return True
    edge = p[group].max()
    for effect in effects:
        inside, outside = (pd.Series(effect[side]) for side in (group, others))
        if edge > 0.01 and inside.min() > outside.max():
            return True
    return bool(1e-4 < edge < 0.3 and edge < p[others].min())


def same_order(first: np.ndarray, second: np.ndarray) -> bool:
    known = ~np.isnan(first) & ~np.isnan(second)
    varied = min(len(pd.unique(first[known])), len(pd.unique(second[known]))) >= 10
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
    if any(other > 0.8 for _, other in _lacking_ends(values, p, mean)):
        return True
    signed = 0.2 < np.mean(values[large] < 0) < 0.8
    return (suspect or signed) and _vanishes(abs(values[large]), p[large])


def favours_invalid_tests(values: np.ndarray, p: np.ndarray, mean: np.ndarray | None) -> bool:
    """Tell whether an end that lacks large p-values has enough small ones to get more weight."""
    usual = np.mean(p[~np.isnan(p)] <= LARGE_P)
    return any(np.mean(p[end] <= LARGE_P) > usual for end, _ in _lacking_ends(values, p, mean))


def _lacking_ends(
    values: np.ndarray, p: np.ndarray, mean: np.ndarray | None
) -> Iterator[tuple[np.ndarray, float]]:
    """Yield the tests at each end where large p-values are missing, and the other end's share.

    Among null genes of any value, at least half of the p-values above 0.2 are also above 0.6.
    """
    known = np.isfinite(values + p)
    large = (p > LARGE_P) & known
    if large.sum() < FEWEST:
        return
    above, groupings = p[large] > 0.6, [np.zeros(large.sum())]
    if mean is not None:  # an effect gives away its p-value among genes of like expression
        groupings.append(np.ceil(MEAN_STRATA * pd.Series(mean[large]).rank(pct=True).to_numpy()))
    for grouping, x in product(groupings, (values, abs(values - np.median(values[large])))):
        ranks = pd.Series(x[large]).groupby(grouping).rank(pct=True).to_numpy()
        low, high = ranks <= 0.2, ranks > 0.8
        for sign, end, other in ((-1, low, high), (1, high, low)):
            # True signals lack large p-values too, but are never so many among them.
            lacking = end.mean() > 0.15 and above[end].mean() < 0.15
            if lacking and binom.cdf(above[end].sum(), end.sum(), 0.4) < 1e-3:
                beyond = known & (sign * x >= (sign * x[large][end]).min())
                yield beyond, above[other].sum() / max(other.sum(), 1)


def is_like_an_effect(mean: np.ndarray, p: np.ndarray) -> bool:
    """Tell whether small p-values crowd at both ends. Power can only rise with expression."""
    known = ~np.isnan(mean + p)
    ranks, small = pd.Series(mean[known]).rank(pct=True).to_numpy(), p[known] <= LARGE_P
    middle = small[(ranks > 0.3) & (ranks <= 0.7)]

    def crowded(end: np.ndarray) -> bool:
        if min(len(end), len(middle)) < FEWEST or end.mean() <= CROWDED * middle.mean():
            return False
        table = (len(end) + len(middle), end.sum() + middle.sum(), len(end))
        return bool(hypergeom.sf(end.sum() - 1, *table) < 0.01)

    return crowded(small[ranks <= 0.15]) and crowded(small[ranks > 0.85])


def _vanishes(sizes: np.ndarray, p: np.ndarray) -> bool:
    """Tell whether they shrink to 0 as p goes to 1, as effects do whatever their errors."""
    bands = [sizes[(p > low) & (p < high)] for low, high in ((0.2, 0.5), (0.7, 0.85), (0.95, 1))]
    if min(map(len, bands)) < 10:
        return False
    far, near, nearest = map(np.median, bands)
    return bool(nearest < 0.3 * near and nearest < 0.2 * far)


def agreement_of_nulls(
    p: np.ndarray, effect: np.ndarray | None, theirs: np.ndarray, signed: np.ndarray | None
) -> float:
    """Correlate two studies where neither shows anything. `theirs` are p-values.

    Shared noise shows there as it does everywhere, while shared effects hardly do.
    """
    quiet = _quiet(p)
    found = _clear_correlation(p[quiet], theirs[quiet])
    if signed is None:
        return found
    return max(found, agreement_of_signs(p, effect, np.where(theirs > LARGE_P, signed, np.nan)))


def agreement_with_statistic(p: np.ndarray, effect: np.ndarray | None, values: np.ndarray) -> float:
    """Do the same for another study's statistic, whose middle values show nothing."""
    middling = pd.Series(values).rank(pct=True).between(0.1, 0.9).to_numpy()
    signed = agreement_of_signs(p, effect, np.where(middling, values, np.nan))
    quiet, sizes = _quiet(p), abs(values - np.nanmedian(values))
    return max(signed, *(_clear_correlation(p[quiet], x[quiet]) for x in (values, sizes)))


def agreement_of_signs(p: np.ndarray, effect: np.ndarray | None, values: np.ndarray) -> float:
    """Correlate the values with the z-scores of the genes that show nothing."""
    if effect is None:
        return 0.0
    quiet = _quiet(p)
    return _clear_correlation(np.sign(effect[quiet]) * z_scores(p[quiet]), values[quiet])


def _quiet(p: np.ndarray) -> np.ndarray:
    return (p > LARGE_P) & (p < 1)


def _clear_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Return its size, or 0 if that is within chance."""
    count, size = np.count_nonzero(~np.isnan(first + second)), abs(rank_correlation(first, second))
    return size if count >= FEWEST and size**2 * count > 16 else 0.0
