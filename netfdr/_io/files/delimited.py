"""Delimited text: find the separator and the header, and skip what is not the table."""

import csv
import io
import re
from itertools import accumulate

import pandas as pd

from netfdr._io.files.header import HeaderTest, find_header, most_common
from netfdr._io.files.numbers import MISSING
from netfdr._io.files.plain import read_plain
from netfdr._io.files.run_on import joined, runs_on
from netfdr._io.files.unpack import MOST_COLUMNS, check_shape
from netfdr._utils.errors import InputError
from netfdr._utils.names import IDS, squeeze

SAMPLE_LINES = 200
SAMPLE_CHARACTERS = 2_000_000
FREE_CELLS = 1_000_000
# From 3.1 on, pandas reads floats exactly without being asked.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def parse_table(
    text: str,
    name: str,
    is_header: HeaderTest | None = None,
    *,
    headless: bool = False,
    as_text: bool = False,
    most_columns: int = MOST_COLUMNS,
) -> pd.DataFrame:
    """Parse a table, indexed by line number. Ids stay text; R's row names get the name "".

    With `headless`, a table in which no header is recognised has numbered columns.
    """
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE)
    if declared:
        lines[0] = ""
    sample = _sample(lines)
    # Before any line is cut up. Names and cells may hold the other marks, but not this many.
    if (marks := max(line.count(mark) for line in sample for mark in "\t;,| ")) > 4 * MOST_COLUMNS:
        check_shape(name, 0, marks + 1, most_columns)
    separator = declared[1] if declared else _separator(sample)
    if separator == " ":
        lines = [line.strip() for line in lines]
    rows = {n: cells for n, line in enumerate(sample) if any(cells := _cells(line, separator))}
    start, header = find_header(rows, is_header, headless, name)
    if runs_on([cells for n, cells in rows.items() if n >= start], len(header)):
        lines[start:] = _with_last_cells_joined(lines[start:], separator, len(header))
        rows = {n: cells[: len(header)] for n, cells in rows.items()}
    width = most_common([len(cells) for n, cells in rows.items() if n >= start] or [len(header)])
    if header and len(header) < width:
        # One cell short is R's header. Spare separators at the ends of the rows do not count.
        body = (cells for n, cells in rows.items() if n >= start and len(cells) == width)
        if max((i for cells in body for i, x in enumerate(cells) if x), default=0) == len(header):
            header = ["", *header]
    width = max(width, len(header))
    check_shape(name, len(lines), width, most_columns)
    if (len(lines) - start) * width > FREE_CELLS + 4 * len(text):
        raise InputError(
            f"{name} is not a regular table: most lines have far fewer than its {width:,} columns,"
            " past the limit for cells that are left out. Check the step that wrote it."
        )
    _check_whole(lines, separator, width, name)
    header += [""] * (width - len(header)) if header else []
    textual = {i for i, label in enumerate(header) if squeeze(label) in (*IDS, "")} | {0}
    textual = set(range(width)) if as_text else textual
    numbered = enumerate(lines[start:], start + 1)
    kept = {n: x for n, x in numbered if x.rstrip(separator).strip() and not x.startswith("# ")}
    table = read_plain(list(kept.values()), separator, width, textual)
    if table is None:
        table = _read(kept, separator, width, textual, name)
    if len(table) == len(kept):  # else some quoted cell spans lines
        table.index = pd.Index(list(kept), int)
    return _without_clutter(table, header, name)


def _sample(lines: list[str]) -> list[str]:
    """Take the lines from which the layout is guessed: fewer, where they are very long."""
    sizes = accumulate(map(len, lines[:SAMPLE_LINES]))
    return lines[: max(5, sum(size < SAMPLE_CHARACTERS for size in sizes))]


