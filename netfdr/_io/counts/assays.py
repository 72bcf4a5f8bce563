"""muscat's sums of cells, which have an assay for each cell type."""

import pandas as pd
from anndata import AnnData
from scipy import sparse

from netfdr._io.count_matrix import BY_ASSAY
from netfdr._utils.formats import RESULT_FORMAT
from netfdr._utils.names import free_name


def stacked(adata: AnnData) -> AnnData:
    """Turn a layer for each cell type into a row for each sample and cell type."""
    if not (found := adata.uns.pop(BY_ASSAY, None)):
        return adata
    kinds, layers = zip(*((name, adata.layers[name]) for name in found["names"]), strict=True)
    groupby, sample = (free_name(name, adata.obs.columns) for name in found["columns"])
    cells = adata.obsm.get("n_cells")
    parts = [
        adata.obs.assign(
            **{sample: adata.obs_names, groupby: kind},
            **({} if cells is None else {"n_cells": cells[kind]}),
        ).set_axis(adata.obs_names + f", {kind}")
        for kind in kinds
    ]
    obs = pd.concat(parts).astype({sample: "category", groupby: pd.CategoricalDtype(kinds)})
    record = {"format_version": RESULT_FORMAT, "sample": [sample], "groupby": groupby}
    uns = {**adata.uns, "pseudobulk": record | {"from_assays": True}}
    counts = sparse.vstack(list(map(sparse.csr_array, layers))).toarray()
    return AnnData(counts, obs, adata.var, uns)
