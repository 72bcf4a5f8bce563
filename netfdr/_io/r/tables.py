"""R's tables and matrices as DataFrames and arrays."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netfdr._io.files.notes import UNDIRECTED
from netfdr._io.files.unpack import check_shape
from netfdr._io.r.format import Value
from netfdr._utils.errors import InputError, examples


def as_table(value: Value) -> pd.DataFrame | None:
    slots = value.attributes
    if "listData" in slots and "nrows" in slots:  # DataFrame, and so DESeqResults
        table = _frame(slots["listData"], value.strings("rownames"), int(slots["nrows"].array()[0]))
        if "stat" not in table and _is_lrt(value):  # else that column shows what was tested
            table.attrs[UNDIRECTED] = True
        return table
    if "data.frame" in value.classes:
        names = slots["row.names"].array()
        if np.ma.is_masked(names):  # R's shorthand for 1, 2, ..., n
            return _frame(value, None, abs(int(names[1])))
        return _frame(value, names.tolist(), len(names))
    if {"TopTags", "DGELRT", "DGEExact"} & set(value.classes):
        members = dict(value.items())
        table, genes = (as_table(members[x]) if x in members else None for x in ("table", "genes"))
        if table is None or genes is None:
            return table
        return table.assign(**{name: genes[name].array for name in genes if name not in table})
    if "MArrayLM" in value.classes:
        return _from_limma(dict(value.items()))
    if _is_matrix(value):
        matrix, rows, columns = as_matrix(value)
        check_shape("The R matrix", *matrix.shape)
        return pd.DataFrame(matrix.toarray() if sparse.issparse(matrix) else matrix, rows, columns)
    return None


def _is_lrt(results: Value) -> bool:
    """Read what DESeq2 says of its columns."""
    slots = results.attributes
    about = as_table(slots["elementMetadata"]) if "elementMetadata" in slots else None
    texts = () if about is None else about.get("description", ())
    return any(str(text).startswith("LRT p-value") for text in texts)


def _from_limma(fit: dict[str, Value]) -> pd.DataFrame:
    """Lay out a fit as `write.fit` would."""
    if "p.value" not in fit:
        raise InputError("This limma fit has no p-values yet. Give the result of eBayes(fit).")
    (p, rows, names), coefficients = as_matrix(fit["p.value"]), as_matrix(fit["coefficients"])[0]
    genes = as_table(fit["genes"]) if "genes" in fit else None
    table = pd.DataFrame(index=rows or range(len(p)))
    if genes is not None:
        table = genes.set_axis(table.index)
    columns = {"AveExpr": _vector(fit["Amean"])} if "Amean" in fit else {}
    for i, name in enumerate(names or range(1, p.shape[1] + 1)):
        label = f".{name}" if p.shape[1] > 1 else ""
        columns |= {f"Coef{label}": coefficients[:, i], f"P.value{label}": p[:, i]}
    return table.assign(**columns)


def _frame(columns: Value, rows: list[Any] | None, length: int) -> pd.DataFrame:
    """Keep the plain columns; a nested list or matrix has no place in a table."""
    vectors = {name: _vector(column) for name, column in columns.items()}
    index = pd.RangeIndex(length) if rows is None else pd.Index(rows)
    return pd.DataFrame(
        {name: vector for name, vector in vectors.items() if len(vector) == length}, index=index
    )


def _vector(value: Value) -> Any:
    if "Rle" in value.classes:
        runs = _vector(value.attributes["values"])
        check_shape("An R vector", int(value.attributes["lengths"].array().sum(dtype=float)), 10)
        return runs.take(np.repeat(np.arange(len(runs)), value.attributes["lengths"].array()))
    values = value.array()
    if "factor" in value.classes:
        levels = ["NA" if level is None else level for level in value.strings("levels") or []]
        return pd.Categorical.from_codes(np.ma.filled(values, 0) - 1, levels)
    if np.ma.is_masked(values):
        kind = pd.arrays.BooleanArray if value.type == "LGL" else pd.arrays.IntegerArray
        return kind(np.ma.getdata(values), np.ma.getmaskarray(values))
    return (
        np.where(np.isnan(values), np.nan, values) if value.type == "REAL" else np.asarray(values)
    )


def _is_matrix(value: Value) -> bool:
    return "Dim" in value.attributes or (
        value.type in ("INT", "REAL") and len(value.strings("dim") or ()) == 2
    )


def as_matrix(value: Value) -> tuple[Any, list[str] | None, list[str] | None]:
    slots = value.attributes
    if "seed" in slots and _is_matrix(slots["seed"]):  # a DelayedArray around a matrix in memory
        return as_matrix(slots["seed"])
    if "data.frame" in value.classes and (frame := as_table(value)) is not None:  # from nf-core
        numbers, names = frame.select_dtypes("number"), frame.index
        rows = None if isinstance(names, pd.RangeIndex) else list(names)
        return numbers.to_numpy(float, na_value=np.nan), rows, list(numbers)
    if not _is_matrix(value) or (
        "Dim" in slots and not (value.classes[0].startswith("dg") and "x" in slots)
    ):
        raise InputError(
            f"The counts are a {examples(value.classes)}, whose values are not in the file or not"
            " in a known form. In R, convert them with as.matrix() or as(x, 'CsparseMatrix'), and"
            " save again."
        )
    shape = tuple(slots["Dim" if "Dim" in slots else "dim"].array())
    check_shape("The R matrix", max(shape), 10)
    parts = {name: slots[name].array() for name in "xijp" if name in slots}
    if "p" in parts:
        kind = sparse.csc_matrix if "i" in parts else sparse.csr_matrix
        matrix = kind((parts["x"], parts.get("i", parts.get("j")), parts["p"]), shape=shape)
        matrix.check_format(full_check=True)
    elif "i" in parts:
        matrix = sparse.csc_matrix((parts["x"], (parts["i"], parts["j"])), shape=shape)
    else:
        values = parts.get("x", value.array())
        if np.ma.is_masked(values):
            values = np.ma.filled(values.astype(float), np.nan)
        matrix = np.asarray(values).reshape(shape, order="F")
    axes = slots.get("Dimnames") or slots.get("dimnames")
    rows, columns = (
        (axis.array().tolist() or None for _, axis in axes.items()) if axes else (None, None)
    )
    return matrix, rows, columns
