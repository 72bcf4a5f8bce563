"""A table of genes and samples, either way round, with whatever lies beside the counts."""

import re

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io.counts.annotation import (
    as_ids,
    cannot_be_samples,
    is_annotation,
    is_id,
    is_summary,
    is_text,
)
from netfdr._io.counts.samples import find_samples
from netfdr._io.files.notes import note
from netfdr._io.files.numbers import has_decimal_comma, require_numbers
from netfdr._io.files.unpack import check_shape
from netfdr._io.input_file import MOST_NAMED_COLUMNS
from netfdr._network.controls import SUMMARY_ROW
from netfdr._network.matching import are_row_numbers
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import is_raw_pvalue, lookup, squeeze

MOST_ATTRIBUTES = 40  # rows that describe the samples, above the genes
MOST_CLASSES = 10


def from_table(
    table: pd.DataFrame, sheet: pd.DataFrame | None, ids: str | None, what: str = "counts"
) -> AnnData:
    """`ids` names the column of gene ids. `what` is the messages' word for the numbers."""
    _require_matrix(table, sheet, what)
    table = _ids_first(_without_subheadings(_below_attributes(table)), ids, what)
    has_values = table.iloc[:, 1:].notna().any(axis=1)
    table = table[has_values | ~table.iloc[:, 0].astype(str).str.contains(" ")]
    names = as_ids(table.iloc[:, 0])
    body = table.iloc[:, 1:].set_axis(names)
    is_listed = np.zeros(body.shape[1], bool)
    if sheet is None:
        genes_in_rows = len(body) >= body.shape[1] or ids is not None
    else:
        across = find_samples(sheet, body.columns)
        genes_in_rows = across.are_all or across.size >= find_samples(sheet, names).size
        is_listed = (across.rows >= 0) & genes_in_rows
        if genes_in_rows and table.columns[0] and find_samples(sheet, table.columns[:1]).size:
            raise InputError(
                f"The {what} have no gene ids: the first column, {table.columns[0]!r}, holds"
                f" {examples(names)}. Save them with their row names."
            )
    if ids is not None and not genes_in_rows:
        raise InputError(
            f"The samples lie in the rows of this table, so {ids!r} cannot hold the genes' ids."
            " Leave --id-column out."
        )

    unparsed = np.flatnonzero([not pd.api.types.is_numeric_dtype(kind) for kind in body.dtypes])
    check_shape(f"The text part of the {what}", 0, len(unparsed), MOST_NAMED_COLUMNS)
    is_note = np.array([(is_annotation if genes_in_rows else is_id)(x) for x in body.columns])
    is_note[unparsed] |= np.array([is_text(body.iloc[:, i]) for i in unparsed], bool)
    is_note &= ~is_listed
    if is_listed.any() and (is_open := ~is_note & ~is_listed).any():
        is_note[is_open] = cannot_be_samples(
            body.loc[:, is_open], _matrix(body.loc[:, is_listed]).T
        )
    notes, matrix = body.loc[:, is_note], _matrix(body.loc[:, ~is_note])
    notes = notes.loc[:, ~notes.columns.duplicated()]
    others = pd.DataFrame(index=body.columns[~is_note].astype(str))
    adata = AnnData(matrix, others, notes) if genes_in_rows else AnnData(matrix.T, notes, others)
    if sheet is None and (unsure := [x for x in notes.select_dtypes("number") if is_summary(x)]):
        note(
            adata.uns,
            f"The columns {examples(unsure)} were taken for summaries of the samples. If they are"
            " samples themselves, list them in a sample table.",
        )
    return _without_summary_rows(adata)


def _without_summary_rows(adata: AnnData) -> AnnData:
    """Drop tallies. A row without an id may be called "Total" in another column."""
    labels = adata.var_names.tolist()
    for row in np.flatnonzero(adata.var_names == ""):
        labels[row] = next(iter(adata.var.iloc[row].dropna()), "")
    genes = np.array([not SUMMARY_ROW.fullmatch(str(label)) for label in labels], bool)
    return adata if genes.all() else adata[:, genes].copy()


def _matrix(columns: pd.DataFrame) -> np.ndarray:
    if all(map(pd.api.types.is_numeric_dtype, columns.dtypes)):
        return columns.to_numpy(None if (columns.dtypes == np.int64).all() else float).T.copy()
    decimal_comma = has_decimal_comma(columns)
    return np.array([require_numbers(column, decimal_comma) for _, column in columns.items()])


