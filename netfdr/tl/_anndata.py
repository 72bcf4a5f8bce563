"""Reading the caller's AnnData, whether plain, a view, backed or lazily read."""

from typing import Any, NamedTuple

import numpy as np
from anndata import AnnData

from netfdr._io.count_matrix import X, whole_counts
from netfdr._io.files.unpack import MOST_CELLS
from netfdr._network.controls import control_probes
from netfdr._utils.errors import InputError, amount, examples
from netfdr._utils.matrices import dense, with_tables_read


class Counts(NamedTuple):
    values: np.ndarray  # samples x genes, with 0 for the controls
    is_control: np.ndarray
    warnings: list[str]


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


def counts_to_test(adata: AnnData, layer: str | None) -> Counts:
    if adata.n_obs * adata.n_vars > MOST_CELLS:
        raise InputError(
            f"The counts have {adata.n_obs:,} samples of {adata.n_vars:,} genes, past the limit of"
            f" {MOST_CELLS:,} cells. If the samples are single cells, sum them first"
            " (netfdr.tl.pseudobulk, or --sample-column)."
        )
    values, warnings = whole_counts(adata, layer or X, dense(matrix_of(adata, layer)))
    is_control = control_probes(adata.var)
    if is_control.all() or not is_control.any():
        return Counts(values, np.zeros_like(is_control), warnings)
    warnings.append(
        f"Left out, as spike-ins or other controls: {amount(int(is_control.sum()), 'row')},"
        f" {examples(adata.var_names[is_control])}. They are not tested, and take no part in the"
        " normalisation."
    )
    return Counts(values * ~is_control, is_control, warnings)
