"""What is known from elsewhere: another study's results, scores of genes, and controls."""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from netfdr._io.files.numbers import as_numbers
from netfdr._io.files.unpack import existing_file
from netfdr._io.input_file import InputFile
from netfdr._io.results.columns import find_columns, pvalue_columns
from netfdr._io.results.contrasts import split_contrasts
from netfdr._io.results.extras import on_log_scale
from netfdr._io.results.headers import read_any_genes, unique_columns
from netfdr._io.results.ids import could_be_ids
from netfdr._io.results.read import recognised, tidy
from netfdr._network.matching import is_numbered
from netfdr._utils.errors import InputError, examples, without_options
from netfdr._utils.names import id_columns, is_row_names, is_statistic, names_pvalues

MOST_COLUMNS = 100
FEWEST_LISTED = 10
OneEvidence: TypeAlias = pd.DataFrame | pd.Series | str | os.PathLike[str]
EvidenceLike: TypeAlias = OneEvidence | Sequence[OneEvidence] | Mapping[str, OneEvidence] | None
ControlsLike: TypeAlias = Iterable[Hashable] | str | os.PathLike[str] | None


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
    if _is_list_of_genes(given):
        given = pd.DataFrame({"gene": list(given)})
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


def _is_list_of_genes(given: Any) -> bool:
    """Tell it from a list of files, which is short."""
    if isinstance(given, list | tuple):
        names = len(given) >= FEWEST_LISTED and all(isinstance(one, str) for one in given)
        return names and not any(Path(one).expanduser().exists() for one in given)
    return isinstance(given, Set | pd.Index)


def _columns(source: Any, name: str) -> Iterator[Evidence]:
    if isinstance(source, str | os.PathLike):
        path = existing_file(source)
        source, name = _read(path), name or path.name
    source = source if isinstance(source, pd.DataFrame) else getattr(source, "table", source)
    if isinstance(source, pd.Series | Mapping):
        series = pd.Series(source)
        source = series.to_frame("value" if series.name is None else series.name)
    if not isinstance(source, pd.DataFrame) or source.empty:
        raise InputError(
            f"Evidence cannot be {type(source).__name__} {source!r:.40}. Give a table of results, a"
            " table or Series of scores by gene, or a file of either."
        )
    if not _has_pvalues(source):
        yield from _scores(source, name)
        return
    table = recognised(source)
    _, contrasts = split_contrasts(table)
    for label, rows in (contrasts or {"": np.arange(len(table))}).items():
        yield _study(table.iloc[rows], ", ".join(filter(None, (name or "evidence", label))))


def as_controls(given: ControlsLike) -> pd.DataFrame | None:
    """Take ids, or a file or table that lists them. The columns are kinds of id."""
    if given is None:
        return None
    if isinstance(given, str | os.PathLike):
        given = _read(existing_file(given))
    if isinstance(given, pd.DataFrame):
        ids, rest = _genes(given)
        texts = (column for _, column in rest.items() if could_be_ids(column))
        return pd.concat(
            [ids, *(x.reset_index(drop=True) for x in texts)], axis=1, ignore_index=True
        )
    if not isinstance(given, Iterable):
        raise InputError(f"controls must be a list of gene ids, or a file; got {given!r:.40}.")
    return pd.DataFrame({0: list(given)}, dtype=object)


def _read(path: Path) -> pd.DataFrame:
    with without_options(path.name):
        tables = read_any_genes(InputFile(path))
        if any(map(_has_pvalues, tables.values())):
            return tidy(tables, {}, path.name)
    table = tables[""]
    if pvalue_columns(table):  # under a name such as `TWAS.P`, which a score may have too
        with suppress(InputError):
            return tidy(tables, {}, path.name)
    return table


def _has_pvalues(table: pd.DataFrame) -> bool:
    chosen = table.attrs.get("netfdr_columns", {}).get("pvalue")
    return chosen in table or any(map(names_pvalues, table))


def _ids(table: pd.DataFrame, columns: Sequence[Hashable]) -> pd.DataFrame:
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
    effect = None if columns.effect is None else on_log_scale(table[columns.effect])
    values = None if effect is None else as_numbers(effect).to_numpy(float)
    return Evidence(name, _ids(table, columns.ids), p, True, values)


def _genes(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the ids, and the other columns. Saved row numbers are neither."""
    table = unique_columns(table)
    saved = [name for name, column in table.items() if is_row_names(name) and _are_whole(column)]
    texts = [name for name, column in table.items() if could_be_ids(column)]
    called = [*filter(is_row_names, texts), *id_columns(table)]
    ids = [name for name in dict.fromkeys(called) if name not in saved] or texts[:1] or saved[-1:]
    return _ids(table, ids), table.drop(columns=[*ids, *saved])


def _are_numbers(column: pd.Series) -> bool:
    return bool(as_numbers(column).count() > column.count() / 2)


def _are_whole(column: pd.Series) -> bool:
    numbers = as_numbers(column).dropna()  # a footnote may stand among them
    return bool((numbers % 1 == 0).all() and numbers.nunique() > len(column) / 20)


def _scores(table: pd.DataFrame, name: str) -> Iterator[Evidence]:
    genes, rest = _genes(table)
    if not rest.shape[1]:
        yield Evidence(name or "list of genes", genes, np.ones(len(genes)))
        return
    scores = {label: as_numbers(column) for label, column in rest.items() if _are_numbers(column)}
    if not scores:
        raise InputError(
            f"The evidence {name!r} has neither p-values nor a column of numbers, but"
            f" {examples(table.columns)}. Add a score for each gene, or give a bare list of genes."
        )
    for label, values in scores.items():
        title = ", ".join(filter(None, (name, str(label))))
        yield Evidence(title, genes, values.to_numpy(float), is_statistic=is_statistic(label))


class SideInformation(NamedTuple):
    evidence: Sequence[Evidence] = ()
    controls: pd.DataFrame | None = None

    @classmethod
    def of(cls, evidence: EvidenceLike, controls: ControlsLike) -> "SideInformation":
        return cls(as_evidence(evidence), as_controls(controls))
