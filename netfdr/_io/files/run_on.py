"""A last column that holds a list, whose separators were not quoted."""

import pandas as pd

from netfdr._io.files.numbers import parse_numbers


def runs_on(rows: list[list[str]], width: int) -> bool:
    """Tell it from a separator in an earlier cell, which would push numbers into the last ones.

    The rows differ in length, and in each the numbers end just before the header's last column.
    """
    long = [cells for cells in rows if any(cells[width:])]
    if width < 3 or len(long) < 2 or len(set(map(len, rows))) < 2:
        return False
    before = pd.Series([cells[width - 2] for cells in rows if len(cells) >= width])
    rest = pd.Series([cell for cells in long for cell in cells[width - 1 :]])
    (numbers, texts), (strays, _) = (parse_numbers(cells, False) for cells in (before, rest))
    return bool(numbers.count() and texts.empty and not strays.count())


def joined(cells: list[str], width: int, separator: str) -> str:
    """Write a row again, with its surplus in the last cell."""
    cells = [*cells[: width - 1], separator.join(filter(None, cells[width - 1 :]))]
    return separator.join('"' + cell.replace('"', '""') + '"' for cell in cells)
