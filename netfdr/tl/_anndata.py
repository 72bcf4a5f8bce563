"""Reading the caller's AnnData, whether plain, a view, backed or lazily read."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io.count_matrix import require_counts
from netfdr._io.files.unpack import MOST_CELLS
from netfdr._utils.errors import InputError, examples
from netfdr._utils.matrices import dense, with_tables_read


def readable(adata: object) -> AnnData:
    """Return the AnnData to read from: itself, unless its tables are still on disk."""
    if not isinstance(adata, AnnData):
        raise InputError(
            f"netfdr.tl takes an AnnData, not a {type(adata).__name__}. For a table of p-values use"
            " netfdr.adjust."
        )
    return with_tables_read(adata)


def matrix_of(adata: AnnData, layer: str | None) -> Any:
    """Return a layer, or X. Aggregated data has no X and keeps its counts in the layer "sum"."""
    if layer is None and adata.X is not None:
        return adata.X
    if (layer or "sum") not in adata.layers:
        layers = examples(name for name in adata.layers if name is not None)
        raise InputError(
            f"There is no {f'layer {layer!r}' if layer else 'X'}. The layers are: {layers}. Name"
            " the one with counts."
        )
    return adata.layers[layer or "sum"]


def dense_counts(adata: AnnData, layer: str | None) -> np.ndarray:
    if adata.n_obs * adata.n_vars > MOST_CELLS:
        raise InputError(
            f"The counts have {adata.n_obs:,} samples of {adata.n_vars:,} genes, past the limit of"
            f" {MOST_CELLS:,} cells. If the samples are single cells, sum them first"
            " (netfdr.tl.pseudobulk, or --sample-column)."
        )
    counts = dense(matrix_of(adata, layer))
    require_counts(counts, adata.obs_names, adata.var_names)
    return counts


def given_size_factors(adata: AnnData, name: str | None) -> np.ndarray | None:
    """Return those of a column of `.obs`, or of a layer."""
    if name is None:
        return None
    if name in adata.obs:
        factors = pd.to_numeric(adata.obs[name].astype(object), errors="coerce").to_numpy(float)
    elif name in adata.layers:
        factors = np.asarray(dense(adata.layers[name]), float)
    else:
        raise InputError(
            f"There are no size factors {name!r}. Name a column of the samples, among"
            f" {examples(adata.obs.columns, 20)}, or a layer."
        )
    is_bad = ~(np.isfinite(factors) & (factors > 0)).reshape(len(factors), -1).all(1)
    if is_bad.any():
        raise InputError(
            f"The size factors {name!r} are not all positive numbers for the samples"
            f" {examples(adata.obs_names[is_bad])}. Give the factors that the counts are to be"
            " divided by, and not their logarithms."
        )
    return factors
