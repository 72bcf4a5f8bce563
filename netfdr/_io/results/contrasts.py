"""Several contrasts in one table: stacked, or side by side."""

import re
from collections.abc import Hashable
from functools import reduce

import numpy as np
import pandas as pd

from netfdr._errors import InputError, examples
from netfdr._io.files.unpack import check_shape
from netfdr._io.results.columns import Affix, own_columns, pvalue_columns
from netfdr._names import free_name, id_columns, squeeze

CONTRAST_NAME = re.compile(
    r"compari|contrast|cluster|^group$|celltype|^cond|perturb|^coef|^test$|^term$"
)
MOST_SIDE_BY_SIDE = 1000


def unstack(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Cut a table into the contrasts that lie side by side, each with the shared columns.

    A table with one contrast, or with several that nothing names, is returned whole under "".
    """
    columns = pvalue_columns(table)
    if len(columns) > MOST_SIDE_BY_SIDE:
        raise InputError(
            f"{len(columns):,} columns hold p-values, past the limit of {MOST_SIDE_BY_SIDE:,}."
            " Stack the contrasts, or give those columns to netfdr.adjust_many."
        )
    affixes = [Affix.of(column) for column in columns]
    if len(columns) > 1 and [affix.after for affix in affixes] == [
        "",
        *map(str, range(1, len(columns))),
    ]:
        # A header that repeats its names, which were numbered when it was read.
        table = table.rename(columns=lambda name: f"{name}.0" if f"{name}.1" in table else name)
        affixes[0] = Affix("", "0")
    names = _names(affixes)
    if len(columns) < 2 or "" in names or len(set(names)) < len(names):
        return {"": table}
    stems = own_columns(table.columns, affixes)
    labelled = set().union(*stems)
    shared = [name for name in table.columns if name not in labelled]
    check_shape(
        "The table, once its contrasts are stacked,", len(table) * len(names), len(shared) + 1
    )
    parts = {}
    for name, own in zip(names, stems, strict=True):
        # A contrast's own column outranks a shared one of the same name.
        part = table[[*(column for column in shared if column not in own.values()), *own]]
        part = part.rename(columns=own)
        parts[name] = part.loc[:, ~part.columns.duplicated()]
    return parts


def _names(affixes: list[Affix]) -> list[str]:
    """Leave out a side that all contrasts share, such as the name of the test."""
    before, after = [affix.before for affix in affixes], [affix.after for affix in affixes]
    return (
        after
        if len(set(before)) == 1
        else before
        if len(set(after)) == 1
        else list(map(str, affixes))
    )


def stack(parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack tables from `read_results`. Columns with one role but different names are merged."""
    taken = [part.attrs["netfdr_columns"] for part in parts.values()]
    usual = {"pvalue": "pvalue", "mean": "mean_expression", "effect": "log2FoldChange"}
    roles = {role: name for role, name in taken[0].items() if role not in usual}
    for role, fallback in usual.items():
        if names := {columns[role] for columns in taken if role in columns}:
            roles[role] = names.pop() if len(names) == 1 else fallback
    tables = {}
    for (name, part), columns in zip(parts.items(), taken, strict=True):
        renamed = {columns[role]: roles[role] for role in usual if role in columns}
        aside = {
            new: free_name(new, part)
            for new in (*renamed.values(), "contrast")
            if new not in renamed
        }
        tables[name] = part.rename(columns=aside | renamed)
    table = pd.concat(tables, names=["contrast"]).reset_index("contrast")
    table.attrs = next(iter(parts.values())).attrs | {
        "netfdr_columns": roles | {"contrast": "contrast"}
    }
    return table


def split_contrasts(
    table: pd.DataFrame, column: str | None = None
) -> tuple[str | None, dict[str, np.ndarray]]:
    """Find contrasts that are stacked in a table: the columns that name them, and their rows.

    There may be several such columns, as for cell type and comparison.
    """
    if column is not None and column not in table:
        raise InputError(
            f"There is no column {column!r}. Choose among {examples(table.columns, 30)}."
        )
    known = table.attrs.get("netfdr_columns", {}).get("contrast")
    pending = [name for name in dict.fromkeys([known, column]) if name in table]
    columns, first = [], table
    while name := pending.pop(0) if pending else _contrast_column(first):
        if table[name].isna().any():
            raise InputError(
                f"Some rows have no value in {name!r}, which names the contrast. Fill it in on"
                " every row."
            )
        columns.append(name)
        first = first[first[name] == first[name].iloc[0]]
    if not columns:
        return None, {}
    labels = reduce(lambda a, b: a + ", " + b, (table[name].astype(str) for name in columns))
    rows = labels.groupby(labels.to_numpy()).indices
    return " and ".join(map(str, columns)), {name: rows[name] for name in labels.unique()}


def _contrast_column(table: pd.DataFrame) -> Hashable | None:
    """Find the column within whose groups the ids stop repeating."""
    repeats = table.index.duplicated().sum()
    if repeats < len(table) / 5:
        return None
    found, ids = [], id_columns(table)
    for name in table:
        if name not in ids and 1 < (count := table[name].nunique()) <= len(table) / 10:
            left = pd.MultiIndex.from_arrays([table.index, table[name]]).duplicated().sum()
            called = bool(CONTRAST_NAME.search(squeeze(name)))
            if left <= repeats * (0.9 if called else 0.05) and (
                called or table[name].dtype.kind != "f"
            ):
                found.append((not called, left, count, name))
    return min(found)[-1] if found else None