def _require_matrix(table: pd.DataFrame, sheet: pd.DataFrame | None, what: str) -> None:
    if table.shape[1] < 2:
        raise InputError(
            f"The {what} have one column ({examples(table.columns)}). Give a matrix of genes and"
            " samples."
        )
    for name, column in table.select_dtypes("float").items():
        if is_raw_pvalue(name) and 0 < column.max() <= 1:
            raise InputError(
                f"This is a table of results, with p-values in {name!r}, and not counts. Give the"
                " raw counts, or leave out the options for counts, such as --min-lfc."
            )
    if _lacks_header(table, sheet):
        raise InputError(
            f"The {what}' header is missing: their first line holds {examples(table.columns)}. Add"
            " a line above it that names the samples."
        )


def _lacks_header(table: pd.DataFrame, sheet: pd.DataFrame | None) -> bool:
    """Tell a first line of data from samples, or Entrez ids, that are named by numbers."""
    corner, labels = str(table.columns[0]), table.columns[1:].astype(str)
    is_number = labels.str.fullmatch(r"\d+(\.\d+)?")
    if not corner or is_id(corner) or is_number.mean() < 0.5:
        return False
    if sheet is not None and find_samples(sheet, table.columns[1:]).are_all:
        return False
    if sheet is not None and find_samples(sheet, as_ids(table.iloc[:, 0])).are_all:
        return False
    is_word = re.fullmatch(r"[A-Za-z ._]+", corner) and not corner.isupper()
    return labels.has_duplicates or not is_word


def _below_attributes(table: pd.DataFrame) -> pd.DataFrame:
    """Skip the rows that describe the samples, where a later header names the genes' columns.

    NanoString's collector writes so: the files' names and their lanes, and then "Code Class, Name".
    """
    for row, cells in enumerate(table.head(MOST_ATTRIBUTES).to_numpy(object)):
        is_new = pd.notna(cells) & (cells.astype(str) != table.columns.astype(str))
        filled = [str(cell) for cell in cells[is_new]]
        is_leading = 1 < len(filled) < len(cells) and is_new[: len(filled)].all()
        if is_leading and any(map(is_id, filled)) and not any(table.columns[1 : len(filled)]):
            return table.iloc[row + 1 :].set_axis([*filled, *table.columns[len(filled) :]], axis=1)
    return table


def _without_subheadings(table: pd.DataFrame) -> pd.DataFrame:
    """Skip the rows right below the header that are empty on the left, and have words on the right.

    nSolver writes the samples' attributes so, under their files' names.
    """
    is_blank = table.iloc[:MOST_ATTRIBUTES, :2].isna().all(axis=1).to_numpy()
    n_rows = int(is_blank.argmin()) if len(table) else 0
    has_words = any(is_text(table.iloc[[row], -1]) for row in range(n_rows))
    return table.iloc[n_rows:] if has_words else table


def _ids_first(table: pd.DataFrame, ids: str | None, what: str) -> pd.DataFrame:
    """Keep to the first column, unless it holds row numbers, counts or classes."""
    first, called = table.iloc[:, 0], [i for i, name in enumerate(table.columns) if is_id(name)]
    is_numbering = table.columns[0] == "" and are_row_numbers(first)
    if ids is not None:
        chosen = list(table.columns).index(lookup(table, ids))
    elif first.notna().any() and first.nunique() < first.count() / 2 and not is_id(first.name):
        chosen = next((i for i in (*called, *range(1, 4)) if _tells_rows_apart(table, i)), 0)
    elif called and (is_numbering or (table.columns[0] != "" and not is_text(first))):
        chosen = called[0]
    else:
        chosen = 0
    if table.iloc[:, chosen].isna().all():
        raise InputError(
            f"The {what} have no ids: the column {table.columns[chosen]!r} is empty. Fill it in."
        )
    if (kinds := table.iloc[:, chosen].nunique()) <= min(MOST_CLASSES, len(table) / MOST_CLASSES):
        raise InputError(
            f"The column {table.columns[chosen]!r} has only {kinds} different values in"
            f" {len(table):,} rows, so it holds no ids. Name the one that does with --id-column."
        )
    if not chosen:
        return table
    rest = [i for i in range(is_numbering, table.shape[1]) if i != chosen]
    table = table.iloc[:, [chosen, *rest]]
    if squeeze(first.name) == "" and not is_numbering:  # row names stay, as further ids
        table.columns = [table.columns[0], "row_names", *table.columns[2:]]
    return table


def _tells_rows_apart(table: pd.DataFrame, position: int) -> bool:
    if position >= table.shape[1]:
        return False
    column = table.iloc[:, position]
    return (is_id(column.name) or is_text(column)) and column.nunique() > len(column) / 2
