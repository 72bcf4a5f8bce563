"""Designs in which the tested labels are moved among the samples."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from netfdr._differential.design.estimability import require_estimable
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design, codes_of, require_columns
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
    unit, block = _units_and_blocks(design, tested, obs[names])
    found = list(islice(_distinct(design, tested, unit, block, 100 * count, rng), count))
    if not found:
        raise InputError(
            "No label can move: each block holds one group only. In Python, give other blocks, or"
            " blocks=[]."
        )
    return found


def _units_and_blocks(
    design: Design, tested: Hypothesis, columns: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """Return what moves as one, and among which others.

    A cluster with one label trades it whole, in the blocks that do not part or name such clusters.
    In any other cluster, the samples trade theirs.
    """
    samples, block = np.arange(len(columns)), codes_of(columns)
    if design.strata is None:
        return samples, block
    cluster = design.strata.cluster
    labels = design.samples[list(tested.columns)].groupby(cluster).transform("nunique")
    is_whole = (labels == 1).all(axis=1).to_numpy()
    steady = columns[is_whole].groupby(cluster[is_whole]).nunique(dropna=False).max() == 1
    among = codes_of(columns.loc[:, steady & ~columns.columns.isin(design.formula.random)])
    unit = np.where(is_whole, cluster, len(cluster) + samples)
    return pd.factorize(unit)[0], np.where(is_whole, -1 - among, block * len(cluster) + cluster)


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
