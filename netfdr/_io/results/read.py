"""Tables of differential-expression results."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from netfdr._errors import InputError, examples
from netfdr._io.files.delimited import HeaderTest
from netfdr._io.files.notes import note
from netfdr._io.files.numbers import has_decimal_comma, parse_numbers, require_numbers
from netfdr._io.files.unpack import PathLike, existing_file
from netfdr._io.input_file import InputFile, names_as_column
from netfdr._io.results.columns import Affix, find_columns, pvalue_columns
from netfdr._io.results.contrasts import stack
from netfdr._io.results.row_names import have_suffixes, restore
from netfdr._io.results.screens import describe_controls, find_controls
from netfdr._io.results.tools import Tool, find_tool, name_columns
from netfdr._names import (
    LOG_PVALUE,
    id_columns,
    is_adjusted,
    is_log_pvalue,
    is_raw_pvalue,
    lookup,
    named,
    names_pvalues,
    squeeze,
)
from netfdr._network.matching import are_row_numbers, is_numbered

ROW_NAMES = ("", "X", "...1", "row", "rownames")
Chosen = dict[str, str]  # the columns that the user named, by role: id, pvalue, mean and effect


def read_results(
    path: PathLike,
    *,
    id_column: str | None = None,
    pvalue_column: str | None = None,
    mean_column: str | None = None,
    effect_column: str | None = None,
    part: str | None = None,
) -> pd.DataFrame:
    """Read the results of DESeq2, edgeR, limma, Seurat, scanpy and many other tools.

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
        Every row and column, indexed by gene id, ready for `adjust`. Contrasts that lie side by
        side, or in an R list, are stacked with a column `contrast`, ready for `adjust_many`.
        `attrs["netfdr_columns"]` says which columns were taken.
    """
    given = {"id": id_column, "pvalue": pvalue_column, "mean": mean_column, "effect": effect_column}
    chosen = {role: name for role, name in given.items() if name is not None}
    return results_of(InputFile(existing_file(path), part), chosen)


def results_of(file: InputFile, chosen: Chosen) -> pd.DataFrame:
    return tidy(read_tables(file, chosen), chosen, file.path.name)


def read_tables(
    file: InputFile, chosen: Chosen, is_header: HeaderTest | None = None
) -> dict[str, pd.DataFrame]:
    if file.kind == "r":
        return {name: names_as_column(table) for name, table in file.r.results().items()}
    return {"": file.table(is_header) if is_header else _read_with_header(file, chosen)}


def may_hold_pvalues(table: pd.DataFrame) -> bool:
    return any(map(names_pvalues, table)) or bool(pvalue_columns(table))


def recognised(table: pd.DataFrame) -> pd.DataFrame:
    """Treat a screen or MAGMA's genes that the user loaded as `read_results` would."""
    if "netfdr_columns" in table.attrs:
        return table
    numbered = is_numbered(table) and id_columns(table)
    if table.index.nlevels > 1 or table.columns.nlevels > 1:
        return table
    flat = table.reset_index(drop=True) if numbered else names_as_column(table)
    tool = find_tool(flat.rename(columns=str))
    if tool.is_screen or "chromosome" in tool.roles:
        return tidy({"": flat}, {}, "this table")
    return table


def tidy(tables: dict[str, pd.DataFrame], chosen: Chosen, file: str) -> pd.DataFrame:
    parts = {}
    for name, table in tables.items():
        tool = find_tool(table := _unique_columns(table))
        tool = Tool("", ()) if tool.is_screen and "pvalue" in chosen else tool
        table, picked = _with_raw_pvalues(tool.tidy(table), chosen)
        for label, part in ({"": table} if "pvalue" in picked else tool.split(table)).items():
            title = ", ".join(filter(None, (name, label)))
            parts[title] = _one_contrast(part, tool, picked, file)
    table = stack(parts) if len(parts) > 1 else parts.popitem()[1]
    return _without_controls(table, file) if tool.is_screen else table


def _without_controls(table: pd.DataFrame, file: str) -> pd.DataFrame:
    roles = table.attrs["netfdr_columns"]
    controls = find_controls(table.index, table.get(roles.get("guides")))
    if controls.any():
        table.loc[controls, [roles["pvalue"], roles["direction"]]] = np.nan
        note(table.attrs, describe_controls(table.index[controls].unique(), file))
    return table


