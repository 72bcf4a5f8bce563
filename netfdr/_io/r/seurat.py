"""Seurat objects, with assays of its versions 3 to 5."""

from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from netfdr._io.count_matrix import TAKEN
from netfdr._io.r.containers import add_codings, as_anndata
from netfdr._io.r.format import Value
from netfdr._io.r.tables import as_matrix, as_table
from netfdr._utils.errors import InputError, examples

Counts = tuple[Any, list[str], list[str]]  # genes x cells, and the names of both


def assays_of(value: Value) -> dict[str, Value]:
    return dict(value.attributes["assays"].items())


def from_seurat(value: Value, chosen: str | None) -> AnnData:
    """Take "RNA", or else the first assay. The active one often holds corrected values."""
    assays = assays_of(value)
    name = chosen or min(assays, key=lambda x: (x != "RNA", "SCTAssay" in assays[x].classes))
    slots = assays[name].attributes
    matrix, genes, cells = _of_layers(slots) if "layers" in slots else _of_slot(slots)
    if not genes:
        raise InputError(
            f"The assay {name!r} of this Seurat object has no raw counts, and the test needs them."
            f" Name another with --part, among {examples(assays, 10)}, or save it with its counts."
        )
    obs = as_table(value.attributes["meta.data"])
    if obs is None or not set(cells) <= set(obs.index):
        raise InputError("This Seurat object has cells that its metadata lacks. Make it anew in R.")
    adata = as_anndata(matrix, genes, obs.loc[cells])
    add_codings(adata, value.attributes["meta.data"])
    if others := [one for one in assays if one != name]:
        adata.uns[TAKEN] = f"The counts were taken from {name!r}, and not from {examples(others)}."
    return adata


def _of_slot(slots: dict[str, Value]) -> Counts:
    matrix, genes, cells = as_matrix(slots["counts"]) if "counts" in slots else (None, None, None)
    return matrix, genes or [], cells or []


def _of_layers(slots: dict[str, Value]) -> Counts:
    """Join the layers of counts, as `JoinLayers` does. Each has genes and cells of its own."""
    layers = {x: y for x, y in slots["layers"].items() if x.partition(".")[0] == "counts"}
    layers = {"counts": layers["counts"]} if "counts" in layers else layers
    if not layers:
        return None, [], []
    (has_gene, genes), (has_cell, cells) = (_members(slots[x]) for x in ("features", "cells"))
    parts = [
        _placing(has_gene[name]) @ sparse.csc_matrix(as_matrix(layer)[0])
        for name, layer in layers.items()
    ]
    order = np.concatenate([np.flatnonzero(has_cell[name]) for name in layers])
    if len(set(order)) < len(order):
        raise InputError(
            f"The layers {examples(layers)} hold the same cells. Keep those of the raw counts."
        )
    return sparse.hstack(parts, "csc"), genes, [cells[i] for i in order]


def _members(logmap: Value) -> tuple[dict[str, np.ndarray], list[str]]:
    """Read which rows each layer has, and the names of all rows."""
    names, layers = (axis.array().tolist() for _, axis in logmap.attributes["dimnames"].items())
    return dict(zip(layers, logmap.array().reshape(len(layers), -1), strict=True)), names


def _placing(has: np.ndarray) -> sparse.csc_matrix:
    return sparse.identity(len(has), format="csc")[:, np.flatnonzero(has)]
