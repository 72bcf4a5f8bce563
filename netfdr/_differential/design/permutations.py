"""Designs in which the tested labels are moved among the samples."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from netfdr._differential.design.estimability import require_estimable
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design, require_columns
from netfdr._utils.errors import InputError


def relabellings(
    obs: pd.DataFrame,
    design: Design,
    tested: Hypothesis,
    blocks: str | Sequence[str] | None,
    count: int,
    rng: np.random.Generator,
) -> list[Design]:
    """Move the labels within `blocks`, which are by default the design's other factors."""
    if tested.is_interaction:
        raise InputError(
            "Labels cannot be permuted for an interaction: that would take the main effects away"
            " too. Go by the simulated studies with no signal, which need no labels moved."
        )
    if blocks is None:
        obs = design.samples
        blocks = [name for name in design.categorical if name not in tested.columns]
    names = [blocks] if isinstance(blocks, str) else list(blocks)
    require_columns(obs, names)
    block = obs.groupby(names or np.zeros(len(obs)), observed=True, dropna=False).ngroup()
    found = list(islice(_distinct(design, tested, block.to_numpy(), 100 * count, rng), count))
    if not found:
        raise InputError(
            "No label can move: each block holds one group only. In Python, give other blocks, or"
            " blocks=[]."
        )
    return found


def _distinct(
    design: Design, tested: Hypothesis, block: np.ndarray, tries: int, rng: np.random.Generator
) -> Iterator[Design]:
    labels = design.samples[list(tested.columns)]
    compared = np.flatnonzero(tested.compared(design))
    seen = {_pattern(labels.iloc[compared])}
    for _ in range(tries):
        source = np.arange(len(labels))
        for value in np.unique(block[compared]):
            rows = compared[block[compared] == value]
            source[rows] = rng.permutation(rows)
        moved = labels.iloc[source].set_axis(labels.index)
        if (pattern := _pattern(moved.iloc[compared])) not in seen:
            seen.add(pattern)
            candidate = replace(design, samples=design.samples.assign(**moved))
            with suppress(InputError):
                require_estimable(candidate)
                yield candidate


def _pattern(labels: pd.DataFrame) -> tuple[bytes, ...]:
    """Tell labellings apart. Swapping the names of whole groups makes no new one."""
    return tuple(
        (pd.factorize(column)[0] if column.dtype == "category" else column.to_numpy()).tobytes()
        for _, column in labels.items()
    )
