"""Tables of results, out."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netfdr._io.files.atomic import atomic, naming_failures
from netfdr._io.files.unpack import PathLike
from netfdr._io.results.sheets import Sheet, write_sheets
from netfdr._utils.errors import InputError
from netfdr._utils.names import free_name
from netfdr._utils.threads import in_threads

ROWS_AT_ONCE = 20_000
TAB = pa.scalar("\t", pa.large_string())


def write_results(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table of results, whole or not at all.

    Parameters
    ----------
    table
        Such as `Result.table`. Its index becomes the first column, `gene`.
    path
        The ending chooses the format. `.tsv` holds every cell exactly. In `.xlsx` text stays
        text: SEPT2 does not become a date, nor `=1+1` a formula. `.rds` is a data.frame for
        `readRDS`, with NA for missing values, and the ids as row names where they are unique.
    """
    file = Path(path).expanduser()
    if file.suffix.lower() not in WRITERS:
        raise InputError(f"Cannot write {file.name}. End the name in .tsv, .xlsx or .rds.")
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Give a DataFrame, such as result.table, not a {type(table).__name__}.")
    write_table(with_gene_column(table), file)


def with_gene_column(table: pd.DataFrame) -> pd.DataFrame:
    stacked = table.reset_index(0) if table.index.nlevels > 1 else table
    flat = stacked.rename(columns=str).rename(columns={"gene": free_name("gene", stacked.columns)})
    return flat.rename_axis("gene").reset_index()


def write_table(table: pd.DataFrame, file: Path) -> None:
    """Write the columns alone."""
    with naming_failures(file), atomic(file) as scratch:
        WRITERS[file.suffix.lower()](table, scratch)


def _write_tsv(table: pd.DataFrame, path: Path) -> None:
    """Let Arrow print and join the cells: as exactly as pandas, and four times as fast."""
    header = ["\t".join(_as_cells(x).to_pylist()) for _, x in table.columns.to_frame().items()]
    with path.open("w", encoding="utf-8", newline="") as file:
        print(*header, sep="\n", file=file)
        for start in range(0, len(table), ROWS_AT_ONCE):
            rows = table.iloc[start : start + ROWS_AT_ONCE]
            columns = in_threads([partial(_as_cells, column) for _, column in rows.items()])
            print("\n".join(pc.binary_join_element_wise(*columns, TAB).to_pylist()), file=file)


def _as_cells(column: pd.Series) -> pa.Array:
    missing = column.isna().to_numpy()
    if column.dtype == np.float64:
        cells = pa.array(numbers := column.to_numpy(), mask=missing).cast(TAB.type)
        is_whole = pa.array(numbers == np.rint(numbers))
        whole = pc.replace_substring_regex(cells.filter(is_whole), r"^-?\d+$", r"\0.0")
        return pc.replace_with_mask(cells, is_whole, whole).fill_null("NA")
    if column.dtype == bool:
        return pa.array(["False", "True"], TAB.type).take(column.to_numpy().view(np.uint8))
    cells = pa.array(column.astype(str).to_numpy(object), TAB.type, mask=missing).fill_null("NA")
    needs_quotes = pc.match_substring_regex(cells, r'["\t\r\n]')
    doubled = pc.replace_substring(cells.filter(needs_quotes), '"', '""')
    return pc.replace_with_mask(
        cells, needs_quotes, pc.replace_substring_regex(doubled, r"(?s)^.+$", r'"\0"')
    )


def _write_xlsx(table: pd.DataFrame, path: Path) -> None:
    write_sheets({"results": Sheet(table)}, path)


def _write_rds(table: pd.DataFrame, path: Path) -> None:
    from netfdr._io.results.rds import write_rds  # rdata is slow to import

    write_rds(table, path)


WRITERS = {".tsv": _write_tsv, ".xlsx": _write_xlsx, ".rds": _write_rds}
