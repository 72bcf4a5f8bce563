"""Checks on the shape of the p-values. They are heuristics, and lie outside every proof."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import binom

from netfdr._adjust.checks.dependence import rank_correlation
from netfdr._adjust.checks.ties import grid_step, has_plateaus, is_discrete
from netfdr._rules.mask import TOP
from netfdr._utils.names import ADJUSTED, squeeze

FEWEST_TESTS = 50
SELECTED = (
    "Every gene has a small p-value in some contrast, so this looks like a table that was filtered"
    " to significant genes only. No FDR method is valid on such a list: export all tested genes."
)
PLATEAUS = (
    "The p-values are tied in the way that an FDR adjustment ties them. If they are already"
    " adjusted, give the raw ones. If they come from a discrete test, the ties do no harm."
)


@dataclass(frozen=True)
class Diagnosis:
    warnings: list[str]
    fallback: str  # why the q-values must be BH's; empty if they need not
    unmirrored: str  # why Rule 2 cannot be used; empty if it can
    lift: float = 0.0  # what to add to every p-value, because zeros stand for "under this"


def diagnose(
    p: np.ndarray,
    name: object = None,
    selected: bool = False,
    counted: bool = False,
    adjusted: np.ndarray | None = None,
) -> Diagnosis:
    """Look for faults. Ties are none where the input's own `adjusted` p-values are larger."""
    # Permutations within groups of genes leave no one grid; the least p-value is then the step.
    step = grid_step(p) or counted * min(float(p[p > 0].min(initial=1)), 2 / len(p))
    faults = {
        "the p-values are already adjusted": _named_adjusted(name),
        "the p-values stop at 0.5": _capped(p),
        "large p-values are missing": _truncated(p),
        "the genes were selected by their p-values": SELECTED * selected,
    }
    for reason, message in faults.items():
        if message:
            return Diagnosis(
                [f"{message} The q-values here are plain Benjamini-Hochberg."], reason, reason
            )
    few = f"there are fewer than {FEWEST_TESTS} tests" if len(p) < FEWEST_TESTS else ""
    lift = step if p.min() == 0 and not few else 0.0
    if not has_own_adjustment(p, adjusted) and has_plateaus(p):
        return Diagnosis([PLATEAUS], few, "the p-values are tied like adjusted ones", lift)
    return Diagnosis([], few, few or _against_the_mirror(p, step), lift)


def has_own_adjustment(p: np.ndarray, adjusted: np.ndarray | None) -> bool:
    return adjusted is not None and bool(np.mean(adjusted > p) >= 0.25)


def are_folded(p: np.ndarray) -> bool:
    """Tell p-values that reach 0.5 and end there, give or take one permutation."""
    reaches = np.count_nonzero(p > 0.45) >= 3 and np.count_nonzero(p > 0.25) >= 15
    return bool(reaches and p.max() <= 0.51 and not _capped(p))


def tested_without_reads(p: np.ndarray, mean: np.ndarray | None) -> list[str]:
    """Look for the mark of limma on unfiltered counts. Other tools give such genes 1 or NaN."""
    if mean is None:
        return []
    tested = pd.DataFrame({"p": p, "mean": mean}).dropna()
    least = tested["p"][tested["mean"] == tested["mean"].min()].to_numpy()
    if len(least) < max(FEWEST_TESTS, len(tested) / 10) or np.ptp(least) > 1e-4 or least[0] > 0.999:
        return []
    return [
        f"The {len(least):,} least expressed genes share one p-value, {least[0]:.2g}, so they seem"
        " to have no reads at all. limma gives too many small p-values if such genes are kept, and"
        " then the FDR may not hold, nor BH's. Filter the counts, as with filterByExpr, and test"
        " again."
    ]


def _named_adjusted(name: object) -> str:
    if squeeze(name) not in ADJUSTED:
        return ""
    return f"The p-values are named {name!r}, so they are already adjusted. Give the raw ones."


def _capped(p: np.ndarray) -> str:
    count = np.count_nonzero(p >= 0.48)
    if p.max() > 0.52 or binom.sf(count - 1, len(p), 0.08) > 1e-3:
        return ""
    return (
        f"The p-values stop at 0.5, and {count / len(p):.0%} of them pile up near 0.5, as those of"
        " some one-sided tests do. Use the two-sided test."
    )


def selected_across(contrasts: list[pd.Series]) -> bool:
    """Tell whether a table keeps only the genes that are significant in at least one contrast."""
    by_gene = pd.concat(contrasts).dropna().groupby(level=0, sort=False)
    # The chance that a null gene's least p-value would be this small.
    return _lacks_large_values((1 - (1 - by_gene.min()) ** by_gene.size()).to_numpy())


def are_two_tails(first: pd.Series, second: pd.Series) -> bool:
    if len(first) < FEWEST_TESTS or not first.index.equals(second.index):
        return False
    return rank_correlation(first.to_numpy(), second.to_numpy()) < -0.7


def _lacks_large_values(p: np.ndarray) -> bool:
    usual = TOP if len(p) >= FEWEST_TESTS else 0.2 if len(p) >= 20 else 0.01
    return bool(len(p) >= 6 and p.max() <= usual)


def _truncated(p: np.ndarray) -> str:
    if not _lacks_large_values(p):
        return ""
    return (
        f"The largest of {len(p):,} p-values is {p.max():.2g}, so this looks like a list that was"
        " filtered to significant genes only. No FDR method is valid on such a list: export all"
        " tested genes (in limma or edgeR, with n = Inf)."
    )


def _against_the_mirror(p: np.ndarray, step: float) -> str:
    """Look for signs that null p-values lack the flat or rising density that Rule 2 needs."""
    near_one = np.count_nonzero(p >= 0.95)
    if np.mean(p == 1) > 0.01 + 2 / len(p) or binom.sf(near_one - 1, len(p), 0.08) < 1e-3:
        return "the p-values pile up at 1"
    if step > 5e-5 or is_discrete(p):
        return "the p-values are discrete or repeated"
    return "middling p-values are missing" if _hollow(p) else ""


def _hollow(p: np.ndarray) -> bool:
    """Look for a gap, a cliff or a thin stretch in the mirror, which would hide false calls."""
    near = np.unique(p[(p > TOP - 0.24) & (p <= TOP)])
    if len(near):
        gap_chance = (1 - (TOP - near[-1]) / 0.24) ** len(near)
    else:
        gap_chance = 0.5 ** np.count_nonzero(p > TOP)
    lower, upper = np.histogram(np.unique(p), TOP - np.array([0.36, 0.24, 0.12, 0]))[0][[0, 2]]
    cliff_chance = binom.cdf(upper, lower + upper, 1 / 3)
    # Thin is under 0.4 of the density on both sides. Genes with few reads alone leave about half.
    inside = np.count_nonzero((p > 0.18) & (p <= TOP))
    thin_chance = max(
        binom.cdf(inside, inside + np.count_nonzero(beside), 0.4 * 0.54 / (0.4 * 0.54 + width))
        for beside, width in ((p <= 0.18, 0.18), (p > TOP, 1 - TOP))
    )
    return bool(min(gap_chance, cliff_chance, thin_chance / 100) <= 1e-4)
