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
    unit = _units(design, tested)
    block = _blocks_of_units(obs[names], unit)
    found = list(islice(_distinct(design, tested, unit, block, 100 * count, rng), count))
    if not found:
        raise InputError(
            "No label can move: each block holds one group only. In Python, give other blocks, or"
            " blocks=[]."
        )
    return found


def _units(design: Design, tested: Hypothesis) -> np.ndarray:
    """Return each sample's unit: its cluster if labels never differ within one, else itself."""
    if design.strata:
        by_cluster = design.samples[list(tested.columns)].groupby(design.strata.cluster)
        if (by_cluster.nunique() == 1).all(axis=None):
            return design.strata.cluster
    return np.arange(len(design.samples))


def _blocks_of_units(columns: pd.DataFrame, unit: np.ndarray) -> np.ndarray:
    """Leave out the columns that vary within the units, or that name the clusters themselves."""
    if unit.max() + 1 < len(unit):
        is_steady = columns.groupby(unit).nunique(dropna=False).max() == 1
        columns = columns.loc[:, is_steady & (columns.nunique() <= unit.max())]
    keys = list(columns) or np.zeros(len(columns))
    return columns.groupby(keys, observed=True, dropna=False).ngroup().to_numpy()


def _distinct(
    design: Design,
    tested: Hypothesis,
    unit: np.ndarray,
    block: np.ndarray,
    tries: int,
    rng: np.random.Generator,
) -> Iterator[Design]:
    labels = design.samples[list(tested.columns)]
    compared = np.flatnonzero(tested.compared(design))
    first = np.unique(unit, return_index=True)[1]  # these samples stand for their units
    moving = np.intersect1d(first, compared)
    seen = {_pattern(labels.iloc[compared])}
    for _ in range(tries):
        source = np.arange(len(labels))
        for value in np.unique(block[moving]):
            rows = moving[block[moving] == value]
            source[rows] = rng.permutation(rows)
        moved = labels.iloc[source[first[unit]]].set_axis(labels.index)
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
