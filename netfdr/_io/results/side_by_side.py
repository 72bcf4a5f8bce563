"""Contrasts that lie side by side in one table."""

import re
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from netfdr._io.files.unpack import check_shape
from netfdr._io.results.affixes import Affix, own_columns
from netfdr._io.results.columns import pvalue_columns
from netfdr._io.results.ids import could_be_ids, same_genes
from netfdr._utils.errors import InputError
from netfdr._utils.names import IDS, squeeze

MOST_SIDE_BY_SIDE = 1000
Blocks = dict[Hashable, Affix]  # one column of each contrast, such as its p-values, and its affix


def unstack(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Cut a table into the contrasts that lie side by side, each with the shared columns.

    A table with one contrast, or with several that nothing names, is returned whole under "".
    """
    blocks = {column: Affix.of(column) for column in pvalue_columns(table)}
    names = _names(list(blocks.values()))
    unnamed = "" in names and not _are_numbered(list(blocks.values()))
    if len(blocks) < 2 or unnamed or len(set(names)) < len(names):
        return {"": table}
    return cut(table, blocks)


def cut(table: pd.DataFrame, blocks: Blocks) -> dict[str, pd.DataFrame]:
    """Give each block its columns without their affix, and its own genes if it has any."""
    if len(blocks) > MOST_SIDE_BY_SIDE:
        raise InputError(
            f"{len(blocks):,} columns hold p-values, past the limit of {MOST_SIDE_BY_SIDE:,}."
            " Stack the contrasts, or give those columns to netfdr.adjust_many."
        )
    affixes = list(blocks.values())
    stems, names = own_columns(table.columns, affixes), _names(affixes)
    for own in (own for own, affix in zip(stems, affixes, strict=True) if not str(affix)):
        others = {stem for theirs in stems for stem in theirs.values()}
        own |= {name: str(name) for name in table if name in others}
    if ids := ids_of_blocks(table, list(blocks)):
        _share_out(table.columns, stems, ids)
    labelled = set().union(*stems)
    shared = [name for name in table.columns if name not in labelled]
    check_shape(
        "The table, once its contrasts are stacked,", len(table) * len(names), len(shared) + 1
    )
    parts = {}
    for name, own in zip(names, stems, strict=True):
        # A contrast's own column outranks a shared one of the same name.
        order = [*(column for column in shared if column not in own.values()), *own]
        genes = [c for c in own if c in ids] or [c for c in own if squeeze(own[c]) in IDS]
        part = table[list(dict.fromkeys([*genes[:1], *order]))]
        if genes:  # a block may be shorter than the others
            part = part[table[list(own)].notna().any(axis=1).to_numpy()]
        part = part.rename(columns=own)
        label = name or ("0" if _are_numbered(affixes) else "first" * (len(blocks) > 1))
        parts[label] = part.loc[:, ~part.columns.duplicated()]
    return parts


def ids_of_blocks(table: pd.DataFrame, anchors: Sequence[Hashable]) -> list[Hashable]:
    """Find a column of genes beside each anchor, where the blocks are in different orders."""
    if len(anchors) < 2 or table.columns.has_duplicates:
        return []
    candidates = [
        name for name, column in table.items() if could_be_ids(column) or _plain(name) in IDS
    ]
    if len(candidates) < len(anchors):
        return []
    found = (*_twins(table, anchors, candidates), _at_one_offset(table, anchors, candidates))
    whole = (ids for ids in found if len(ids) == len(anchors))
    return next((ids for ids in whole if not all(table[ids[0]].equals(table[x]) for x in ids)), [])


def _twins(
    table: pd.DataFrame, anchors: Sequence[Hashable], candidates: list[Hashable]
) -> Iterator[list[Hashable]]:
    """Yield columns with much the same genes: one before each anchor, or one after."""
    places = table.columns.get_indexer(anchors)
    while len(candidates) >= len(anchors):
        first, *others = candidates
        twins = [first, *(name for name in others if same_genes(table[first], table[name]))]
        candidates = [name for name in others if name not in twins]
        gaps = np.searchsorted(places, table.columns.get_indexer(twins)).tolist()
        beside = dict(zip(gaps, twins, strict=True))
        for side in (0, 1):
            yield [beside[gap + side] for gap in range(len(anchors)) if gap + side in beside]


def _at_one_offset(
    table: pd.DataFrame, anchors: Sequence[Hashable], candidates: list[Hashable]
) -> list[Hashable]:
    """Find ids, of whatever genes, at the place that the first ones have in the first block."""
    places = table.columns.get_indexer(anchors)
    offset = table.columns.get_loc(candidates[0]) - places[0]
    if not -np.diff(places).min() < offset < 0:
        return []
    ids = list(table.columns[places + offset])
    foreign = (Affix.of(anchor).stem(name) for anchor, name in zip(anchors, ids[1:], strict=False))
    return ids if set(ids) <= set(candidates) and not any(foreign) else []


def _share_out(columns: pd.Index, stems: list[dict[Hashable, str]], ids: list[Hashable]) -> None:
    """Give each column to the block that it stands in, since no row is about one gene."""
    name, labelled = stems[0].get(ids[0], str(ids[0])), set().union(*stems)
    starts = [columns.get_indexer([gene, *own]).min() for gene, own in zip(ids, stems, strict=True)]
    for place, column in enumerate(columns):
        if column not in labelled:
            stem = re.sub(r"\.\d+$", "", str(column))
            own = stems[max(0, int(np.searchsorted(starts, place, "right")) - 1)]
            own[column] = stem if stem in columns else str(column)
    for gene, own in zip(ids, stems, strict=True):
        own[gene] = name


def _plain(name: Hashable) -> str:
    return squeeze(name).rstrip("0123456789")


def _are_numbered(affixes: list[Affix]) -> bool:
    """Tell a header that repeats its names, which were numbered when it was read."""
    return [affix.after for affix in affixes] == ["", *map(str, range(1, len(affixes)))] != [""]


def _names(affixes: list[Affix]) -> list[str]:
    """Leave out a side that all contrasts share, such as the name of the test."""
    before, after = [affix.before for affix in affixes], [affix.after for affix in affixes]
    if len(affixes) > 1 and len(set(before)) == 1:
        return after
    return before if len(affixes) > 1 and len(set(after)) == 1 else list(map(str, affixes))
