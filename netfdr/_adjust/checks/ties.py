"""What ties among p-values come from: a grid, rounding, a discrete test or an adjustment."""

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.special import gammaln


def grid_step(p: np.ndarray) -> float:
    """Return the step of p-values from permutations or fixed decimals, or 0 for any others."""
    values = np.union1d(np.unique(p[p < 1])[:60], [0])
    if len(values) < 6 or values[-1] > 1000 * (gap := np.diff(values).min()):
        return 0.0
    # Tools print a few digits only, so the gap is a first guess, and multiples are not exact.
    multiples = np.cumsum(np.round(np.diff(values) / gap))
    step = values[-1] / multiples[-1]
    return float(step) if np.abs(values[1:] / step - multiples).max() < 0.05 else 0.0


def is_discrete(p: np.ndarray) -> bool:
    """Look for ties among the small p-values, beyond those of rounding to a few digits.

    Genes with few reads tie only at large values, and do no harm.
    """
    inner = np.sort(p[(p > 1e-3) & (p < 1)])
    smallest = inner[: max(np.count_nonzero(inner < 0.1), 100)]
    values, counts = np.unique(smallest, return_counts=True)
    if len(values) >= 0.92 * len(smallest):
        return False
    sparse_and_tied = np.median(counts) > 1 and np.mean(np.diff(values) > 0.02 * values[1:]) > 0.3
    return bool(not _rounded(values) or sparse_and_tied or _irregular(counts))


def has_plateaus(p: np.ndarray) -> bool:
    """Tell the ties of a step-up adjustment from all others.

    The adjustment is a running minimum of `p * size / rank`. By the ballot theorem, where the
    result grows as `rank ** s`, a share `s / (1 + s)` of its values are new. Other ties follow no
    such law. Rounding hides the law, but leaves the ties far more uneven than its own.
    """
    values, counts = np.unique(p[(p > 0) & (p < 1)], return_counts=True)
    if len(values) < 4 or counts.sum() - len(counts) < 15:
        return False
    like_an_exact_test = np.mean(p == 1) > 0.03
    if _rounded(values):
        middle = counts[(values > 1e-3) & (values < 0.5)][1:]  # signals pile up at a floor
        return not like_an_exact_test and len(middle) > 30 and _irregular(middle, 1.8)
    if len(values) < 100 if like_an_exact_test else len(values) > 30 and np.mean(counts == 1) < 0.2:
        return False
    ranks = np.cumsum(counts) + np.count_nonzero(p == 0)
    if len(values) < 40:  # too few for the law to hold closely
        return bool(counts.max() > 4 * np.median(counts) + 10 and np.mean(p < 0.6) < 0.25)
    marks = np.linspace(0, len(values) - 1, 2 + min(len(values) // 20, 7)).astype(int)
    power = np.diff(np.log(values[marks])) / np.diff(np.log(ranks[marks]))
    tests, new = np.diff(ranks[marks]), np.diff(marks)
    expected = tests * power / (1 + power)
    return bool(
        np.median(np.abs(np.log(new / expected))) < 0.1 + 1 / np.sqrt(len(values))
        and np.median((tests - new) / (tests - expected)) > 0.7
        and sum(map(_like_a_running_minimum, np.split(counts, marks[1:-1]))) > 0
    )


def are_adjusted(p: np.ndarray, effect: np.ndarray) -> bool:
    """Tell a step-up adjustment surely enough to refuse it, from some 100 tests on.

    A test of counts ties genes that have the same counts, and so the same effect. A test of ranks
    puts its values on a lattice. The adjustment does neither, and ties all along their range.
    """
    tests = pd.DataFrame({"p": p, "effect": abs(effect)}).dropna().drop_duplicates()
    values, counts = np.unique(tests["p"][tests["p"] < 1], return_counts=True)
    if len(values) < 12 or np.count_nonzero(counts > 1) < 5 or _rounded(values):
        return False
    # Where `rank * gap` in log p averages 1 / m, a tie's size follows Borel's law with parameter m.
    gaps = np.cumsum(counts)[:-1] * np.diff(np.log(values.clip(min=1e-320)))
    chance = -np.expm1(-1 / uniform_filter1d(gaps, 15).clip(min=1))
    found, expected = (
        np.array([*map(sum, np.array_split(x, 3))]) for x in (counts[1:] > 1, chance)
    )
    # Genes that were left out after the adjustment take ties with them, most of all at large p.
    least, slack = np.array([0.8, 0.5, 0.4]) * expected, 2 * np.sqrt(expected + 1)
    lawful = (least - slack < found) & (found < 1.25 * expected + slack)
    return bool(lawful.all() and found.sum() > least.sum() and not _on_a_lattice(values))


def _on_a_lattice(values: np.ndarray) -> bool:
    """Look for gaps that equal one of the next four, as by chance 4% do."""
    gaps = np.log(np.diff(values))
    equal = np.any([abs(gaps - np.roll(gaps, -step)) < 0.02 for step in range(1, 5)], axis=0)
    return bool(equal.mean() > 0.06 + 0.4 / np.sqrt(len(gaps)))


def _like_a_running_minimum(counts: np.ndarray) -> float:
    """Return the log odds for its ties, whose sizes follow Borel's law, against repeats by chance.

    Borel's law has both more lone values and more long runs.
    """
    tied = max(1 - 1 / counts.mean(), 1e-9)
    borel = (counts - 1) * np.log(tied * counts) - tied * counts - gammaln(counts + 1)
    return float((borel - (counts - 1) * np.log(tied) - np.log1p(-tied)).sum())


def _rounded(values: np.ndarray) -> bool:
    """Tell whether the values have at most five digits, or lie on a grid."""
    values = values[values > 1e-290]
    digits = values * 10 ** (4 - np.floor(np.log10(values)))
    return bool(np.allclose(digits, digits.round(), rtol=0, atol=0.02) or grid_step(values))


def _irregular(counts: np.ndarray, limit: float = 1.4) -> bool:
    """After rounding, neighbouring counts vary like Poisson's. Other ties vary more."""
    clipped = counts.clip(max=20 * np.median(counts))
    dispersion = np.sum(np.diff(clipped, 2) ** 2) / (1 + 6 * np.sum(clipped - 1))
    return bool(dispersion > limit + 4 / np.sqrt(1 + np.count_nonzero(counts > 1)))
