"""A shortcut for a plain matrix. Arrow reads decimals as exactly as pandas, and far faster."""

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from netfdr._io.files.numbers import MISSING

MOST_COLUMNS = 2000  # each has a cost of its own, which pandas keeps lower


def read_plain(
    lines: list[str], separator: str, width: int, textual: set[int]
) -> pd.DataFrame | None:
    """Read whole rows of numbers beside the `textual` columns. Return None for anything else.

    That includes all that Arrow and pandas read differently, such as padding and `0x1F`.
    """
    if width > MOST_COLUMNS:
        return None
    body = "\n".join(lines)
    if body.count('"') % 2 or "0x" in body or "0X" in body:
        return None
    if separator != "\t" and (f"{separator} " in body or any(x[0] == " " for x in lines)):
        return None
    names = list(map(str, range(width)))
    try:
        found = csv.read_csv(
            pa.BufferReader(body.encode()),
            csv.ReadOptions(use_threads=False, block_size=2**24, column_names=names),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(
                column_types={names[i]: pa.string() for i in textual}, null_values=MISSING
            ),
            pa.system_memory_pool(),
        )
    except ValueError:
        return None
    others = [i for i in range(width) if i not in textual]
    if len(found) != len(lines) or not all(_holds_numbers(found[i]) for i in others):
        return None
    return found.to_pandas(use_threads=False).set_axis(range(width), axis=1)


def _holds_numbers(column: pa.ChunkedArray) -> bool:
    """Longer whole numbers may be ids, whose digits a float would lose."""
    is_numeric = column.type in (pa.float64(), pa.int64())
    return is_numeric and bool((abs(column.drop_null().to_numpy()) < 2.0**63).all())
