"""Checks on the shape of the p-values, each with its remedy."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import binom

from netfdr._io.columns import squeeze
from netfdr._rules.mask import TOP

FEWEST_TESTS = 50
FEWEST_VALUES = 200
ADJUSTED_NAMES = ("padj", "fdr", "adjpval", "pvalsadj", "pvaladj", "padjust", "qvalue", "qval")


@dataclass(frozen=True)
class Diagnosis:
    warnings: list[str]
    fallback: str  # why q-values must be BH's; empty if the p-values can be mirrored


def diagnose(p: np.ndarray, name: object = None) -> Diagnosis:
    """Look for what breaks the assumption that null p-values have a flat or rising density."""
    faults = {
        "the p-values are already adjusted": _named_adjusted(name),
        "many small p-values are tied": _tied(p),
        "the p-values are too coarse to mirror": _coarse(p),
        "the p-values stop at 0.5": _pile_at_half(p) if p.max() <= TOP else "",
        "large p-values are missing": _truncated(p),
        "middling p-values are missing": _hollow(p),
    }
    for reason, message in faults.items():
        if message:
            return Diagnosis([f"{message} The q-values here are plain Benjamini-Hochberg."], reason)
    warnings = [message for message in (_pile_at_half(p), _pile_at_one(p)) if message]
    return Diagnosis(
        warnings, f"there are fewer than {FEWEST_TESTS} tests" if len(p) < FEWEST_TESTS else ""
    )


def lift_rounded_zeros(p: np.ndarray) -> np.ndarray:
    """Read p-values that were rounded to fixed decimals at the top of their rounding cell.

    A zero among 0.001, 0.002, ... stands for anything under 0.0005, not for certainty.
    """
    if p.min() == 0 and len(p) >= FEWEST_TESTS and len(np.unique(p)) > 2:
        for decimals in range(2, 7):
            if np.allclose(p, p.round(decimals), rtol=0, atol=1e-12):
                return np.minimum(p + 0.5 * 10.0**-decimals, 1)
    return p


def _truncated(p: np.ndarray) -> str:
    if len(p) < 6 or p.max() > (TOP if len(p) >= FEWEST_TESTS else 0.2 if len(p) >= 20 else 0.01):
        return ""
    return (
        f"The largest of {len(p):,} p-values is {p.max():.2g}, so this looks like a list that was"
        " filtered to significant genes only. No FDR method is valid on such a list: give all"
        " tested genes (in topTable or topTags, n = Inf)."
    )


def _hollow(p: np.ndarray) -> str:
    """Look for a gap or a cliff at the top of the mirror, which would hide false calls."""
    near = np.unique(p[(p > TOP - 0.24) & (p <= TOP)])
    if len(near):
        gap_chance = (1 - (TOP - near[-1]) / 0.24) ** len(near)
    else:
        gap_chance = 0.5 ** np.count_nonzero(p > TOP)
    lower, upper = np.histogram(np.unique(p), TOP - np.array([0.36, 0.24, 0.12, 0]))[0][[0, 2]]
    cliff_chance = binom.cdf(upper, lower + upper, 1 / 3)
    if min(gap_chance, cliff_chance) > 1e-4:
        return ""
    return (
        f"Far too few p-values lie just under {TOP}, as if large ones had been set to 1 or removed."
        " Give every p-value as the test computed it."
    )


def _coarse(p: np.ndarray) -> str:
    inner = p[(p > 1e-6) & (p < 1)]
    distinct = len(np.unique(inner))
    if len(inner) < 20 or distinct >= FEWEST_VALUES or distinct > 0.6 * len(inner):
        return ""
    return (
        f"The p-values are very coarse: {len(np.unique(p)):,} distinct values, the least"
        f" {p.min():.2g}. Little or nothing can be discovered from them. Use more permutations, a"
        " parametric test, or the values before they were rounded."
    )


def _named_adjusted(name: object) -> str:
    if squeeze(name) not in ADJUSTED_NAMES:
        return ""
    return f"The p-values are named {name!r}, so they are already adjusted. Give the raw ones."


def _tied(p: np.ndarray) -> str:
    """Recognise the ties of a step-up adjustment, an exact test on small counts, or repeated rows.

    All can defeat the mirror. They reach down to small values, which ties from low counts do not.
    """
    inner = np.sort(p[(p > 1e-3) & (p < 1)])
    smallest = inner[: max(np.count_nonzero(inner < 0.1), 100)]
    if len(inner) < FEWEST_TESTS or len(np.unique(smallest)) > 0.92 * len(smallest):
        return ""
    values, counts = np.unique(inner[: max(np.count_nonzero(inner < 0.5), 200)], return_counts=True)
    few_and_large = len(counts) < 30 and smallest[-1] > 0.5 and counts.max() > 4 * np.median(counts)
    if not (
        few_and_large
        or (counts.sum() - len(counts) > 15 and _off_any_grid(values))
        or _irregular(counts)
    ):
        return ""
    return (
        "Many small p-values are tied. If they are already adjusted (padj, FDR, adj.P.Val), give"
        " the raw ones; if rows repeat, drop the copies; if the test is coarse or exact, use a"
        " parametric one."
    )


def _off_any_grid(values: np.ndarray) -> bool:
    """Rule out rounding and permutation, which the mirror can take: their gaps repeat."""
    gaps = np.diff(values)
    return bool(np.isclose(gaps[1:], gaps[:-1], rtol=0.01, atol=0).sum() < 0.025 * len(gaps))


def _irregular(counts: np.ndarray) -> bool:
    """On a grid, neighbouring counts vary like Poisson's. Plateaus vary more, rounded or not."""
    clipped = counts.clip(max=20 * np.median(counts))
    dispersion = np.sum(np.diff(clipped, 2) ** 2) / (1 + 6 * np.sum(clipped - 1))
    return bool(dispersion > 1.4 + 4 / np.sqrt(1 + np.count_nonzero(counts > 1)))


def _excess(p: np.ndarray, low: float, high: float, factor: float) -> float:
    """Return the share in an interval if it is surely `factor` times the uniform share, else 0."""
    count = np.count_nonzero((p >= low) & (p <= high))
    return count / len(p) if binom.sf(count - 1, len(p), factor * (high - low)) < 1e-3 else 0.0


def _pile_at_half(p: np.ndarray) -> str:
    share = _excess(p, 0.48, 0.52, factor=2)
    return (
        f"{share:.0%} of the p-values pile up near 0.5, as pydeseq2's one-sided tests and genes"
        " with almost no counts make them. Use the two-sided test, and drop genes that are barely"
        " expressed."
        if share
        else ""
    )


def _pile_at_one(p: np.ndarray) -> str:
    share = _excess(p, 0.95, 1.0, factor=1.6)
    return (
        f"{share:.0%} of the p-values pile up near 1. This costs power. Drop genes "
        "that are barely expressed; for scanpy's Wilcoxon test set tie_correct=True."
        if share
        else ""
    )
