"""A table as a data.frame for R's `readRDS`."""

import gzip
import io
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import ConverterFromPythonToR as Converter
from rdata.conversion.to_r import build_r_object
from rdata.missing import R_FLOAT_NA, R_INT_NA
from rdata.parser import CharFlags, RObject, RObjectType
from rdata.unparser._xdr import UnparserXDR

from netfdr._utils.formats import FORMAT_KEY, RESULT_FORMAT

# R starts a string with its type and encoding, and then its length.
_START = struct.Struct(">ii")
_ASCII, _UTF8 = (flag << 12 | RObjectType.CHAR.value for flag in (CharFlags.ASCII, CharFlags.UTF8))
_MISSING = _START.pack(RObjectType.CHAR.value, -1)


def write_rds(table: pd.DataFrame, path: Path) -> None:
    converter = Converter(constructor_dict={RObject: lambda built, _: built})
    names = table.iloc[:, 0].map(str)
    numbered = np.ma.array([R_INT_NA, -len(table)], mask=[True, False], fill_value=R_INT_NA)
    attributes = {
        "names": _strings(table.columns),
        "class": "data.frame",
        "row.names": _strings(names) if names.is_unique else numbered,
        FORMAT_KEY: RESULT_FORMAT,
    }
    columns = [_vector(column, converter) for _, column in table.items()]
    frame = _with_attributes(RObjectType.VEC, columns, attributes, converter)
    _Unparser(content := io.BytesIO()).unparse_r_data(converter.convert_to_r_data(frame))
    path.write_bytes(gzip.compress(content.getbuffer(), 4, mtime=0))


def _vector(column: pd.Series, converter: Converter) -> RObject:
    missing, kind = column.isna().to_numpy(), column.dtype.kind
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = _integers(column.cat.codes.astype(int) + 1, missing)
        factor = {"levels": _strings(column.cat.categories.map(str)), "class": "factor"}
        return _with_attributes(RObjectType.INT, codes, factor, converter)
    if kind == "b" or (kind in "iu" and not (column.abs() >= 2**31).any()):
        values = _integers(column, missing)
        return build_r_object(RObjectType.LGL if kind == "b" else RObjectType.INT, value=values)
    if kind in "iuf":
        numbers = np.where(missing, R_FLOAT_NA, column.to_numpy(float, na_value=0))
        return converter.convert_to_r_object(numbers)
    return _strings(None if gap else str(x) for x, gap in zip(column, missing, strict=True))


def _integers(column: pd.Series, missing: np.ndarray) -> np.ndarray:
    return np.ma.array(column.to_numpy(np.int32, na_value=0), mask=missing, fill_value=R_INT_NA)


def _strings(texts: Iterable[str | None]) -> RObject:
    """Encode them here. rdata would make an object of each, which takes far longer."""

    def encoded(text: str) -> bytes:
        content = text.encode()
        return _START.pack(_ASCII if text.isascii() else _UTF8, len(content)) + content

    cells = [_MISSING if text is None else encoded(text) for text in texts]
    return build_r_object(RObjectType.STR, value=cells)


def _with_attributes(
    kind: RObjectType, value: Any, attributes: dict[str, Any], converter: Converter
) -> RObject:
    converted = converter.convert_to_r_attributes(attributes)
    return build_r_object(kind, value=value, is_object=True, attributes=converted)


class _Unparser(UnparserXDR):
    def unparse_r_object(self, obj: RObject | bytes) -> None:
        if isinstance(obj, bytes):
            self.file.write(obj)
        else:
            super().unparse_r_object(obj)
