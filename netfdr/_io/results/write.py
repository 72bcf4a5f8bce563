"""Tables of results, out."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netfdr._io.files.atomic import atomic, naming_failures
from netfdr._io.files.unpack import PathLike
from netfdr._io.results.sheets import Sheet, write_sheets
from netfdr._utils.errors import InputError
from netfdr._utils.formats import FORMAT_KEY, RESULT_FORMAT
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
    from rdata.conversion import ConverterFromPythonToR
    from rdata.conversion.to_r import build_r_object
    from rdata.missing import R_FLOAT_NA, R_INT_NA
    from rdata.parser import RObject, RObjectType
    from rdata.unparser import unparse_file

    converter = ConverterFromPythonToR(constructor_dict={RObject: lambda built, _: built})

    def with_attributes(kind: RObjectType, value: Any, attributes: dict[str, Any]) -> Any:
        converted = converter.convert_to_r_attributes(attributes)
        return build_r_object(kind, value=value, is_object=True, attributes=converted)

    def integers(column: pd.Series, missing: np.ndarray) -> np.ndarray:
        return np.ma.array(column.to_numpy(np.int32, na_value=0), mask=missing, fill_value=R_INT_NA)

    def vector(column: pd.Series) -> Any:
        missing, kind = column.isna().to_numpy(), column.dtype.kind
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes = integers(column.cat.codes.astype(int) + 1, missing)
            levels = column.cat.categories.map(str).to_numpy(object)
            return with_attributes(RObjectType.INT, codes, {"levels": levels, "class": "factor"})
        if kind == "b" or (kind in "iu" and not (column.abs() >= 2**31).any()):
            values = integers(column, missing)
            return build_r_object(RObjectType.LGL if kind == "b" else RObjectType.INT, value=values)
        if kind in "iuf":
            numbers = np.where(missing, R_FLOAT_NA, column.to_numpy(float, na_value=0))
            return converter.convert_to_r_object(numbers)
        texts = np.where(missing, None, column.map(str).to_numpy(object))
        return converter.convert_to_r_object(texts)

    names = table.iloc[:, 0].map(str)
    numbered = np.ma.array([R_INT_NA, -len(table)], mask=[True, False], fill_value=R_INT_NA)
    attributes = {
        "names": table.columns.to_numpy(object),
        "class": "data.frame",
        "row.names": names.to_numpy(object) if names.is_unique else numbered,
        FORMAT_KEY: RESULT_FORMAT,
    }
    frame = with_attributes(RObjectType.VEC, [vector(x) for _, x in table.items()], attributes)
    unparse_file(path, converter.convert_to_r_data(frame), file_type="rds")


WRITERS = {".tsv": _write_tsv, ".xlsx": _write_xlsx, ".rds": _write_rds}
