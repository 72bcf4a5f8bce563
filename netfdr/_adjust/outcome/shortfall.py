"""Explain a list of discoveries that is shorter than the user would expect."""

import numpy as np

from netfdr._rules.classic import bh_qvalues
from netfdr._rules.mask import TOP, Mask
from netfdr._rules.mirror import fewest_calls
from netfdr._rules.outcome import Outcome


def explain_shortfall(
    p: np.ndarray, lift: float, outcome: Outcome, fdr: float, from_counts: bool
) -> list[str]:
    """`p` is as it was given, in the order of `outcome`. From counts, it has all its digits."""
    by_bh = bh_qvalues(p) <= fdr
    found, bh = int((outcome.qvalue <= fdr).sum()), int(by_bh.sum())
    if outcome.answer == "mirror" and outcome.mask:
        return _of_the_mirror(outcome.mask, outcome.qvalue, found, bh, fdr)
    if outcome.answer != "weighted":
        return []
    tied = np.count_nonzero(p == p.min())
    if not (found or from_counts) and 0.5 > p.min() + lift > fdr / len(p) and tied >= 5:
        return [
            f"Nothing is called, and the p-values are coarse: {tied:,} share the least value,"
            f" {p.min():.2g}. If they come from permutations, use more; if they were rounded, give"
            " all digits."
        ]
    if found >= min(0.8 * bh, bh - 5):
        return []
    fewer = f"netfdr calls fewer genes ({found:,}) than Benjamini-Hochberg ({bh:,})."
    if lift and not from_counts and (bh_qvalues(p + lift) <= fdr).sum() < 0.9 * bh:
        return [
            f"{fewer} The p-values come in steps of {lift:.2g} and include zeros, which BH takes as"
            " certain. netfdr adds one step to each, or the FDR would not hold. Use more"
            " permutations, or give all digits."
        ]
    n_past_limit = 0 if outcome.limit is None else np.count_nonzero(by_bh & (p > outcome.limit))
    if n_past_limit > (bh - found) / 2:
        return [f"{fewer} Its weights are made for levels up to about 0.25. Use a lower fdr."]
    return [f"{fewer} The weights that it learned do not suit these genes at this level."]


def _of_the_mirror(mask: Mask, qvalue: np.ndarray, found: int, bh: int, fdr: float) -> list[str]:
    needed = fewest_calls(mask, fdr)
    if bh >= 4 * needed and found < bh / 2:
        return [
            f"Rule 2 calls far fewer genes ({found:,}) than Benjamini-Hochberg ({bh:,}), as it does"
            f" when p-values crowd just under {TOP}. Use the default method."
        ]
    possible = max(float((qvalue < 1).sum()), len(qvalue) * mask.edge)
    if found >= needed or (found >= bh and (found or possible >= needed)):
        return []
    return [
        f"The level {fdr:g} is too low for so few candidates: Rule 2 needs at least {needed:,}"
        " genes to call together, and short of that calls only overwhelming ones. It calls"
        f" {found}; Benjamini-Hochberg calls {bh}. Use the default method, which has no such limit."
    ]
