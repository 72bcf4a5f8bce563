"""Count matrices and their sample tables."""

import re
from pathlib import Path
from typing import TypeAlias

import pandas as pd
from anndata import AnnData

from netfdr._io.count_matrix import (
    ESTIMATED,
    LENGTH_SCALED,
    counts_in,
    likely_counts,
    matrices_of,
    whole_counts,
)
from netfdr._io.counts.annotation import as_ids
from netfdr._io.counts.assays import stacked
from netfdr._io.counts.folders import read_folder
from netfdr._io.counts.samples import attach_samples, read_samples
from netfdr._io.counts.tables import from_table
from netfdr._io.files.h5ad import read_h5ad
from netfdr._io.files.notes import note
from netfdr._io.files.unpack import PathLike, existing_file
from netfdr._io.input_file import InputFile
from netfdr._io.stated import FROM_ABUNDANCE, LENGTHS
from netfdr._utils.errors import InputError
from netfdr._utils.names import free_name, lookup

Table: TypeAlias = PathLike | pd.DataFrame
_NF_CORE = re.compile(r"gene_counts(?=\.tsv)")  # its lengths lie beside it, as gene_lengths


def read_counts(
    path: PathLike,
    samples: Table | None = None,
    *,
    part: str | None = None,
    tx2gene: Table | None = None,
) -> AnnData:
    """Read raw counts.

    Parameters
    ----------
    path
        A matrix in any table format; a folder with each sample's file from salmon, kallisto, RSEM,
        STAR, featureCounts, htseq-count or nCounter; an h5ad; or an rds or rda file with a
        DESeqDataSet, SummarizedExperiment, SingleCellExperiment, DGEList, Seurat object or
        tximport list. Estimated counts are rounded, with a warning.
    samples
        A table with one row per sample, as a file or DataFrame. Samples are matched by name, and
        their names also show which way round the matrix is. Without it, genes are taken to lie
        along the longer side.
    part
        The sheet of a workbook, the object in an rda file, or the assay, where several could be
        meant.
    tx2gene
        For a folder of transcripts' counts: a table of each transcript's gene, as a file or
        DataFrame, or a GTF. The transcripts are summed to genes, as by tximport.

    Returns
    -------
    anndata.AnnData
        Samples x genes, with the sample table (or colData) in `.obs`, and any gene annotation
        (or rowData) in `.var`. muscat's sums get a row for each sample and cell type. The genes'
        lengths are the layer "avgTxLength". An R object's design, codings and size factors come
        along too, and `netfdr.tl.deseq2` uses all of these.
    """
    source = Path(path).expanduser()
    file = InputFile(source if source.is_dir() else existing_file(path), part)
    adata = as_whole_counts(unchecked_counts(file, samples, tx2gene))
    if part is not None and not file.has_parts:
        note(adata.uns, f"part={part!r} was not used: only workbooks and R files have parts.")
    return adata


def unchecked_counts(
    file: InputFile,
    samples: Table | None,
    tx2gene: Table | None = None,
    ids: str | None = None,
    factors: str | None = None,
) -> AnnData:
    """Read a matrix that may yet hold anything.

    `ids` names the column of gene ids, in a table or a folder's files. `factors` may name an R
    object's assay of size factors, which then becomes a layer.
    """
    sheet = None if samples is None else read_samples(samples)
    if file.kind == "folder":
        adata = under_ids(read_folder(file.path, sheet, tx2gene), ids)
    elif tx2gene is not None:
        raise InputError(
            f"--tx2gene is for a folder of salmon, kallisto or RSEM files, and {file.path.name} is"
            " none. Give that folder, or leave the option out."
        )
    elif file.kind == "h5ad":
        adata = read_h5ad(file.path)
    elif file.kind == "r" and (container := file.r.counts()) is not None:
        adata = container
        if factors and (assay := file.r.assay(factors)) is not None:
            adata.layers[factors] = assay
    else:
        adata = from_table(file.matrix, sheet, ids)
        _add_lengths_beside(adata, file.path, sheet, ids)
    if LENGTH_SCALED.search(file.path.name):  # that leaves no whole number
        adata.uns.update({ESTIMATED: True, FROM_ABUNDANCE: "scaled"})
    return stacked(adata if sheet is None else attach_samples(adata, sheet))


def under_ids(adata: AnnData, ids: str | None) -> AnnData:
    """Name the genes by this column, which may be the one that names them now."""
    if ids is not None:
        var = adata.var.rename_axis(
            free_name(adata.var_names.name or "gene_id", adata.var)
        ).reset_index()
        column = lookup(var, ids)
        adata.var = var.drop(columns=column).set_axis(as_ids(var[column]))
    adata.var.index.name = None
    return adata


def _add_lengths_beside(
    adata: AnnData, path: Path, sheet: pd.DataFrame | None, ids: str | None
) -> None:
    beside = path.with_name(_NF_CORE.sub("gene_lengths", path.name))
    if beside == path or not beside.is_file():
        return
    try:
        lengths = from_table(InputFile(beside).matrix, sheet, ids)
    except InputError as error:
        raise InputError(f"{beside.name}, which holds the genes' lengths: {error}") from None
    if lengths.var_names.equals(adata.var_names) and set(adata.obs_names) <= {*lengths.obs_names}:
        adata.layers[LENGTHS[0]] = lengths[adata.obs_names].X.astype(float)
        adata.uns[ESTIMATED] = True
    else:
        note(adata.uns, f"{beside.name} was left out, since its genes or samples are not the same.")


def as_whole_counts(adata: AnnData) -> AnnData:
    """Round the estimated counts of this object, and refuse anything else that is not a count."""
    if adata.X is None and not likely_counts(matrices_of(adata)):
        raise InputError("This AnnData has neither p-values nor counts. Give one that has either.")
    found = counts_in(adata)
    matrix, warnings = whole_counts(adata, found.name, matrices_of(adata)[found.name])
    adata.uns.pop(ESTIMATED, None)
    for message in warnings:
        note(adata.uns, message)
    if warnings and found.layer is None:
        adata.X = matrix
    elif warnings:
        adata.layers[found.layer] = matrix
    return adata
