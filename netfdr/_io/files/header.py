"""Which lines of a table are its header."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from netfdr._utils.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
# Tells a header row from a title. Where none is recognised, the first full row is the header.
HeaderTest = Callable[[list[str]], bool]


def most_common(widths: list[int]) -> int:
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width))


def find_header(
    rows: dict[int, list[str]], is_header: HeaderTest | None, headless: bool, name: str
) -> tuple[int, list[str]]:
    """Return the line where the data start, and the header."""
    if not rows:
        raise InputError(f"{name} is empty. Check the step that wrote it.")
    # The empty corner above row names counts as a cell of a header.
    filled = {
        n: sum(map(bool, cells)) + (len(cells) == 2 and not cells[0]) for n, cells in rows.items()
    }
    counts = [count for n, count in filled.items() if not rows[n][0].startswith("#")]
    usual = most_common(counts or [1])
    least = max(min(usual, 2), usual - 1, usual * 0.6)
    full = [n for n in rows if filled[n] >= least or filled[n] > max(2, usual * 0.6)]
    # Below a full row of text, one with numbers is data, whatever words its cells contain.
    texts = next((n for n in full if not _has_numbers(rows[n])), max(rows))
    possible = [n for n in rows if is_header and filled[n] >= min(usual, 2) and is_header(rows[n])]
    recognised = [n for n in possible if n <= texts or not _has_numbers(rows[n])]
    plain = [n for n in full if not rows[n][0].startswith("# ")] or full or list(rows)
    if not recognised and headless:
        first = next((n for n in plain if not rows[n][0].startswith("#")), plain[0])
        while _is_sparse_row(rows.get(first - 1, []), len(rows[first])):
            first -= 1
        return first, []
    line = next((n for n in recognised if n in plain), (recognised or plain)[0])
    last, header = _with_second_row(rows, line)
    return last + 1, [header[0].lstrip("# "), *header[1:]]


def _has_numbers(cells: list[str]) -> bool:
    return any(map(_NUMBER.fullmatch, cells))


def _is_sparse_row(cells: list[str], width: int) -> bool:
    """Tell an id with few of its values from a title."""
    return (
        len(cells) == width and bool(re.fullmatch(r"[^#\s]+", cells[0])) and _has_numbers(cells[1:])
    )


def _spread(cells: list[str]) -> list[str]:
    """Fill each blank from its left, since a merged cell has its text in the first column."""
    return [cells[i] for i in np.maximum.accumulate([i * bool(x) for i, x in enumerate(cells)])]


def _with_second_row(rows: dict[int, list[str]], line: int) -> tuple[int, list[str]]:
    """Where names repeat, tell them apart by the row above or below. Return the last line used."""
    header, above, below = rows[line], rows.get(line - 1, []), rows.get(line + 1, [])
    found = [(line, _labelled(header, above))]
    data = [*rows.get(line + 2, ()), *rows.get(line + 3, ())]
    if len(below) == len(header) and not _has_numbers(below) and _has_numbers(data):
        merged = [x if y else z for x, y, z in zip(_spread(header), below, header, strict=True)]
        found.append((line + 1, _labelled(merged, below)))
    last, names = next((pair for pair in found if pair[1]), (line, header))
    corner = rows.get(last + 1, [""])  # pandas writes the name of the ids on a third row
    if names is not header and not header[0] and corner[0] and not any(corner[1:]):
        return last + 1, [corner[0], *names[1:]]
    return last, names


def _labelled(header: list[str], cells: list[str]) -> list[str]:
    """Add a label to each name that repeats. Return nothing unless that makes all differ."""
    counts, labels = Counter(filter(None, header)), list(filter(None, cells[1:]))
    if (blocks := max(counts.values(), default=0)) < 2 or len(labels) < blocks:
        return []
    cells = (cells + [""] * len(header))[: len(header)]
    nth = pd.Series(header).groupby(header).cumcount()
    centred = [labels[n] if len(labels) == blocks > n else "" for n in nth]
    for found in (_spread(cells), centred):  # in merged cells, or by hand over each block
        names = [
            f"{name} ({label})" if counts[name] > 1 and label else name or cell
            for name, label, cell in zip(header, found, cells, strict=True)
        ]
        if len(set(filled := list(filter(None, names)))) == len(filled):
            return names
    return []
