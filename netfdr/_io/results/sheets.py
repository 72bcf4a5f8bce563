"""Tables as an Excel workbook, in which text stays text."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isinf
from pathlib import Path
from typing import Any

import pandas as pd

from netfdr._utils.errors import InputError
from netfdr._utils.formats import FORMAT_KEY, RESULT_FORMAT

MOST_ROWS, MOST_COLUMNS, LONGEST_TITLE = 1_048_575, 16_384, 31  # Excel's limits
NARROWEST, WIDEST, NOTE_WIDTH = 10, 50, 110  # in letters
LINE = 15  # points


@dataclass(frozen=True)
class Sheet:
    table: pd.DataFrame
    notes: Sequence[str] = ()  # paragraphs under it
    is_list: bool = True  # to be filtered and scrolled through


def write_sheets(sheets: Mapping[str, Sheet], path: Path) -> None:
    import xlsxwriter

    for rows, columns in (sheet.table.shape for sheet in sheets.values()):
        if rows > MOST_ROWS or columns > MOST_COLUMNS:
            raise InputError(
                f"A sheet holds {MOST_ROWS:,} rows of {MOST_COLUMNS:,} columns, and the table has"
                f" {rows:,} of {columns:,}. Write .tsv or .rds."
            )
    options = {"strings_to_formulas": False, "strings_to_urls": False, "constant_memory": True}
    # Packed in memory: a zip file that fails on a full disk complains again as it is collected.
    with xlsxwriter.Workbook(packed := io.BytesIO(), options) as book:
        book.set_custom_property(FORMAT_KEY, RESULT_FORMAT)
        for title, sheet in sheets.items():
            _fill(book, book.add_worksheet(title), sheet)
    path.write_bytes(packed.getbuffer())


def _fill(book: Any, page: Any, sheet: Sheet) -> None:
    table, widths = sheet.table, []
    heading = book.add_format({"bold": True, "bottom": 1})
    for place, (name, column) in enumerate(table.items()):
        longest = column.head(200).map(lambda x: len(x) if isinstance(x, str) else 0)
        width = max(NARROWEST, len(str(name)) + 3, *longest.astype(int))
        widths.append(min(width, WIDEST if sheet.is_list else NOTE_WIDTH))
        page.set_column(place, place, widths[-1], book.add_format(_number_format(column)))
        page.write_string(0, place, str(name), heading)
    for row, cells in enumerate(
        table.astype(object).where(table.notna(), None).to_numpy(), start=1
    ):
        for place, cell in enumerate(cells):
            if isinstance(cell, bool):
                page.write_boolean(row, place, cell)
            elif isinstance(cell, int | float) and not isinf(cell):
                page.write_number(row, place, cell)
            elif cell is not None:  # `write` would take "{=1+1}" for an array formula
                page.write_string(row, place, str(cell))
    if sheet.is_list:
        page.freeze_panes(1, 1)
        page.autofilter(0, 0, len(table), len(widths) - 1)
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for row, note in enumerate(sheet.notes, start=len(table) + 2):
        page.set_row(row, min(400, LINE * (1.3 + len(note) // sum(widths))))
        page.merge_range(row, 0, row, len(widths) - 1, "", wrapped)
        page.write_string(row, 0, note, wrapped)


def _number_format(column: pd.Series) -> dict[str, str]:
    """Show few digits; the cell keeps them all."""
    if column.dtype.kind != "f" or not (column.dropna() % 1).any():
        return {}
    is_chance = column.dropna().between(0, 1).all()
    return {"num_format": "[<0.001]0.0E+00;0.000" if is_chance else "0.00"}
