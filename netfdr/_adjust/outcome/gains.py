"""The answer against what the user had before, and where the difference came from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netfdr._utils.names import squeeze

BH = "BH"
# The parts of the method, in the order in which they are added and their gains are counted.
PARTS = {
    "bh": "plain BH",
    "null_share": "the share of null genes",
    "direction": "the direction",
    "covariates": "the covariates",
    "evidence": "the evidence",
    "sharing": "the other contrasts",
    "network": "the network",
}


def baseline_label(name: str) -> str:
    """Keep a column called `qvalue` or `FDR` from being taken for netfdr's own."""
    return f"the input's {name}" if squeeze(name) in ("q", "qvalue", "qval", "fdr") else name


def compare(called: np.ndarray, before: np.ndarray, name: str) -> dict[str, Any]:
    return {
        "name": name,
        "calls": int(before.sum()),
        "shared": int((called & before).sum()),
        "gained": int((called & ~before).sum()),
        "lost": int((~called & before).sum()),
    }


def split_gain(baseline: int, bh: int, steps: Mapping[str, int]) -> dict[str, int]:
    """Share the difference between the last step and the baseline among the steps.

    A step is measured from no fewer calls than the baseline and BH give, so that it gets no credit
    for making up an earlier step's loss. A step that changed nothing gets nothing. An answer under
    either is measured from BH, step by step, so that no step is blamed for another's loss.
    """
    floor, answer = max(baseline, bh), [*steps.values()][-1]
    levels = [bh, *steps.values()]
    if answer >= floor:
        levels = [max(count, floor) for count in levels]
    gains = dict(zip(steps, np.diff(levels).tolist(), strict=True))
    return {"bh": levels[0] - baseline} | gains
