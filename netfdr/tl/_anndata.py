"""Reading and annotating the caller's AnnData, whether plain, a view or backed."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from netfdr._errors import InputError, examples
from netfdr._stored import storable


def require_anndata(adata: object) -> None:
    if not isinstance(adata, AnnData):
        raise InputError(
            f"netfdr.tl takes an AnnData, not a {type(adata).__name__}. For a table of p-values use"
            " netfdr.adjust."
        )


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


def _pieces(matrix: Any) -> Iterator[Any]:
    """Yield some cells at a time, so that a backed matrix is never in memory whole."""
    for start in range(0, matrix.shape[0], 4096):
        yield matrix[start : start + 4096]


def column_means(matrix: Any) -> np.ndarray:
    sums = (np.asarray(piece.astype(float).sum(axis=0)).ravel() for piece in _pieces(matrix))
    return sum(sums, np.zeros(matrix.shape[1])) / matrix.shape[0]


def expressing_cells(matrix: Any) -> np.ndarray:
    """Count the cells in which each gene is above its floor: 0, or where scaling moved 0 to."""
    floor, at_floor = np.full(matrix.shape[1], np.inf), np.zeros(matrix.shape[1], int)
    for piece in _pieces(matrix):
        if sparse.issparse(piece):
            least, count = 0, piece.shape[0] - np.asarray((piece != 0).sum(axis=0)).ravel()
        else:
            least = np.asarray(piece).min(axis=0)
            count = (np.asarray(piece) == least).sum(axis=0)
        at_floor = at_floor * (floor <= least) + count * (least <= floor)
        floor = np.minimum(floor, least)
    return matrix.shape[0] - at_floor


def annotate(
    adata: AnnData,
    tables: pd.DataFrame | Mapping[str, pd.DataFrame],
    prefix: str,
    uns: Mapping[str, Any],
    copy: bool,
    varm: Mapping[str, np.ndarray] | None = None,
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
    var = adata.var.drop(columns=names.values(), errors="ignore")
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
    adata.varm.update(varm or {})
    adata.uns.update(uns)
    return adata if copy else None
