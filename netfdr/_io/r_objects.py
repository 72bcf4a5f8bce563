"""Bioconductor's containers as DataFrames and AnnData."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from netfdr._errors import InputError, examples
from netfdr._io.columns import id_columns, is_raw_pvalue
from netfdr._io.r_format import Value, read_r


def read_r_table(path: Path, name: str | None) -> pd.DataFrame:
    objects = _named_objects(path, name)
    tables = {key: table for key, value in objects.items() if (table := _table(value)) is not None}
    tested = {key: table for key, table in tables.items() if any(map(is_raw_pvalue, table.columns))}
    return _only(tested or tables, objects, path, "table")


def read_r_counts(path: Path, name: str | None) -> AnnData | None:
    """Read a container of counts; return None if the file has only plain tables."""
    objects = _named_objects(path, name)
    containers = {key: value for key, value in objects.items() if _reader(value)}
    if not containers:
        return None
    value = _only(containers, objects, path, "set of counts")
    return _reader(value)(value)  # type: ignore[misc]


def holds_only_counts(path: Path, name: str | None) -> bool:
    objects = _named_objects(path, name).values()
    tables = (table for value in objects if (table := _table(value)) is not None)
    return any(map(_reader, objects)) and not any(
        any(map(is_raw_pvalue, table.columns)) for table in tables
    )


def _named_objects(path: Path, name: str | None) -> dict[str, Value]:
    objects = read_r(path)
    if (
        "" in objects and objects[""].type == "VEC" and not objects[""].classes
    ):  # a plain list of results
        objects = {key or str(i + 1): value for i, (key, value) in enumerate(objects[""].items())}
    if name is not None and name not in objects:
        raise InputError(f"{path.name} has no object {name!r}. It has {examples(objects, 20)}.")
    return objects if name is None else {name: objects[name]}


def _only(found: dict[str, Any], objects: dict[str, Value], path: Path, what: str) -> Any:
    if len(found) > 1:
        raise InputError(
            f"More than one object in {path.name} is a {what}: {examples(found, 20)}. Name one with"
            " --part."
        )
    if not found:
        kinds = examples((value.classes or [value.type.lower()])[0] for value in objects.values())
        raise InputError(
            f"{path.name} holds no {what}, but {kinds}. Save a DESeqResults, a topTags or topTable"
            " result or a data.frame; counts go to netfdr.read_counts."
        )
    return next(iter(found.values()))


def _table(value: Value) -> pd.DataFrame | None:
    slots = value.attributes
    if "listData" in slots and "nrows" in slots:  # DataFrame, and so DESeqResults
        return _frame(slots["listData"], value.strings("rownames"), int(slots["nrows"].array()[0]))
    if "data.frame" in value.classes:
        names = slots["row.names"].array()
        compact = np.ma.is_masked(names)  # R's shorthand for 1, 2, ..., n
        return _frame(
            value,
            None if compact else names.tolist(),
            abs(int(names[1])) if compact else len(names),
        )
    if {"TopTags", "DGELRT", "DGEExact"} & set(value.classes):
        members = dict(value.items())
        table, genes = (
            _table(members[key]) if key in members else None for key in ("table", "genes")
        )
        return (
            table
            if table is None or genes is None
            else table.assign(**{c: genes[c].array for c in genes if c not in table})
        )
    if _is_matrix(value):
        matrix, rows, columns = _matrix(value)
        return pd.DataFrame(matrix.toarray() if sparse.issparse(matrix) else matrix, rows, columns)
    return None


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


def _matrix(value: Value) -> tuple[Any, list[str] | None, list[str] | None]:
    slots = value.attributes
    if "seed" in slots and _is_matrix(slots["seed"]):  # a DelayedArray around a matrix in memory
        return _matrix(slots["seed"])
    if not _is_matrix(value) or (
        "Dim" in slots and not (value.classes[0].startswith("dg") and "x" in slots)
    ):
        raise InputError(
            f"The counts are a {examples(value.classes)}, whose values are not in the file or not"
            " in a known form. In R, convert them with as.matrix() or as(x, 'CsparseMatrix'), and"
            " save again."
        )
    shape = tuple(slots["Dim" if "Dim" in slots else "dim"].array())
    parts = {name: slots[name].array() for name in "xijp" if name in slots}
    if "p" in parts:
        kind = sparse.csc_matrix if "i" in parts else sparse.csr_matrix
        matrix = kind((parts["x"], parts.get("i", parts.get("j")), parts["p"]), shape=shape)
        matrix.check_format(full_check=True)
    elif "i" in parts:
        matrix = sparse.csc_matrix((parts["x"], (parts["i"], parts["j"])), shape=shape)
    else:
        values = parts.get("x", value.array())
        matrix = (
            np.ma.filled(values.astype(float), np.nan)
            if np.ma.is_masked(values)
            else np.asarray(values)
        ).reshape(shape, order="F")
    names = slots.get("Dimnames") or slots.get("dimnames")
    rows, columns = (
        (axis.array().tolist() or None for _, axis in names.items()) if names else (None, None)
    )
    return matrix, rows, columns


def _reader(value: Value) -> Callable[[Value], AnnData] | None:
    if "assays" in value.attributes and "colData" in value.attributes:
        return _from_experiment
    return _from_dgelist if "DGEList" in value.classes else None


def _from_dgelist(value: Value) -> AnnData:
    members = dict(value.items())
    matrix, genes, _ = _matrix(members["counts"])
    return _anndata(
        matrix,
        genes,
        _table(members["samples"]),
        _table(members["genes"]) if "genes" in members else None,
    )


def _from_experiment(value: Value) -> AnnData:
    slots = value.attributes
    holder = slots["assays"].attributes
    if "data" not in holder:  # before Bioconductor 3.10, the assays lay in an environment
        fields = holder[".xData"].items()
        holder = {name.removeprefix(".->"): field for name, field in fields if field.type == "S4"}
    assays = dict(holder["data"].attributes["listData"].items())
    if not assays:
        raise InputError(f"This {value.classes[0]} has no assay. Save one that holds the counts.")
    matrix, genes, _ = _matrix(
        assays.get("counts") or assays.get("unstranded") or next(iter(assays.values()))
    )
    names, annotation = value.strings("NAMES"), slots["elementMetadata"]
    if ranges := slots.get("rowRanges"):
        names = (ranges.attributes.get("partitioning") or ranges.attributes["ranges"]).strings(
            "NAMES"
        )
        annotation = ranges.attributes["elementMetadata"]
    adata = _anndata(matrix, names or genes, _table(slots["colData"]), _table(annotation))
    if (
        "design" in slots
        and slots["design"].type == "LANG"
        and (formula := _formula(slots["design"]))
    ):
        adata.uns["design"] = formula
    return adata


def _anndata(matrix: Any, genes: list[str] | None, obs: Any, var: pd.DataFrame | None) -> AnnData:
    var = pd.DataFrame(index=range(matrix.shape[0])) if var is None else var
    if genes is None and not id_columns(var):
        raise InputError("The counts have no gene ids. In R, set rownames(x) and save again.")
    var = var.set_axis(pd.Index(genes or var[id_columns(var)[0]].tolist()).astype(str))
    return AnnData(matrix.T, _writable(obs.set_axis(obs.index.astype(str))), _writable(var))


def _writable(frame: pd.DataFrame) -> pd.DataFrame:
    """Make text with NA categorical, which is how h5ad stores it."""
    gappy = [name for name in frame if frame[name].dtype == object and frame[name].isna().any()]
    return frame.astype(dict.fromkeys(gappy, "category")).rename(
        columns=lambda name: name.replace("/", "|")
    )


def _formula(value: Value) -> str | None:
    """Spell out a formula of plain names and operators. Any other call gives None."""
    if value.type == "SYM":
        return (
            value.text
            if value.text.isidentifier()
            else None
            if "`" in value.text
            else f"`{value.text}`"
        )
    if value.type in ("INT", "REAL"):
        return f"{value.array()[0]:g}"
    operator, *operands = [member for _, member in value.pairs()] or [value]
    parts = [_formula(operand) for operand in operands]
    if operator.type != "SYM" or operator.text not in ("~", "+", "-", ":", "*") or None in parts:
        return None
    return (
        f"{operator.text}{parts[0]}"
        if len(parts) == 1
        else f" {operator.text} ".join(map(str, parts))
    )
