"""Bioconductor's containers of counts as AnnData."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from netfdr._io.count_matrix import BY_ASSAY, ESTIMATED, TAKEN, find_counts, likely_counts
from netfdr._io.files.notes import note
from netfdr._io.r.format import Value, deparse
from netfdr._io.r.tables import as_matrix, as_table
from netfdr._utils.errors import InputError
from netfdr._utils.names import id_columns, storable


def counts_reader(value: Value) -> Callable[[Value], AnnData] | None:
    if "assays" in value.attributes and "colData" in value.attributes:
        return from_experiment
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
    var = as_table(members["genes"]) if "genes" in members else None
    return _anndata(matrix, genes, as_table(members["samples"]), var)


def assays_of(value: Value) -> dict[str, Value]:
    if "assays" not in value.attributes:
        return {}
    holder = value.attributes["assays"].attributes
    if "data" not in holder:  # before Bioconductor 3.10, the assays lay in an environment
        fields = holder[".xData"].items()
        holder = {name.removeprefix(".->"): field for name, field in fields if field.type == "S4"}
    assays = holder["data"].attributes["listData"].items()
    return {name or str(number): assay for number, (name, assay) in enumerate(assays, start=1)}


def from_experiment(value: Value, chosen: str | None = None) -> AnnData:
    slots, assays = value.attributes, assays_of(value)
    if not assays:
        raise InputError(f"This {value.classes[0]} has no assay. Save one that holds the counts.")
    read = cache(lambda name: as_matrix(assays[name]))
    estimated = any(re.search("abundance|tpm", name) for name in assays)
    found = find_counts([chosen] if chosen else assays, lambda x: read(x)[0].T, None, estimated)
    found = replace(found, others=[name for name in assays if name != found.name])
    matrix, genes, _ = read(found.name)
    names, annotation = value.strings("NAMES"), slots["elementMetadata"]
    if ranges := slots.get("rowRanges"):
        named = ranges.attributes.get("partitioning") or ranges.attributes["ranges"]
        names = named.strings("NAMES")
        annotation = ranges.attributes["elementMetadata"]
    adata = _anndata(matrix, names or genes, as_table(slots["colData"]), as_table(annotation))
    if chosen or likely_counts(assays):
        adata.uns.update(found.record())
    elif found.others and not _add_cell_types(adata, value, assays):
        note(adata.uns, f"{found.record()[TAKEN]} Name another assay with --part.")
    if estimated and "count" in found.name:
        adata.uns[ESTIMATED] = True
    if "design" in slots and slots["design"].type == "LANG":
        adata.uns["design"] = deparse(slots["design"])
    return adata


def _add_cell_types(adata: AnnData, value: Value, assays: dict[str, Value]) -> bool:
    """Add the assays as layers, if muscat made them or all hold whole counts."""
    notes = dict(value.attributes["metadata"].items()) if "metadata" in value.attributes else {}
    made = dict(notes["agg_pars"].items()) if "agg_pars" in notes else {}
    layers = {name: as_matrix(assay)[0].T for name, assay in assays.items()}
    values = (layer.data if sparse.issparse(layer) else layer for layer in layers.values())
    if not made and any(np.any(one % 1) for one in values):
        return False
    columns = made["by"].array().tolist() if "by" in made else []
    adata.layers.update(layers)
    adata.uns[BY_ASSAY] = {
        "names": list(layers),
        "columns": columns if len(columns) == 2 else ["cell_type", "sample"],
    }
    adata.uns[ESTIMATED] = "fun" in made and made["fun"].array().tolist() == ["sum"]
    if len(cells := _cells(value)) == adata.n_obs and all(set(x) >= set(layers) for x in cells):
        adata.obsm["n_cells"] = pd.DataFrame(cells, adata.obs_names)
    return True


def _cells(value: Value) -> list[dict[str, int]]:
    """Read muscat's numbers of cells: for each sample, a named vector over the cell types."""
    hidden = value.attributes.get("int_colData")
    columns = dict(hidden.attributes["listData"].items()) if hidden else {}
    if "n_cells" not in columns or columns["n_cells"].type != "VEC":
        return []
    return [
        dict(zip(one.strings("names") or (), one.array().tolist(), strict=False))
        for _, one in columns["n_cells"].items()
    ]


def _anndata(matrix: Any, genes: list[str] | None, obs: Any, var: pd.DataFrame | None) -> AnnData:
    var = pd.DataFrame(index=range(matrix.shape[0])) if var is None else var
    if genes is None and not id_columns(var):
        raise InputError("The counts have no gene ids. In R, set rownames(x) and save again.")
    var = var.set_axis(pd.Index(genes or var[id_columns(var)[0]].tolist()).astype(str))
    return AnnData(matrix.T, _writable(obs.set_axis(obs.index.astype(str))), _writable(var))


def _writable(frame: pd.DataFrame) -> pd.DataFrame:
    """Make text with NA categorical, which is how h5ad stores it."""
    gappy = [name for name in frame if frame[name].dtype == object and frame[name].isna().any()]
    return frame.astype(dict.fromkeys(gappy, "category")).rename(columns=storable)
