"""Evidence from elsewhere: another study's results, or scores of genes."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from netfdr._errors import InputError, examples
from netfdr._io.files.numbers import as_numbers
from netfdr._io.files.unpack import existing_file
from netfdr._io.input_file import InputFile
from netfdr._io.results.columns import find_columns
from netfdr._io.results.contrasts import split_contrasts
from netfdr._io.results.read import may_hold_pvalues, read_tables, recognised, tidy
from netfdr._names import IDS, id_columns, is_statistic, names_pvalues, squeeze
from netfdr._network.matching import is_numbered

MOST_COLUMNS = 100
OneEvidence: TypeAlias = pd.DataFrame | pd.Series | str | os.PathLike[str]
EvidenceLike: TypeAlias = OneEvidence | Sequence[OneEvidence] | Mapping[str, OneEvidence] | None


@dataclass(frozen=True)
class Evidence:
    """One value for each gene that it has."""

    name: str
    ids: pd.DataFrame
    values: np.ndarray
    are_pvalues: bool = False
    effect: np.ndarray | None = None
    is_statistic: bool = False  # a score that, by its name, is the outcome of some test


def as_evidence(given: Any) -> list[Evidence]:
    """Take a table, a Series or a file; or a list of such, or a mapping from names to such."""
    if given is None:
        return []
    if isinstance(given, Mapping) and not any(map(np.isreal, filter(np.isscalar, given.values()))):
        sources = [(str(name), one) for name, one in given.items()]
    else:
        sources = [("", one) for one in (given if isinstance(given, list | tuple) else [given])]
    found = [one for name, source in sources for one in _columns(source, name)]
    if len(found) > MOST_COLUMNS:
        raise InputError(
            f"The evidence has {len(found):,} scores or contrasts, past the limit of"
            f" {MOST_COLUMNS}. Keep those that bear on your study."
        )
    # Names are also told apart from the model's other parts, such as "network".
    names = pd.Series(["direction", "covariates", "network", *(one.name for one in found)])
    repeat = names.groupby(names).cumcount()
    unique = names.where(repeat == 0, names + " (" + (repeat + 1).astype(str) + ")")
    return [replace(one, name=name) for one, name in zip(found, unique[3:], strict=True)]


def _columns(source: Any, name: str) -> Iterator[Evidence]:
    if isinstance(source, str | os.PathLike):
        path = existing_file(source)
        source, name = _read(InputFile(path)), name or path.name
    source = source if isinstance(source, pd.DataFrame) else getattr(source, "table", source)
    if isinstance(source, pd.Series | Mapping):
        series = pd.Series(source)
        source = series.to_frame("value" if series.name is None else series.name)
    if not isinstance(source, pd.DataFrame) or source.empty:
        raise InputError(
            f"Evidence cannot be {type(source).__name__} {source!r:.40}. Give a table of results, a"
            " table or Series of scores by gene, or a file of either."
        )
    if source.attrs.get("netfdr_columns", {}).get("pvalue") not in source and not any(
        map(names_pvalues, source)
    ):
        yield from _scores(source, name)
        return
    table = recognised(source)
    _, contrasts = split_contrasts(table)
    for label, rows in (contrasts or {"": np.arange(len(table))}).items():
        yield _study(table.iloc[rows], ", ".join(filter(None, (name or "evidence", label))))


def _read(file: InputFile) -> pd.DataFrame:
    """Parse the file once, and take it as a study's results if it has p-values."""

    def is_header(cells: list[str]) -> bool:
        return any(squeeze(cell) in IDS or names_pvalues(cell) for cell in cells)

    tables = read_tables(file, {}, is_header)
    if any(may_hold_pvalues(table) for table in tables.values()):
        return tidy(tables, {}, file.path.name)
    return tables[""]


def _ids(table: pd.DataFrame, columns: list[Hashable]) -> pd.DataFrame:
    parts = [table[name] for name in columns]
    if not (parts and is_numbered(table)):
        parts.insert(0, table.index.to_flat_index())
    return pd.DataFrame(dict(enumerate(np.asarray(part, object) for part in parts)))


def _study(table: pd.DataFrame, name: str) -> Evidence:
    columns = find_columns(table)
    p = as_numbers(table[columns.pvalue]).to_numpy(float)
    if np.isnan(p).all() or np.nanmin(p) < 0 or np.nanmax(p) > 1:
        raise InputError(
            f"In the evidence {name!r}, {columns.pvalue!r} does not hold p-values between 0 and 1."
            " Mend it or, if it is a score, rename it."
        )
    effect = None if columns.effect is None else as_numbers(table[columns.effect]).to_numpy(float)
    return Evidence(name, _ids(table, columns.ids), p, True, effect)


def _scores(table: pd.DataFrame, name: str) -> Iterator[Evidence]:
    ids, scores = id_columns(table), {}
    for label, column in table.items():
        numbers = as_numbers(column)
        if label not in ids and numbers.notna().sum() > column.notna().sum() / 2:
            scores[label] = numbers.to_numpy(float)
    if not ids and table.columns[0] not in scores:
        ids = [table.columns[0]]
    if not scores:
        raise InputError(
            f"The evidence {name!r} has neither p-values nor a column of numbers, but"
            f" {examples(table.columns)}. Add a score for each gene; for a list of genes, 1."
        )
    genes = _ids(table, ids)
    for label, values in scores.items():
        title = ", ".join(filter(None, (name, str(label))))
        yield Evidence(title, genes, values, is_statistic=is_statistic(label))
