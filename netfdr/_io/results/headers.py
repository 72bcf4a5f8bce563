"""From a file to its tables, each with a header."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from netfdr._io.files.numbers import as_numbers, parse_numbers
from netfdr._io.input_file import InputFile, names_as_column
from netfdr._io.results.ids import could_be_ids
from netfdr._io.results.tools import name_galaxy_columns
from netfdr._network.matching import are_row_numbers
from netfdr._utils.errors import InputError
from netfdr._utils.names import IDS, is_row_names, names_pvalues, squeeze

FEWEST_COUNT_COLUMNS = 12  # from here on, a first row of numbers may name samples


def read_tables(file: InputFile, chosen: Mapping[str, str]) -> dict[str, pd.DataFrame]:
    """Read results. `chosen` has the columns that the user named, by role."""

    def is_header(cells: list[str]) -> bool:
        if "pvalue" in chosen and squeeze(chosen["pvalue"]) in map(squeeze, cells):
            return True
        return _names_pvalues(cells)

    if file.kind == "r":
        return _from_r(file)
    table = _named(file.table(is_header, headless=True, as_text="id" in chosen))
    if _has_header(table):
        return {"": table}
    if _starts_with_numbers(table) and table.shape[1] < FEWEST_COUNT_COLUMNS:
        raise InputError(
            "The table has no header. Add a first line that names its columns, such as gene and"
            " pvalue. If this is a matrix of counts, give --samples and --contrast."
        )
    return {"": _first_row_as_header(table)}


def read_any_genes(file: InputFile) -> dict[str, pd.DataFrame]:
    """Read results, scores or a list of genes. The last two need no header."""

    def is_header(cells: list[str]) -> bool:
        return _names_pvalues(cells) or any(squeeze(cell) in IDS for cell in cells)

    if file.kind == "r":
        return _from_r(file)
    table = _named(file.table(is_header, headless=True))
    if _has_header(table):
        return {"": table}
    if len(table) == 1 and not as_numbers(table.iloc[0]).count():  # a list on one line
        return {"": pd.DataFrame({"gene": table.iloc[0].dropna().to_numpy()})}
    corner, *cells = (column for _, column in table.items())
    if _starts_with_titles(table):
        return {"": _first_row_as_header(table)}
    numbered = bool(cells) and are_row_numbers(corner) and could_be_ids(cells[0])
    names = [*[""] * numbered, "gene"]
    names += [f"column {number + 1}" for number in range(len(names), table.shape[1])]
    return {"": table.set_axis(names, axis=1)}


def _from_r(file: InputFile) -> dict[str, pd.DataFrame]:
    return {name: names_as_column(table) for name, table in file.r.results().items()}


def _names_pvalues(cells: list[str]) -> bool:
    longest = 60 if len(cells) < 3 else 200
    short = (cell for cell in cells if len(cell) < longest)
    return any(names_pvalues(cell) or squeeze(cell) in ("padj", "fdr") for cell in short)


def _has_header(table: pd.DataFrame) -> bool:
    return not isinstance(table.columns[0], int | np.integer)


def _named(table: pd.DataFrame) -> pd.DataFrame:
    named = None if _has_header(table) else name_galaxy_columns(table)
    return table if named is None else named


def _starts_with_numbers(table: pd.DataFrame) -> bool:
    return bool(as_numbers(table.iloc[0, 1:]).notna().mean() > 0.5)


def _starts_with_titles(table: pd.DataFrame) -> bool:
    """Tell a header by the corner above row names, or by text above numbers and no fraction."""
    corner, first = table.iloc[0, 0], table.iloc[0, 1:]
    if pd.isna(corner):
        return True
    numbers, texts = parse_numbers(first, True)
    below = (table[name].iloc[1:] for name in texts.index)
    titled = is_row_names(corner) or any(as_numbers(x).count() > x.count() / 2 for x in below)
    return titled and not (numbers % 1 > 0).any()


def _first_row_as_header(table: pd.DataFrame) -> pd.DataFrame:
    return table.iloc[1:].set_axis(table.iloc[0].astype(object).fillna("").astype(str), axis=1)


def unique_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Add numbers to names that repeat. R's tidyverse has marked such names by their place."""
    names = pd.Series(table.columns.map(str), dtype=object).replace("Unnamed: 0", "")
    stems = names.str.replace(r"(?<=.)\.\.\.\d+$", "", regex=True)
    names = stems.where(stems.duplicated(keep=False), names)
    repeat = names.groupby(names).cumcount()
    return table.set_axis(names.where(repeat == 0, names + "." + repeat.map(str)).tolist(), axis=1)
