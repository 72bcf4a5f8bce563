"""Tables of differential-expression results."""

import re
from functools import reduce

import numpy as np
import pandas as pd

from netfdr._errors import InputError, examples
from netfdr._io.columns import find_columns, id_columns, is_adjusted, is_raw_pvalue, squeeze
from netfdr._io.numbers import has_decimal_comma, parse_numbers, require_numbers
from netfdr._io.tables import read_table
from netfdr._io.unpack import PathLike, existing_file
from netfdr._network.matching import are_row_numbers

_CONTRAST_NAME = re.compile(
    r"compari|contrast|cluster|^group$|celltype|^cond|perturb|^coef|^test$|^term$"
)


def read_results(
    path: PathLike,
    *,
    id_column: str | None = None,
    pvalue_column: str | None = None,
    mean_column: str | None = None,
    effect_column: str | None = None,
    part: str | None = None,
) -> pd.DataFrame:
    """Read the results of DESeq2, pydeseq2, edgeR, limma, GEO2R, Seurat or scanpy.

    Parameters
    ----------
    path
        CSV, TSV (also compressed), xlsx, parquet, h5ad, rds or rda.
    id_column, pvalue_column, mean_column, effect_column
        The columns of gene ids, raw p-values, mean expression and effect size, where they are
        not recognised by name.
    part
        The sheet of a workbook, or the object in an rda file, where several could be meant.

    Returns
    -------
    pandas.DataFrame
        Every row and column, indexed by gene id, ready for `adjust`.
        `attrs["netfdr_columns"]` says which columns were taken.
    """
    file = existing_file(path)

    def is_header(cells: list[str]) -> bool:
        if pvalue_column is not None:
            return squeeze(pvalue_column) in map(squeeze, cells)
        return any(
            len(cell) < 60 and (is_raw_pvalue(cell) or squeeze(cell) in ("padj", "fdr"))
            for cell in cells
        )

    table = _unique_columns(read_table(file, is_header, part, as_text=id_column is not None))
    columns = find_columns(
        table, id=id_column, pvalue=pvalue_column, mean=mean_column, effect=effect_column
    )
    if is_adjusted(columns.pvalue):
        raise InputError(
            f"The column {columns.pvalue!r} holds adjusted p-values. Name the raw ones."
        )
    gene = columns.ids[0] if id_column else _id_column(table, file.name)
    # A footnote or a section title fills one cell of a wide table, and is not a gene.
    lone = table.notna().sum(axis=1).eq(1) & table.iloc[:, 0].astype(str).str.contains(" ")
    table = _with_numbers(table[~lone], [columns.pvalue, columns.mean], [gene, *columns.ids])
    table.index = pd.Index(
        table[gene].astype(object).where(table[gene].notna(), "").astype(str), name="gene"
    )
    if gene in ("", "gene"):
        table = table.drop(columns=gene)
    roles = {
        "id": gene or "row names",
        "pvalue": columns.pvalue,
        "mean": columns.mean,
        "effect": columns.effect,
    }
    table.attrs = {
        "netfdr_columns": {role: name for role, name in roles.items() if name is not None}
    }
    table.attrs["netfdr_only_id"] = id_column is not None
    return table


def _unique_columns(table: pd.DataFrame) -> pd.DataFrame:
    names = pd.Series(table.columns.map(str)).replace("Unnamed: 0", "")
    repeat = names.groupby(names).cumcount()
    return table.set_axis(names.where(repeat == 0, names + "." + repeat.astype(str)), axis=1)


def _id_column(table: pd.DataFrame, file: str) -> str:
    """Take the first column if it names the rows, else one that is called like an id."""
    first, called = table.columns[0], id_columns(table)
    texts = [
        name
        for name in table
        if len(parse_numbers(table[name].head(50), True)[1]) > min(len(table), 50) / 2
    ]
    varied = [name for name in texts if table[name].nunique() > len(table) / 20]
    leading = (
        [first] if first in ("", "X", *called, *varied) and not _is_prose(table[first]) else []
    )
    # Seurat makes the row names of stacked markers unique; its `gene` column holds the real ids.
    if "gene" in table and "cluster" in table:
        leading = ["gene"]
    for name in (*leading, *called, *varied):
        if table[name].notna().any() and not are_row_numbers(table[name]):
            return name
    raise InputError(
        f"{file} has no gene ids: its columns are {examples(table.columns, 8)}, and its first holds"
        f" {examples(table[first], 3)}, where a network has ids such as 'TP53' or"
        " 'ENSG00000141510'. Save the table with its row names (row.names=TRUE in R, index=True in"
        " pandas), or name the column with --id-column."
    )


def _is_prose(column: pd.Series) -> bool:
    return bool(column.head(200).astype(str).str.contains(r"[a-z] [a-z]").mean() > 0.3)


def _with_numbers(table: pd.DataFrame, required: list[str | None], ids: list[str]) -> pd.DataFrame:
    table = table.copy()
    others = [name for name in table if name not in ids]
    decimal_comma = has_decimal_comma(table[others])
    for name in others:
        if name in required:
            table[name] = require_numbers(table[name], decimal_comma)
        elif (
            pd.api.types.is_string_dtype(table[name].dropna())
            and parse_numbers(table[name].head(50), decimal_comma)[1].empty
        ):
            numbers, text = parse_numbers(table[name], decimal_comma)
            table[name] = numbers if text.empty else table[name]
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
    columns, first = [], table
    while column := column or _contrast_column(first):
        if table[column].isna().any():
            raise InputError(
                f"Some rows have no value in {column!r}, which names the contrast. Fill it in on"
                " every row."
            )
        columns.append(column)
        first, column = first[first[column] == first[column].iloc[0]], None
    if not columns:
        return None, {}
    code, names = pd.factorize(
        reduce(lambda a, b: a + ", " + b, (table[name].astype(str) for name in columns))
    )
    return " and ".join(columns), {name: np.flatnonzero(code == i) for i, name in enumerate(names)}


def _contrast_column(table: pd.DataFrame) -> str | None:
    """Find the column within whose groups the ids stop repeating."""
    repeats = table.index.duplicated().sum()
    if repeats < len(table) / 5:
        return None
    found = []
    for name in table:
        if 1 < table[name].nunique() <= len(table) / 10 and name not in id_columns(table):
            left = pd.MultiIndex.from_arrays([table.index, table[name]]).duplicated().sum()
            called = bool(_CONTRAST_NAME.search(squeeze(name)))
            if left <= repeats * (0.9 if called else 0.05) and (
                called or table[name].dtype.kind != "f"
            ):
                found.append((not called, left, table[name].nunique(), name))
    return min(found)[-1] if found else None
