"""Count matrices and their sample tables."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._counts import require_counts
from netfdr._errors import InputError, examples
from netfdr._io.columns import IDS, squeeze
from netfdr._io.numbers import has_decimal_comma, parse_numbers, require_numbers
from netfdr._io.samples import attach_samples, find_samples, read_samples
from netfdr._io.tables import file_format, read_h5ad, read_table
from netfdr._io.unpack import PathLike, existing_file
from netfdr._network.matching import are_row_numbers

# What featureCounts and its kin write between the gene id and the samples.
ANNOTATION = (
    *IDS,
    "chr",
    "chrom",
    "start",
    "end",
    "strand",
    "length",
    "genelength",
    "genetype",
    "genebiotype",
    "description",
)
_SUMMARY_ROW = re.compile(
    r"__\w+|N_(unmapped|multimapping|noFeature|ambiguous)|no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique|(?i:totals?|sum)"
)


def read_counts(
    path: PathLike, samples: PathLike | pd.DataFrame | None = None, *, part: str | None = None
) -> AnnData:
    """Read raw counts.

    Parameters
    ----------
    path
        A matrix in any table format, featureCounts output, a folder of htseq-count files, an h5ad,
        or an rds or rda file with a DESeqDataSet, SummarizedExperiment, SingleCellExperiment or
        DGEList.
    samples
        A table with one row per sample, as a file or DataFrame. Samples are matched by name, and
        their names also show which way round the matrix is. Without it, genes are taken to lie
        along the longer side.
    part
        The sheet of a workbook, or the object in an rda file, where several could be meant.

    Returns
    -------
    anndata.AnnData
        Samples x genes, with the sample table (or colData) in `.obs`, and any gene annotation
        (or rowData) in `.var`.
    """
    sheet = None if samples is None else read_samples(samples)
    if Path(path).expanduser().is_dir():
        adata = _read_folder(Path(path).expanduser(), sheet)
    elif (kind := file_format(file := existing_file(path))) == "h5ad":
        adata = read_h5ad(file)
    elif kind == "r":
        from netfdr._io.r_objects import read_r_counts

        found = read_r_counts(file, part)
        adata = (
            found
            if isinstance(found, AnnData)
            else _from_table(read_table(file, None, part), sheet)
        )
    else:
        adata = _from_table(read_table(file, None, part), sheet)
    require_counts(adata.layers.get(counts_layer(adata), adata.X), adata.obs_names, adata.var_names)
    return adata if sheet is None else attach_samples(adata, sheet)


def counts_layer(adata: AnnData) -> str | None:
    """Name the layer in which an h5ad keeps its raw counts, if it is not X."""
    return next((name for name in ("counts", "raw_counts", "sum") if name in adata.layers), None)


def _from_table(table: pd.DataFrame, sheet: pd.DataFrame | None) -> AnnData:
    if table.shape[1] < 2:
        raise InputError(
            f"The counts have one column ({examples(table.columns)}). Give a matrix of genes and"
            " samples."
        )
    called = [i for i, name in enumerate(table.columns) if squeeze(name) in IDS]
    if called and table.columns[0] == "" and are_row_numbers(table.iloc[:, 0]):
        table = table.iloc[:, 1:]
    elif called and table.columns[0] != "" and not _is_text(table.iloc[:, 0]):
        table = table.iloc[:, [called[0], *(i for i in range(table.shape[1]) if i != called[0])]]
    if table.iloc[:, 0].isna().all():
        raise InputError(
            f"The counts have no ids: the column {table.columns[0]!r} is empty. Fill it in."
        )
    table = table[
        table.iloc[:, 1:].notna().any(axis=1) | ~table.iloc[:, 0].astype(str).str.contains(" ")
    ]
    names = pd.Index(table.iloc[:, 0].astype(object).fillna("").astype(str).to_numpy())
    body = table.iloc[:, 1:].set_axis(names)
    if sheet is None:
        genes_in_rows = len(body) >= body.shape[1]
    else:
        genes_in_rows = find_samples(sheet, body.columns)[1] >= find_samples(sheet, names)[1]
    first_is_a_sample = sheet is not None and find_samples(sheet, table.columns[:1])[1]
    if genes_in_rows and table.columns[0] != "" and first_is_a_sample:
        raise InputError(
            f"The counts have no gene ids: the first column, {table.columns[0]!r}, holds"
            f" {examples(names)}. Save them with their row names."
        )

    is_note = np.array(
        [squeeze(name) in ANNOTATION or _is_text(column) for name, column in body.items()]
    )
    notes, body = body.loc[:, is_note], body.loc[:, ~is_note]
    decimal_comma = has_decimal_comma(body)
    columns = [require_numbers(column, decimal_comma).to_numpy() for _, column in body.items()]
    matrix = np.array(columns) if columns else np.empty((0, len(body)))
    others = pd.DataFrame(index=body.columns.astype(str))
    adata = AnnData(matrix, others, notes) if genes_in_rows else AnnData(matrix.T, notes, others)
    return _without_summary_rows(adata)


def _is_text(column: pd.Series) -> bool:
    return (
        len(parse_numbers(column.head(100), False)[1])
        > min(len(column), 100) / 2
        < len(parse_numbers(column.head(100), True)[1])
    )


def _without_summary_rows(adata: AnnData) -> AnnData:
    genes = np.array([not _SUMMARY_ROW.fullmatch(name) for name in adata.var_names], bool)
    return adata if genes.all() else adata[:, genes].copy()


def _read_folder(folder: Path, sheet: pd.DataFrame | None) -> AnnData:
    """Read one two-column file per sample, joined by gene."""
    files = sorted(
        file for file in folder.iterdir() if file.is_file() and not file.name.startswith(".")
    )
    columns = {}
    for file in files:
        if sheet is not None and not find_samples(sheet, pd.Index([file.name]))[1]:
            continue
        table = read_table(file, lambda cells: squeeze(cells[0]) in IDS, headless=True)
        if table.shape[1] not in (2, 3):
            raise InputError(
                f"{file.name} has {table.shape[1]} columns, but an htseq-count file has a gene and"
                " a count. Move it out of the folder."
            )
        counts = table.iloc[:, -1].set_axis(table.iloc[:, 0].to_numpy()).rename(file.name)
        if counts.index.has_duplicates:
            raise InputError(
                f"{file.name} lists {examples(counts.index[counts.index.duplicated()])} twice. Give"
                " one count for each gene."
            )
        columns[file.name] = require_numbers(counts, False).drop(
            filter(_SUMMARY_ROW.fullmatch, counts.index)
        )
    if not columns:
        raise InputError(
            f"{folder} holds no count file for these samples: it has"
            f" {examples(file.name for file in files)}. Name each file after its sample."
        )
    matrix = pd.concat(columns, axis=1)
    if (short := matrix.columns[matrix.isna().any()]).size:
        raise InputError(
            f"The files {examples(short)} lack genes that others have. Count all samples with one"
            " annotation."
        )
    return AnnData(matrix.T)
