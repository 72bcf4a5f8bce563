"""Tables of differential-expression results."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from netfdr._io.files.notes import derived, note
from netfdr._io.files.numbers import has_decimal_comma, parse_numbers, require_numbers
from netfdr._io.files.unpack import PathLike, existing_file
from netfdr._io.input_file import InputFile, names_as_column
from netfdr._io.results.affixes import Affix
from netfdr._io.results.baselines import means_error, tests_a_mean, without_intercept
from netfdr._io.results.columns import find_columns, pvalue_columns, require_raw
from netfdr._io.results.contrasts import stack
from netfdr._io.results.headers import read_tables, unique_columns
from netfdr._io.results.ids import choose_ids
from netfdr._io.results.row_names import have_suffixes, restore
from netfdr._io.results.screens import without_controls
from netfdr._io.results.side_by_side import cut, ids_of_blocks
from netfdr._io.results.tools import PLAIN, Tool, find_tool
from netfdr._network.matching import is_numbered
from netfdr._utils.names import (
    LOG_PVALUE,
    free_name,
    id_columns,
    is_log_pvalue,
    is_raw_pvalue,
    is_row_names,
    lookup,
    named,
)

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


def recognised(table: pd.DataFrame) -> pd.DataFrame:
    """Treat a screen or MAGMA's genes that the user loaded as `read_results` would."""
    if "netfdr_columns" in table.attrs or table.index.nlevels > 1 or table.columns.nlevels > 1:
        return table
    numbered = is_numbered(table) and id_columns(table)
    flat = table.reset_index(drop=True) if numbered else names_as_column(table)
    tool, _ = find_tool(flat)
    if tool.is_one_sided or "chromosome" in tool.roles:
        return tidy({"": flat}, {}, "this table")
    return table


def tidy(tables: dict[str, pd.DataFrame], chosen: Chosen, file: str) -> pd.DataFrame:
    """Index the tables' contrasts by gene, record their columns' roles, and stack them."""
    parts = {}
    for name, table in tables.items():
        tool, blocks, picked = _by_tool(unique_columns(table), chosen)
        for label, block in blocks.items():
            block, own = _with_raw_pvalues(tool.tidy(block), picked)
            if "pvalue" in own:
                own = _genes_beside(block, own["pvalue"]) | own
            else:
                block = without_intercept(block)
            for inner, part in ({"": block} if "pvalue" in own else tool.split(block)).items():
                title = ", ".join(filter(None, (name, label, inner)))
                parts[title] = _one_contrast(part, tool, own, file)
    # One such coefficient among others is an intercept by another name, and fails alone later.
    means = [title for title, part in parts.items() if tests_a_mean(part)]
    if len(means) >= min(2, len(parts)):
        raise means_error(means)
    table = stack(parts) if len(parts) > 1 else parts.popitem()[1]
    return without_controls(table, file) if tool.is_screen else table


def _by_tool(table: pd.DataFrame, chosen: Chosen) -> tuple[Tool, dict[str, pd.DataFrame], Chosen]:
    """Return the tool, each set of its columns under their plain names, and the choices in those.

    A named column of p-values is taken as it is, and not as one side or one set among several.
    """
    tool, blocks = find_tool(table)
    if "pvalue" in chosen and (tool.is_one_sided or len(blocks) > 1):
        return PLAIN, {"": table}, chosen
    if not any(map(str, blocks.values())):
        return tool, {"": table}, chosen
    affix = next(iter(blocks.values()))
    picked = {role: affix.stem(name) or name for role, name in chosen.items()}
    parts = cut(table, blocks)
    return tool, parts if len(parts) > 1 else {"": parts.popitem()[1]}, picked


def _genes_beside(table: pd.DataFrame, pvalue: str) -> Chosen:
    """Choose the ids of that column's block, where each block has its own."""
    anchors = pvalue_columns(table)
    ids = dict(zip(anchors, ids_of_blocks(table, anchors), strict=False))
    return {"id": str(ids[column])} if (column := lookup(table, pvalue)) in ids else {}


def _with_raw_pvalues(table: pd.DataFrame, chosen: Chosen) -> tuple[pd.DataFrame, Chosen]:
    """Add p-values where the table gives only their logarithms."""
    if "pvalue" in chosen:
        logs = [name for name in [lookup(table, chosen["pvalue"])] if is_log_pvalue(name)]
    else:
        logs = [] if any(map(is_raw_pvalue, table)) else list(filter(is_log_pvalue, table))
    for name in map(str, logs):
        affix, found = Affix.of(name, LOG_PVALUE), LOG_PVALUE.findall(name)[0]
        base = float(found) if found else np.e if "log" not in name.lower() else 10.0
        if not found and base == 10:
            note(table.attrs, f"The column {name!r} names no base, and was read as a log10.")
        values = require_numbers(table[name], has_decimal_comma(table[[name]])).astype(float)
        new = f"{affix.before} pvalue {affix.after}".strip()
        table = table.drop(columns=new, errors="ignore")
        derived(table, "pvalue", f"the logarithms in {name!r}" if len(logs) == 1 else "logarithms")
        table.insert(table.columns.get_loc(name) + 1, new, base ** -values.abs())
        chosen = chosen | {"pvalue": new} if "pvalue" in chosen else chosen
    return table, chosen


def _one_contrast(table: pd.DataFrame, tool: Tool, chosen: Chosen, file: str) -> pd.DataFrame:
    usual = {role: found[0] for role, names in tool.roles.items() if (found := named(table, names))}
    picked = {role: str(usual.pop(role)) for role in ("pvalue", "effect") if role in usual}
    columns = find_columns(table, **(picked | chosen))
    require_raw(columns.pvalue)
    others = table.drop(columns=usual.get("direction", []))
    gene = columns.ids[0] if "id" in chosen else choose_ids(others, file)
    # A footnote or a section title fills one cell of a wide table, and is not a gene.
    lone = table.notna().sum(axis=1).eq(1) & table.iloc[:, 0].astype(str).str.contains(" ")
    table = _with_numbers(table[~lone], [columns.pvalue, columns.mean], [gene, *columns.ids])
    ids = table[gene].astype(object).where(table[gene].notna(), "").astype(str)
    if is_row_names(gene) and have_suffixes(ids, table):
        ids = restore(ids, table)
    table.index = pd.Index(ids, name="gene")
    if gene in ("", "gene"):
        table = table.drop(columns=gene)
    if "" in table and 1 < table[""].nunique() <= len(table) / 20:  # the keys of a pandas stack
        table = table.rename(columns={"": free_name("contrast", table)})
    roles = {role: getattr(columns, role) for role in ("pvalue", "mean", "effect")}
    roles = {"id": gene or "row names"} | roles | usual
    table.attrs |= {
        "netfdr_columns": {role: name for role, name in roles.items() if name is not None},
        "netfdr_only_id": "id" in chosen,
        "netfdr_named": list(chosen),
        "netfdr_tool": tool.name,
    }
    return table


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