def _cells(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    try:
        rows = csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t")
        return [cell.strip() for cell in next(rows, [])]
    except csv.Error:
        return [line]


def _with_last_cells_joined(lines: list[str], separator: str, width: int) -> list[str]:
    rows = [_cells(line, separator) for line in lines]
    if not runs_on(rows, width):  # some line past the sample is shifted, and will be refused
        return lines
    return [
        joined(cells, width, separator) if len(cells) > width else line
        for line, cells in zip(lines, rows, strict=True)
    ]


def _separator(lines: list[str]) -> str:
    """Take the first separator that cuts most lines alike; a comma may also be a decimal mark."""
    sample = [line for line in lines if line.strip() and not line.startswith("#")] or lines[:1]
    for separator in "\t;,| ":
        widths = [len(_cells(line, separator)) for line in sample]
        enough = sum(width > 1 for width in widths) >= (0.5 if separator in "\t," else 0.6) * len(
            widths
        )
        # A cell may hold `;` or `|`, as in TP53|7157, but then the header does not.
        if enough and (separator not in ";|" or not _is_inside_cells(sample, widths, separator)):
            return separator
    return "\t"


def _is_inside_cells(sample: list[str], widths: list[int], separator: str) -> bool:
    commas = [len(_cells(line, ",")) for line in sample]
    first = next((i for i, width in enumerate(commas) if width == most_common(commas) > 1), None)
    return (
        first is not None and widths[first] == 1 and commas.count(commas[first]) > 0.9 * len(commas)
    )


def _check_whole(lines: list[str], separator: str, width: int, name: str) -> None:
    """Refuse a file that stops in the middle of a row, whose last number may be cut."""
    last, before = (_cells(line, separator) for line in ["", *lines][:-3:-1])
    if 1 < len(last) < width == len(before) and all(last) and not lines[-1].startswith("#"):
        raise InputError(
            f"{name} stops in the middle of line {len(lines)}, so it looks cut off. Save it again."
        )


def _read(
    lines: dict[int, str], separator: str, width: int, textual: set[int], name: str
) -> pd.DataFrame:
    # A first row of full width and a spare cell make pandas refuse longer rows, not cut them.
    body = "\n".join(
        [separator.join(['""'] * (width + 1)), *(x.rstrip(separator) for x in lines.values())]
    )
    try:
        table = pd.read_csv(
            io.BytesIO(body.encode()),
            sep=separator,
            header=0,
            names=range(width + 1),
            skipinitialspace=separator != "\t",
            dtype=dict.fromkeys(textual, str),
            keep_default_na=False,
            na_values={i: [""] if i in textual else list(MISSING) for i in range(width + 1)},
            low_memory=False,
            **EXACT_FLOATS,
        )
    except ValueError as error:
        table, problem = None, str(error).strip()
    else:
        problem = ""
    is_regular = table is not None and isinstance(table.index, pd.RangeIndex)
    if not is_regular or table.pop(width).notna().any():
        long = next((n for n, x in lines.items() if any(_cells(x, separator)[width:])), None)
        if long is not None:
            problem = f"line {long} has more than the {width} cells of the others"
        raise InputError(
            f"{name} is not a regular table: {problem}. Mend that line, and quote any cell that"
            f" holds {separator!r}."
        )
    return table


def _without_clutter(table: pd.DataFrame, header: list[str], name: str) -> pd.DataFrame:
    """Strip cells; drop blank rows, blank columns and repeats of the header."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    cells = pd.Series(texts.to_numpy(object).ravel()).dropna().astype(str).str.strip()
    cells = cells[cells != ""].reindex(range(texts.size)).to_numpy(object).reshape(texts.shape)
    stripped = pd.DataFrame(cells, texts.index, texts.columns)
    table = pd.concat([table.drop(columns=texts.columns), stripped], axis=1).sort_index(axis=1)
    table = table.dropna(how="all")
    if header:
        last = max(i for i, label in enumerate(header) if label)
        table = table[(table[last] != header[last]) | (table[0].fillna("") != header[0])]
    filled = table.notna().any()
    table = table[[i for i, any_cell in filled.items() if any_cell or (header and header[i])]]
    if table.empty:
        raise InputError(
            f"{name} has a header but no rows, so the input is empty. Check the step that wrote it."
        )
    return table.set_axis(
        [header[i] for i in table.columns] if header else range(table.shape[1]), axis=1
    )
