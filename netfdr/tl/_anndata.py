"""Reading and annotating the caller's AnnData, whether plain, a view, backed or lazily read."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._stored import storable
from netfdr._utils.errors import InputError, examples
from netfdr._utils.matrices import as_frame, with_tables_read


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


def annotate(
    adata: AnnData,
    tables: pd.DataFrame | Mapping[str, pd.DataFrame],
    prefix: str,
    uns: Mapping[str, Any],
    copy: bool,
    varm: Mapping[str, np.ndarray | None] | None = None,
) -> AnnData | None:
    """Write one table to `.var`, or several to `.varm`, in place of any earlier run's."""
    if adata.isbacked and adata.is_view and not copy:
        raise InputError(
            "A view of a backed AnnData cannot be annotated in place. Use copy=True, or call"
            " .to_memory() first."
        )
    if copy:
        adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    single = isinstance(tables, pd.DataFrame)
    columns: Iterable[str] = tables.columns if single else next(iter(tables.values())).columns  # type: ignore[union-attr]
    names = {column: prefix + column for column in columns}
    var = as_frame(adata.var).drop(columns=names.values(), errors="ignore")
    if single:
        var = var.assign(**{name: tables[column].to_numpy() for column, name in names.items()})
    adata.var = var  # this also turns a view into an object of its own
    for column, name in names.items():
        adata.varm.pop(name, None)
        if not single:
            frame = {
                storable(contrast): table[column].to_numpy() for contrast, table in tables.items()
            }
            adata.varm[name] = pd.DataFrame(frame, index=adata.var_names)
    for name, values in (varm or {}).items():
        adata.varm.pop(name, None)
        if values is not None:
            adata.varm[name] = values
    adata.uns.update(uns)
    return adata if copy else None