def _read_with_header(file: InputFile, chosen: Chosen) -> pd.DataFrame:
    def is_header(cells: list[str]) -> bool:
        if "pvalue" in chosen and squeeze(chosen["pvalue"]) in map(squeeze, cells):
            return True
        return any(
            names_pvalues(cell) or squeeze(cell) in ("padj", "fdr")
            for cell in cells
            if len(cell) < (60 if len(cells) < 3 else 200)
        )

    table = file.table(is_header, headless=True, as_text="id" in chosen)
    return name_columns(table) if isinstance(table.columns[0], int | np.integer) else table


def _with_raw_pvalues(table: pd.DataFrame, chosen: Chosen) -> tuple[pd.DataFrame, Chosen]:
    """Add p-values where the table gives only their logarithms."""
    if "pvalue" in chosen:
        logs = [name for name in [lookup(table, chosen["pvalue"])] if is_log_pvalue(name)]
    else:
        logs = [] if any(map(is_raw_pvalue, table)) else list(filter(is_log_pvalue, table))
    table = table.copy() if logs else table
    for name in map(str, logs):
        affix, found = Affix.of(name, LOG_PVALUE), LOG_PVALUE.findall(name)[0]
        base = float(found) if found else np.e if "log" not in name.lower() else 10.0
        if not found and base == 10:
            note(table.attrs, f"The column {name!r} names no base, and was read as a log10.")
        values = require_numbers(table[name], has_decimal_comma(table[[name]])).astype(float)
        new = f"{affix.before} pvalue {affix.after}".strip()
        table[new] = base ** -values.abs()
        chosen = chosen | {"pvalue": new} if "pvalue" in chosen else chosen
    return table, chosen


def _one_contrast(table: pd.DataFrame, tool: Tool, chosen: Chosen, file: str) -> pd.DataFrame:
    usual = {role: found[0] for role, names in tool.roles.items() if (found := named(table, names))}
    picked = {role: str(usual.pop(role)) for role in ("pvalue", "effect") if role in usual}
    columns = find_columns(table, **(picked | chosen))
    if is_adjusted(columns.pvalue):
        raise InputError(
            f"The column {columns.pvalue!r} holds adjusted p-values. Name the raw ones."
        )
    others = table.drop(columns=usual.get("direction", []))
    gene = columns.ids[0] if "id" in chosen else _id_column(others, file)
    # A footnote or a section title fills one cell of a wide table, and is not a gene.
    lone = table.notna().sum(axis=1).eq(1) & table.iloc[:, 0].astype(str).str.contains(" ")
    table = _with_numbers(table[~lone], [columns.pvalue, columns.mean], [gene, *columns.ids])
    ids = table[gene].astype(object).where(table[gene].notna(), "").astype(str)
    if gene in ROW_NAMES and have_suffixes(ids, table):
        ids = restore(ids, table)
    table.index = pd.Index(ids, name="gene")
    if gene in ("", "gene"):
        table = table.drop(columns=gene)
    roles = {
        "id": gene or "row names",
        "pvalue": columns.pvalue,
        "mean": columns.mean,
        "effect": columns.effect,
    } | usual
    table.attrs |= {
        "netfdr_columns": {role: name for role, name in roles.items() if name is not None},
        "netfdr_only_id": "id" in chosen,
        "netfdr_tool": tool.name,
    }
    return table


def _unique_columns(table: pd.DataFrame) -> pd.DataFrame:
    names = pd.Series(table.columns.map(str)).replace("Unnamed: 0", "")
    repeat = names.groupby(names).cumcount()
    return table.set_axis(names.where(repeat == 0, names + "." + repeat.astype(str)), axis=1)


def _id_column(table: pd.DataFrame, file: str) -> Hashable:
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
    # R makes the row names of stacked tables unique. Another column may hold the real ids.
    if "gene" in table and "cluster" in table:
        leading = ["gene"]
    elif (
        first in ROW_NAMES
        and called[:1] not in ([], [first])
        and have_suffixes(table[first], table)
    ):
        return called[0]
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


def _with_numbers(
    table: pd.DataFrame, required: list[Hashable], ids: list[Hashable]
) -> pd.DataFrame:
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
