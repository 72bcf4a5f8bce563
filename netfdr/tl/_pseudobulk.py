"""Sum single cells by sample and cell type."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from netfdr._io import stated
from netfdr._io.count_matrix import (
    IN_H5AD,
    LAYERS,
    NO_LENGTHS,
    RAW,
    declares_estimates,
    find_counts,
    lacks_lengths,
    matrices_of,
    require_counts,
)
from netfdr._io.files.notes import note
from netfdr._io.files.unpack import check_shape
from netfdr._utils.errors import InputError, amount, examples
from netfdr._utils.formats import RESULT_FORMAT
from netfdr._utils.matrices import dense, pieces
from netfdr._utils.progress import progress
from netfdr.tl._anndata import matrix_of, readable

Matrices = Mapping[str, tuple[Any, pd.DataFrame]]  # each with its genes, by where it lies
ROUNDED = {
    scale: f"The counts have fractions, as {cause}. Their sums were rounded to whole numbers. If"
    " they are normalised values, give the raw counts instead."
    for scale, cause in [
        ("corrected", "after a correction for ambient RNA"),
        ("estimated", "from salmon, or after a correction for ambient RNA"),
    ]
}


def pseudobulk(
    adata: AnnData,
    *,
    sample: str | Sequence[str],
    groupby: str | None = None,
    layer: str | None = None,
    min_cells: int = 1,
) -> AnnData:
    """Sum the raw counts of each sample's cells, so that samples and not cells are the replicates.

    Parameters
    ----------
    adata
        Cells x genes: dense, sparse, backed, in Dask or lazily read. It is read in pieces, and left
        as it is. Sums of counts that were corrected for ambient RNA are rounded, with a warning.
    sample
        The column of `.obs` that names the sample. Where a donor gave several samples, give the
        columns that tell them apart, such as `["donor", "condition"]`.
    groupby
        The column of cell types. Each gets sums of its own.
    layer
        Where the raw counts are. The default is the first to hold counts among the layers
        "counts" and "raw_counts", `.X` and `.raw`.
    min_cells
        Leave out sums of fewer cells. The robust test allows for small sums, so all are kept by
        default, but for those without a read.

    Returns
    -------
    AnnData
        One row for each sample and cell type, ready for `deseq2`. `.obs` has `n_cells` and every
        column that is the same for all cells of a row. `.uns["pseudobulk"]["dropped"]` lists what
        was left out.
    """
    adata = readable(adata)
    samples = [sample] if isinstance(sample, str) else list(sample)
    return sum_cells(_matrices(adata, layer), adata, samples, groupby, min_cells)


def _matrices(adata: AnnData, layer: str | None) -> Matrices:
    if layer is not None:
        return {LAYERS + layer: (matrix_of(adata, layer), adata.var)}
    found = {name: (x, adata.var) for name, x in matrices_of(adata).items() if name in IN_H5AD}
    return found if adata.raw is None else found | {RAW: (adata.raw.X, adata.raw.var)}


def sum_cells(
    matrices: Matrices,
    cells: AnnData,
    samples: list[str],
    groupby: str | None,
    min_cells: int = 1,
    chosen: np.ndarray | bool = True,
    donors: str | None = None,
) -> AnnData:
    """`cells` describes the rows of the matrices. It need not hold any of them."""
    obs, keys = cells.obs, list(dict.fromkeys([*samples, *([groupby] if groupby else [])]))
    if missing := [name for name in keys if name not in obs] if samples else ["(none given)"]:
        raise InputError(
            f".obs has no column {examples(missing)}. It has {examples(obs.columns, 20)}."
        )
    labelled = obs[keys].notna().all(axis=1).to_numpy()
    row = np.full(len(obs), -1)
    row[labelled & chosen] = obs[labelled & chosen].groupby(keys, observed=True).ngroup()
    donors = donors or _numbered_donors(obs, samples)
    rows = _describe(obs[row >= 0], row[row >= 0], keys, [donors, groupby])
    if not (rows["n_cells"] >= (least := max(min_cells, 2))).any():
        raise InputError(
            f"No sample has {least} cells of one type. Check that {examples(samples)} names the"
            " samples, and not the cells."
        )
    found = find_counts(matrices, lambda name: matrices[name][0], None, declares_estimates(cells))
    matrix, var = matrices[found.name]
    corrected = found.scale in ROUNDED
    check_shape("The pseudobulk", len(rows), len(var))
    sums, depths = _sums(matrix, row, obs.index, var.index, corrected)
    kept = (rows["n_cells"] >= min_cells).to_numpy() & sums.any(1)
    bulk, dropped = AnnData(sums[kept], rows[kept].copy(), var.copy()), rows[~kept]
    lost = {*dropped[groupby]} - {*bulk.obs[groupby]} if groupby else ()
    bulk.uns["pseudobulk"] = {
        "format_version": RESULT_FORMAT,
        "sample": samples,
        "groupby": groupby or "",
        "min_cells": min_cells,
        "dropped": dropped[[*keys, "n_cells"]],
        "lost_groups": sorted(map(str, lost)),
    }
    bulk.uns.update(found.record())
    _carry_over(cells, bulk, _members(row, depths)[kept])
    for message in found.warnings():
        note(bulk.uns, message)
    small = f"of fewer than {min_cells} cells or " * (min_cells > 1)
    _note_left_out(bulk, dropped.index, f"{small}without reads")
    if unlabelled := np.count_nonzero(~labelled & chosen):
        note(
            bulk.uns, f"{unlabelled:,} cells have no value in {examples(keys)}, and were left out."
        )
    if corrected:
        is_bare = found.scale == "estimated" and lacks_lengths(cells)
        note(bulk.uns, ROUNDED[found.scale] + (NO_LENGTHS if is_bare else ""))
    return bulk


def _carry_over(cells: AnnData, bulk: AnnData, depths: sparse.csr_array) -> None:
    """Hand on what the object says about the analysis. `depths` are the reads of sums x cells."""
    kept = (stated.DESIGN, stated.CODINGS, stated.FROM_ABUNDANCE)
    bulk.uns.update({name: deepcopy(cells.uns[name]) for name in kept if name in cells.uns})
    if (lengths := stated.lengths_of(cells)) is not None and cells.n_vars == bulk.n_vars:
        bulk.layers[stated.LENGTHS[0]] = depths @ lengths / depths.sum(1)[:, None]
    has_matrix = stated.MODEL_MATRIX in cells.obsm and stated.DESIGN not in cells.uns
    lost = ["model matrix"] * has_matrix + ["size factors"] * bool(stated.own_factors(cells))
    for what in lost:
        note(
            bulk.uns,
            f"The object's {what} could not be carried over to the sums, and so took no part. If"
            " its rows are libraries, keep them apart, with (1|sample) in the design.",
        )


def without_small_sums(sums: AnnData, min_cells: int) -> AnnData:
    """Apply `--min-cells` to sums that came ready made."""
    if min_cells == 1:
        return sums
    if "n_cells" not in sums.obs or sums.obs["n_cells"].dtype.kind not in "iuf":
        raise InputError(
            "--min-cells needs single cells with --sample-column, or sums with a column n_cells of"
            " numbers in their sample table. Give those, or leave it out."
        )
    if (small := (sums.obs["n_cells"] < min_cells).to_numpy()).all():
        raise InputError(f"No sum has {min_cells:,} cells. Lower --min-cells.")
    bulk = sums[~small].copy() if small.any() else sums
    _note_left_out(bulk, sums.obs_names[small], f"of fewer than {min_cells} cells")
    return bulk


def _note_left_out(bulk: AnnData, names: pd.Index, why: str) -> None:
    if len(names):
        note(bulk.uns, f"Left out: {amount(len(names), 'sum')} {why}, {examples(names, 10)}.")


def _numbered_donors(obs: pd.DataFrame, samples: list[str]) -> str:
    """Pick the column whose numbers are labels: the first if it is text, else the most varied."""
    if obs[samples[0]].dtype.kind not in "iuf":
        return samples[0]
    return max(samples, key=lambda name: (obs[name].dtype.kind != "f", obs[name].nunique()))


def _describe(
    obs: pd.DataFrame, row: np.ndarray, keys: list[str], labels: list[str | None]
) -> pd.DataFrame:
    """Keep the columns that describe whole rows, and count each row's cells.

    Of the keys, the `labels` become factors even if they are numbers. A dose stays a quantity.
    """
    _, first, sizes = np.unique(row, return_index=True, return_counts=True)
    codes = {name: pd.factorize(column)[0] for name, column in obs.items()}
    constant = [name for name, code in codes.items() if (code == code[first][row]).all()]
    factors = {x: "category" for x in keys if x in labels or obs[x].dtype.kind not in "iuf"}
    rows = obs[constant].iloc[first].astype(factors).assign(n_cells=sizes)
    names = pd.Index([", ".join(map(str, values)) for values in rows[keys].itertuples(index=False)])
    return rows.set_axis(names.astype(object))


def _members(row: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
    """Return rows x cells; a cell of row -1 is left out."""
    labelled = np.flatnonzero(row >= 0)
    entries = weights[labelled], (row[labelled], labelled)
    return sparse.csr_array(entries, (row.max() + 1, len(row)))


def _sums(
    matrix: Any, row: np.ndarray, cells: pd.Index, genes: pd.Index, fractions: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Add up the cells of each row, and the reads of each cell."""
    members, depths = _members(row, np.ones(len(row))).tocsc(), np.zeros(len(row))
    sums = np.zeros((members.shape[0], len(genes)))
    with progress("Summing cells", len(cells) * len(genes)) as advance:
        for some_cells, some_genes, piece in pieces(matrix):
            require_counts(piece, cells[some_cells], genes[some_genes], fractions)
            present = np.unique(members[:, some_cells].indices)
            sums[present, some_genes] += dense(members[:, some_cells].tocsr()[present] @ piece)
            depths[some_cells] += np.asarray(piece.sum(axis=1)).ravel()
            advance(piece.shape[0] * piece.shape[1])
    return np.rint(sums, out=sums).astype(np.int64), depths
