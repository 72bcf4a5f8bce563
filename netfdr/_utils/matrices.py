"""Matrices and tables of an AnnData, wherever they lie: in memory, on disk or in Dask."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

if TYPE_CHECKING:
    from anndata import AnnData

PIECE = 2**27  # cells x genes that are read at a time; a sixteenth of that if they are dense


def in_memory(matrix: Any) -> Any:
    """Read a matrix, or a part of one, into an array that is dense or sparse."""
    matrix = matrix.compute() if hasattr(matrix, "compute") else matrix
    matrix = matrix.to_memory() if hasattr(matrix, "to_memory") else matrix
    return matrix if sparse.issparse(matrix) else np.asarray(matrix)


def dense(matrix: Any) -> np.ndarray:
    matrix = in_memory(matrix)
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def pieces(matrix: Any) -> Iterator[tuple[slice, slice, Any]]:
    """Cut the matrix along the axis by which it is stored. Yield rows, columns and their values."""
    layout = getattr(getattr(matrix, "_meta", matrix), "format", "dense")  # Dask's is its chunks'
    chunk = getattr(matrix, "chunksize", (1, 1))
    axis = int(chunk[1] < matrix.shape[1] if chunk[0] == matrix.shape[0] > 1 else layout == "csc")
    step = (PIECE // 16 if layout == "dense" else PIECE) // max(1, matrix.shape[1 - axis])
    step = max(1, step // chunk[axis]) * chunk[axis]
    for start in range(0, matrix.shape[axis], step):
        part, whole = slice(start, start + step), slice(None)
        rows, columns = (whole, part) if axis else (part, whole)
        yield rows, columns, in_memory(matrix[rows, columns])


def column_means(matrix: Any) -> np.ndarray:
    sums = np.zeros(matrix.shape[1])
    for _, genes, piece in pieces(matrix):
        sums[genes] += np.asarray(piece.astype(float).sum(axis=0)).ravel()
    return sums / matrix.shape[0]


def expressing_cells(matrix: Any) -> np.ndarray:
    """Count the cells in which each gene is above its floor: 0, or where scaling moved 0 to."""
    floor, at_floor = np.full(matrix.shape[1], np.inf), np.zeros(matrix.shape[1], int)
    for _, genes, piece in pieces(matrix):
        if sparse.issparse(piece):
            least, count = 0, piece.shape[0] - np.asarray((piece != 0).sum(axis=0)).ravel()
        else:
            least = piece.min(axis=0)
            count = (piece == least).sum(axis=0)
        earlier = at_floor[genes] * (floor[genes] <= least)
        at_floor[genes] = earlier + count * (least <= floor[genes])
        floor[genes] = np.minimum(floor[genes], least)
    return matrix.shape[0] - at_floor


def as_frame(table: Any) -> pd.DataFrame:
    return table if isinstance(table, pd.DataFrame) else table.to_memory()


def with_tables_read(adata: AnnData) -> AnnData:
    """Return a lazily read AnnData as one in which only the matrices are still unread."""
    if not hasattr(getattr(adata, "obs", None), "to_memory"):
        return adata
    obsm = {
        name: one for name, one in adata.obsm.items() if one.shape[1:] == (2,)
    }  # ours are so narrow
    small = {"obsm": obsm, "varm": dict(adata.varm), "uns": dict(adata.uns)}
    found = type(adata)(None, as_frame(adata.obs), as_frame(adata.var), **small).to_memory()
    raw = None if adata.raw is None else {"X": adata.raw.X, "var": as_frame(adata.raw.var)}
    layers = {name: layer for name, layer in adata.layers.items() if name is not None}
    small = {"obsm": dict(found.obsm), "varm": dict(found.varm), "uns": found.uns}
    return type(adata)(adata.X, found.obs, found.var, layers=layers, raw=raw, **small)


def filled_out(values: np.ndarray, rows: np.ndarray, count: int, missing: Any) -> np.ndarray:
    """Put the values into these of so many rows, and `missing` into the others."""
    whole = np.full((count, *values.shape[1:]), missing, values.dtype)
    whole[rows] = values
    return whole
