"""Sum single cells by sample and cell type."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from netfdr._counts import require_counts
from netfdr._errors import InputError, examples, warn
from netfdr._formats import RESULT_FORMAT
from netfdr._io.files.unpack import check_shape
from netfdr._progress import progress
from netfdr.tl._anndata import matrix_of, require_anndata

FEWEST_CELLS = 10
PIECE = 2**27  # cells x genes that are read at a time; a sixteenth of that if they are dense


def pseudobulk(
    adata: AnnData,
    *,
    sample: str | Sequence[str],
    groupby: str | None = None,
    layer: str | None = None,
    min_cells: int = FEWEST_CELLS,
) -> AnnData:
    """Sum the raw counts of each sample's cells, so that samples and not cells are the replicates.

    Parameters
    ----------
    adata
        Cells x genes: dense, sparse or backed. It is read in pieces, and left as it is.
    sample
        The column of `.obs` that names the sample. Where a donor gave several samples, give the
        columns that tell them apart, such as `["donor", "condition"]`.
    groupby
        The column of cell types. Each gets sums of its own.
    layer
        Where the raw counts are, if not in `.X`.
    min_cells
        Leave out sums of fewer cells.

    Returns
    -------
    AnnData
        One row for each sample and cell type, ready for `deseq2`. `.obs` has `n_cells` and every
        column that is the same for all cells of a row. `.uns["pseudobulk"]["dropped"]` lists what
        was left out.
    """
    require_anndata(adata)
    samples = [sample] if isinstance(sample, str) else list(sample)
    return sum_cells(matrix_of(adata, layer), adata.obs, adata.var, samples, groupby, min_cells)


def sum_cells(
    matrix: Any,
    obs: pd.DataFrame,
    var: pd.DataFrame,
    samples: list[str],
    groupby: str | None,
    min_cells: int = FEWEST_CELLS,
) -> AnnData:
    keys = list(dict.fromkeys([*samples, *([groupby] if groupby else [])]))
    if missing := [name for name in keys if name not in obs] or ["(none given)"] * (not samples):
        raise InputError(
            f".obs has no column {examples(missing)}. It has {examples(obs.columns, 20)}."
        )
    row = obs.groupby(keys, observed=True).ngroup().fillna(-1).to_numpy(int)
    rows = _describe(obs[row >= 0], row[row >= 0], keys)
    enough = (rows["n_cells"] >= min_cells).to_numpy()
    if not enough.any():
        raise InputError(
            f"No sample has {min_cells} cells of one type. Check that {examples(samples)} names the"
            " samples, and not the cells."
        )
    check_shape("The pseudobulk", int(enough.sum()), len(var))
    renumbered = np.append(np.where(enough, enough.cumsum() - 1, -1), -1)[row]
    bulk = AnnData(_sums(matrix, renumbered, obs.index, var.index), rows[enough].copy(), var.copy())
    bulk.uns["pseudobulk"] = {
        "format_version": RESULT_FORMAT,
        "sample": samples,
        "groupby": groupby or "",
        "min_cells": min_cells,
        "dropped": rows.loc[~enough, [*keys, "n_cells"]],
    }
    if not enough.all():
        warn(
            [
                f"{np.count_nonzero(~enough):,} sums of fewer than {min_cells} cells were left out:"
                f" {examples(rows.index[~enough], 10)}."
            ]
        )
    if unlabelled := np.count_nonzero(row < 0):
        warn([f"{unlabelled:,} cells have no value in {examples(keys)}, and were left out."])
    return bulk


def _describe(obs: pd.DataFrame, row: np.ndarray, keys: list[str]) -> pd.DataFrame:
    """Keep the columns that describe whole rows, and count each row's cells."""
    _, first, sizes = np.unique(row, return_index=True, return_counts=True)
    codes = {name: pd.factorize(column)[0] for name, column in obs.items()}
    constant = [name for name, code in codes.items() if (code == code[first][row]).all()]
    rows = obs[constant].iloc[first].astype(dict.fromkeys(keys, "category")).assign(n_cells=sizes)
    names = pd.Index([", ".join(map(str, values)) for values in rows[keys].itertuples(index=False)])
    return rows.set_axis(names.astype(object))


def _sums(matrix: Any, row: np.ndarray, cells: pd.Index, genes: pd.Index) -> np.ndarray:
    from scanpy.get import aggregate

    sums = np.zeros((row.max() + 1, len(genes)), np.int64)
    with progress("Summing cells", len(cells) * len(genes)) as advance:
        for some_cells, some_genes, piece in _pieces(matrix):
            require_counts(piece, cells[some_cells], genes[some_genes])
            labels = pd.DataFrame({"row": pd.Categorical(row[some_cells])}).rename(index=str)
            summed = aggregate(AnnData(piece.astype(float), labels), "row", "sum")
            target = summed.obs["row"].to_numpy(int)
            values = summed.layers["sum"][target >= 0]
            values = values.toarray() if sparse.issparse(values) else values
            sums[target[target >= 0], some_genes] += values.astype(np.int64)
            advance(piece.shape[0] * piece.shape[1])
    return sums


def _pieces(matrix: Any) -> Iterator[tuple[slice, slice, Any]]:
    """Cut the matrix along the axis by which it is stored."""
    layout, whole = getattr(matrix, "format", "dense"), slice(None)
    axis = int(layout == "csc")
    step = max(1, (PIECE // 16 if layout == "dense" else PIECE) // max(1, matrix.shape[1 - axis]))
    for start in range(0, matrix.shape[axis], step):
        part = slice(start, start + step)
        where = (whole, part) if axis else (part, whole)
        yield where[0], where[1], np.asarray(matrix[where]) if layout == "dense" else matrix[where]
