"""Spreadsheets, as the text that they would be saved as."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from netfdr._io.files.unpack import damaged, head, open_archive
from netfdr._utils.errors import InputError, examples

MOST_CELLS = 100_000_000


def is_workbook(path: Path) -> bool:
    start = head(path, 4)
    if start == b"PK\x03\x04":
        with open_archive(path) as archive:
            return any(
                name.startswith("xl/") or name == "content.xml" for name in archive.namelist()
            )
    return start == b"\xd0\xcf\x11\xe0"


def sheets(path: Path, only: str | None = None) -> Iterator[tuple[str, str]]:
    """Yield each sheet's name and its cells as tab-separated text."""
    _check_extent(path)
    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        if only is not None and only not in book.sheet_names:
            raise InputError(
                f"{path.name} has no sheet {only!r}. Choose among {examples(book.sheet_names, 20)}."
            )
        for name in book.sheet_names if only is None else [only]:
            text = io.StringIO()
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
                map(_cell, row) for row in rows
            )
            if text.getvalue().strip():
                yield name, text.getvalue()
    except CalamineError as error:
        raise damaged(path, error) from error


def _cell(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return f"{value:.0f}" if whole else str(value).replace("\n", " ").replace("\r", "")


def _check_extent(path: Path) -> None:
    """Refuse a sheet whose far corner would make the reader allocate billions of empty cells."""
    if head(path, 2) != b"PK":
        return
    with open_archive(path) as archive:
        for name in archive.namelist():
            is_sheet = re.fullmatch(r"xl/worksheets/.*\.xml", name)
            if is_sheet and _extent(archive.read(name)) > MOST_CELLS:
                raise InputError(
                    f"A sheet of {path.name} spans more than the limit of {MOST_CELLS:,} cells."
                    " Copy the table to a new sheet, or save it as CSV."
                )


def _extent(sheet: bytes) -> int:
    """Multiply the last row by the last column, among cells that are more than formatting."""
    rows, letters = 0, set()
    for cell in re.finditer(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)"[^>/]*>', sheet):
        rows = max(rows, int(cell[2]))
        letters.add(cell[1])
    last = max(letters, key=lambda column: (len(column), column), default=b"")
    return rows * sum((letter - 64) * 26**place for place, letter in enumerate(last[::-1]))
