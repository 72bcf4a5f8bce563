"""Bioconductor's containers of counts as AnnData."""

import re
from collections.abc import Callable
from typing import Any

import pandas as pd
from anndata import AnnData

from netfdr._counts import ESTIMATED
from netfdr._errors import InputError
from netfdr._io.r.format import Value
from netfdr._io.r.tables import as_matrix, as_table
from netfdr._names import id_columns

_CALLS = {"(": "", "factor": "C"} | {name: name for name in ("log", "log2", "log10", "scale")}


def counts_reader(value: Value) -> Callable[[Value], AnnData] | None:
    if "assays" in value.attributes and "colData" in value.attributes:
        return _from_experiment
    if {"counts", "abundance", "length"} <= set(value.strings("names") or ()) and not value.classes:
        return _from_tximport
    return _from_dgelist if "DGEList" in value.classes else None


def _from_tximport(value: Value) -> AnnData:
    matrix, genes, samples = as_matrix(dict(value.items())["counts"])
    adata = _anndata(matrix, genes, pd.DataFrame(index=samples or range(matrix.shape[1])), None)
    adata.uns[ESTIMATED] = True
    return adata


def _from_dgelist(value: Value) -> AnnData:
    members = dict(value.items())
    matrix, genes, _ = as_matrix(members["counts"])
    return _anndata(
        matrix,
        genes,
        as_table(members["samples"]),
        as_table(members["genes"]) if "genes" in members else None,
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
    likely = ["counts", "unstranded", *(name for name in assays if "count" in name), *assays]
    assay = next(name for name in likely if name in assays)
    matrix, genes, _ = as_matrix(assays[assay])
    names, annotation = value.strings("NAMES"), slots["elementMetadata"]
    if ranges := slots.get("rowRanges"):
        names = (ranges.attributes.get("partitioning") or ranges.attributes["ranges"]).strings(
            "NAMES"
        )
        annotation = ranges.attributes["elementMetadata"]
    adata = _anndata(matrix, names or genes, as_table(slots["colData"]), as_table(annotation))
    if "count" in assay and any(re.search("abundance|tpm", name) for name in assays):
        adata.uns[ESTIMATED] = True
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
    """Spell out a formula of names, operators and a few transforms. Any other call gives None."""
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
    if operator.type != "SYM" or None in parts:
        return None
    if operator.text in _CALLS and len(parts) == 1:
        return f"{_CALLS[operator.text]}({parts[0]})"
    if operator.text not in ("~", "+", "-", ":", "*"):
        return None
    return (
        f"{operator.text}{parts[0]}"
        if len(parts) == 1
        else f" {operator.text} ".join(map(str, parts))
    )
