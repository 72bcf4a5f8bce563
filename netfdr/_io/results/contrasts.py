"""Contrasts that are stacked in one table."""

import re
from collections.abc import Hashable
from functools import reduce
from itertools import combinations

import numpy as np
import pandas as pd

from netfdr._io.files.notes import UNDIRECTED, derived
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import free_name, id_columns, squeeze

CONTRAST_NAME = re.compile(
    r"compari|contrast|cluster|^group$|celltype|^cond|perturb|^coef|^test$|^term$"
)


# In a stack, the usual contrast has at least this share of the genes. Columns that tell a gene's
# rows apart only by chance, as with probes, cut the table into smaller groups.
LEAST_SHARED = 0.2
MOST_TRIED, MOST_JOINED = 8, 3  # columns that may name the contrasts, and that do so together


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
        wanted = (*(roles[role] for role in usual if role in roles), "contrast")
        aside = {new: free_name(new, part) for new in wanted if new not in renamed}
        tables[name] = part.rename(columns=aside | renamed)
    table = pd.concat(tables, names=["contrast"]).reset_index("contrast")
    table.attrs = next(iter(parts.values())).attrs | {
        "netfdr_columns": roles | {"contrast": "contrast"}
    }
    if "effect" in roles:  # the effects that were not tested have been set aside
        table.attrs.pop(UNDIRECTED, None)
    derived(table, "contrast", "the file's layout")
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
    columns: list[Hashable] = [name for name in dict.fromkeys([known, column]) if name in table]
    genes = table[table.index != ""]
    while more := _by_name(keys := _keys(genes, columns), genes) or stacking_columns(keys, genes):
        columns += more
    if not columns:
        return None, {}
    certain = (x for x in columns if x in (known, column) or CONTRAST_NAME.search(squeeze(x)))
    for name in (name for name in certain if table[name].isna().any()):
        raise InputError(
            f"Some rows have no value in {name!r}, which names the contrast. Fill it in on every"
            " row."
        )
    texts = (table[name].astype(str).where(table[name].notna(), "NA") for name in columns)
    labels = reduce(lambda a, b: a + ", " + b, texts)
    rows = labels.groupby(labels.to_numpy()).indices
    return " and ".join(map(str, columns)), {name: rows[name] for name in labels.unique()}


def _by_name(keys: np.ndarray, table: pd.DataFrame) -> list[Hashable]:
    """Find a column that is named like one of contrasts, and tells some repeats apart."""
    codes = _labels(keys, table)
    left = {n: _repeats(_joined(keys, codes[n])) for n in codes if CONTRAST_NAME.search(squeeze(n))}
    useful = [name for name in left if left[name] <= 0.9 * _repeats(keys)]
    return sorted(useful, key=lambda name: (left[name], codes[name].max()))[:1]


def stacking_columns(keys: np.ndarray, table: pd.DataFrame) -> list[Hashable]:
    """Find the fewest columns within whose groups the keys, such as genes, stop repeating."""
    codes, repeats = _labels(keys, table), _repeats(keys)
    useful = [name for name in codes if _repeats(_joined(keys, codes[name])) < repeats]
    tried = sorted(useful, key=lambda name: codes[name].max())[:MOST_TRIED]
    for size in range(1, MOST_JOINED + 1):
        for names in combinations(tried, size):
            groups = reduce(_joined, (codes[name] for name in names))
            large = len(keys) / (groups.max() + 1) >= LEAST_SHARED * (len(keys) - repeats)
            if large and _repeats(_joined(keys, groups)) <= 0.05 * repeats:
                return [name for name in codes if name in names]
    return []


def _labels(keys: np.ndarray, table: pd.DataFrame) -> dict[Hashable, np.ndarray]:
    """Code each column that has few values, if many keys repeat."""
    if not len(keys) or _repeats(keys) < len(keys) / 5:
        return {}
    ids = id_columns(table)
    return {
        name: _codes(column)
        for name, column in table.items()
        if name not in ids and not is_nested(column) and 1 < column.nunique() <= len(table) / 10
    }


def is_nested(column: pd.Series) -> bool:
    """Tell a column whose cells are lists or the like, and so cannot be compared."""
    return column.dtype == object and not all(map(pd.api.types.is_hashable, column.tolist()))


def _keys(table: pd.DataFrame, columns: list[Hashable]) -> np.ndarray:
    return reduce(_joined, (_codes(table[name]) for name in columns), _codes(table.index))


def _codes(values: pd.Series | pd.Index | np.ndarray) -> np.ndarray:
    return pd.factorize(values, use_na_sentinel=False)[0]


def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return _codes(first * (second.max(initial=0) + 1) + second)


def _repeats(codes: np.ndarray) -> int:
    return len(codes) - 1 - int(codes.max(initial=-1))
