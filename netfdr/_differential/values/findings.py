"""What measured values show of their normalisation, in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.values.normalisation import FEWEST_SHARED, has_floor
from netfdr._utils.errors import examples

MORE_SEEN, HIGHER = 1.3, 1.0  # times as many proteins; a level, on the log2 scale


def too_few_to_level(logs: np.ndarray, names: pd.Index) -> Iterator[str]:
    if (is_thin := np.count_nonzero(~np.isnan(logs), axis=1) < FEWEST_SHARED).any():
        yield (
            f"These samples have fewer than {FEWEST_SHARED} values, too few to normalise them"
            f" well: {examples(names[is_thin])}. Real changes may be lost, and false ones made."
            " Give all rows, drop failed samples, or give --no-normalize."
        )


def filled_in(logs: np.ndarray) -> Iterator[str]:
    """For intensities, which have no floor of their own."""
    if has_floor(logs):
        yield (
            "Many values equal their sample's lowest, as if gaps were filled in. They were tested"
            " as measurements, and then the FDR may not hold. Write NA where there is no value."
        )


def like_a_pull_down(
    seen: np.ndarray, levels: np.ndarray, hypothesis: Hypothesis, design: Design
) -> Iterator[str]:
    """Warn if all samples of one side have far more in them than those of the other."""
    groups = hypothesis.groups(design)
    is_reference = np.asarray(groups.isin(hypothesis.levels[: hypothesis.n_reference]))
    sides = is_reference, np.asarray(groups.notna()) & ~is_reference
    if not all(side.any() for side in sides):
        return
    signs = {"far more proteins": (np.log2(seen.sum(1)), np.log2(MORE_SEEN))}
    signs["far higher values"] = levels, HIGHER
    for sign, (values, least) in signs.items():
        low, high = sorted((values[side] for side in sides), key=np.mean)
        if high.min() > low.max() and high.mean() - low.mean() > least:
            yield (
                f"The data look like a pull-down: one group's samples all have {sign} than the"
                " other's. The samples were brought to one level, which can hide a broad"
                " enrichment. If their levels are meant to differ, give --no-normalize."
            )
            return
