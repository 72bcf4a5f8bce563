"""R's containers of counts as AnnData, with what they say about the analysis."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io.count_matrix import ESTIMATED
from netfdr._io.files.notes import note
from netfdr._io.r import experiments, seurat
from netfdr._io.r.containers import (
    add_codings,
    add_model_matrix,
    add_offsets,
    as_anndata,
    note_weights,
)
from netfdr._io.r.format import Value
from netfdr._io.r.tables import as_matrix, as_table
from netfdr._io.stated import BY_GENE, FROM_ABUNDANCE, LENGTHS, SIZE_FACTORS

Reader = Callable[[Value, str | None], AnnData]  # it also takes the assay that the user named
EFFECTIVE_SIZE = "effective.lib.size"
SAME_SHARE = 0.05  # by which the samples may differ in the reads that a filter of genes took


def counts_reader(value: Value) -> Reader | None:
    if {"assays", "colData"} <= set(value.attributes):
        return experiments.from_experiment
    if {"assays", "meta.data"} <= set(value.attributes):
        return seurat.from_seurat
    if {"counts", "abundance", "length"} <= set(value.strings("names") or ()) and not value.classes:
        return _from_tximport
    return _from_dgelist if "DGEList" in value.classes else None


def assays_of(value: Value) -> dict[str, Value]:
    if counts_reader(value) is seurat.from_seurat:
        return seurat.assays_of(value)
    return experiments.assays_of(value) if "colData" in value.attributes else {}


def _members(value: Value) -> dict[str, Value]:
    return {name: member for name, member in value.items() if not member.is_null}


def _from_tximport(value: Value, _: str | None) -> AnnData:
    members = _members(value)
    matrix, genes, samples = as_matrix(members["counts"])
    adata = as_anndata(matrix, genes, pd.DataFrame(index=samples) if samples else None)
    adata.uns[ESTIMATED] = True
    if scaling := members.get("countsFromAbundance"):
        adata.uns[FROM_ABUNDANCE] = str(scaling.array()[0])
    if (lengths := as_matrix(members["length"])[0].T).shape == adata.shape:
        adata.layers[LENGTHS[0]] = lengths
    else:
        note(adata.uns, "The lengths were left out, since they do not fit the counts. Subset both.")
    return adata


def _from_dgelist(value: Value, _: str | None) -> AnnData:
    members = _members(value)
    var = as_table(members["genes"]) if "genes" in members else None
    adata = as_anndata(*as_matrix(members["counts"])[:2], as_table(members["samples"]), var)
    add_codings(adata, members["samples"])
    if "design" in members:
        add_model_matrix(adata, members["design"])
    if "offset" in members:
        add_offsets(adata, members["offset"])
    if BY_GENE[0] not in adata.layers and {"lib.size", "norm.factors"} <= set(adata.obs):
        _add_library_sizes(adata)
    note_weights(adata, members)
    return adata


def _add_library_sizes(adata: AnnData) -> None:
    """Take edgeR's normalisation, unless it is only the total of the reads before some filter."""
    sizes, factors = (adata.obs[name].to_numpy(float) for name in ("lib.size", "norm.factors"))
    shares = np.asarray(adata.X.sum(1)).ravel() / sizes.clip(min=1e-9)
    are_totals = (factors == 1).all() and (shares <= 1 + 1e-6).all()
    if are_totals and np.ptp(shares) <= SAME_SHARE * shares.max():
        return
    adata.obs[EFFECTIVE_SIZE] = sizes * factors / np.mean(sizes)
    if are_totals:
        note(
            adata.uns,
            "The object's library sizes were left out: it has no norm factors, and they seem to"
            f" count genes that it has lost. To use them, give --size-factors {EFFECTIVE_SIZE}.",
        )
    else:
        adata.uns[SIZE_FACTORS] = EFFECTIVE_SIZE
