"""Count matrices and their sample tables."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from netfdr._io.count_matrix import ESTIMATED, counts_in, likely_counts, matrices_of, require_counts
from netfdr._io.counts.assays import stacked
from netfdr._io.counts.folders import SUMMARY_ROW, read_folder
from netfdr._io.counts.samples import attach_samples, find_samples, read_samples
from netfdr._io.files.h5ad import read_h5ad
from netfdr._io.files.notes import note
from netfdr._io.files.numbers import has_decimal_comma, parse_numbers, require_numbers
from netfdr._io.files.unpack import MOST_COLUMNS, PathLike, check_shape, existing_file
from netfdr._io.input_file import MOST_NAMED_COLUMNS, InputFile
from netfdr._network.matching import are_row_numbers
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import IDS, is_raw_pvalue, squeeze

# What featureCounts and its kin write between the gene id and the samples.
ANNOTATION = (
    *IDS,
    *("chr", "chrom", "start", "end", "strand", "length", "genelength"),
    *("genetype", "genebiotype", "description"),
)


def read_counts(
    path: PathLike, samples: PathLike | pd.DataFrame | None = None, *, part: str | None = None
) -> AnnData:
    """Read raw counts.

    Parameters
    ----------
    path
        A matrix in any table format, featureCounts output, a folder of htseq-count, STAR, RSEM or
        salmon files, an h5ad, or an rds or rda file with a DESeqDataSet, SummarizedExperiment,
        SingleCellExperiment, DGEList or tximport list. Estimated counts are rounded, with a
        warning.
    samples
        A table with one row per sample, as a file or DataFrame. Samples are matched by name, and
        their names also show which way round the matrix is. Without it, genes are taken to lie
        along the longer side.
    part
        The sheet of a workbook, the object in an rda file, or the assay, where several could be
        meant.

    Returns
    -------
    anndata.AnnData
        Samples x genes, with the sample table (or colData) in `.obs`, and any gene annotation
        (or rowData) in `.var`. muscat's sums get a row for each sample and cell type.
    """
    source = Path(path).expanduser()
    return counts_of(InputFile(source if source.is_dir() else existing_file(path), part), samples)


def counts_of(
    file: InputFile, samples: PathLike | pd.DataFrame | None, factors: str | None = None
) -> AnnData:
    return as_whole_counts(unchecked_counts(file, samples, factors))


def unchecked_counts(
    file: InputFile, samples: PathLike | pd.DataFrame | None, factors: str | None = None
) -> AnnData:
    """`factors` may name an R object's assay of size factors, which then becomes a layer."""
    sheet = None if samples is None else read_samples(samples)
    if file.path.is_dir():
        adata = read_folder(file.path, sheet)
    elif file.kind == "h5ad":
        adata = read_h5ad(file.path)
    elif file.kind == "r" and (container := file.r.counts()) is not None:
        adata = container
        if factors and (assay := file.r.assay(factors)) is not None:
            adata.layers[factors] = assay
    else:
        adata = _from_table(file.table(most_columns=MOST_COLUMNS), sheet)
    # nf-core scales these by gene length, which leaves no whole number.
    if re.search("gene_counts(_length)?_scaled", file.path.name):
        adata.uns[ESTIMATED] = True
    return stacked(adata if sheet is None else attach_samples(adata, sheet))


def as_whole_counts(adata: AnnData) -> AnnData:
    """Round the estimated counts of this object, and refuse anything else that is not a count."""
    if adata.X is None and not likely_counts(matrices_of(adata)):
        raise InputError("This AnnData has neither p-values nor counts. Give one that has either.")
    found = counts_in(adata)
    layer, matrix = found.layer, matrices_of(adata)[found.name]
    adata.uns.pop(ESTIMATED, None)
    if found.scale == "estimated":
        values = matrix.data if sparse.issparse(matrix) else matrix
        note(
            adata.uns,
            f"{np.count_nonzero(values % 1):,} counts are estimates with fractions, as from salmon"
            " or RSEM. They were rounded to whole numbers.",
        )
        matrix = matrix.rint() if sparse.issparse(matrix) else np.rint(matrix)
        if layer is None:
            adata.X = matrix
        else:
            adata.layers[layer] = matrix
    require_counts(matrix, adata.obs_names, adata.var_names)
    return adata


def _from_table(table: pd.DataFrame, sheet: pd.DataFrame | None) -> AnnData:
    if table.shape[1] < 2:
        raise InputError(
            f"The counts have one column ({examples(table.columns)}). Give a matrix of genes and"
            " samples."
        )
    for name, column in table.select_dtypes("float").items():
        if is_raw_pvalue(name) and 0 < column.max() <= 1:
            raise InputError(
                f"This is a table of results, with p-values in {name!r}, and not counts. Give the"
                " raw counts, or leave out the options for counts, such as --min-lfc."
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
    has_values = table.iloc[:, 1:].notna().any(axis=1)
    table = table[has_values | ~table.iloc[:, 0].astype(str).str.contains(" ")]
    names = pd.Index(table.iloc[:, 0].astype(object).fillna("").astype(str).to_numpy())
    body = table.iloc[:, 1:].set_axis(names)
    if sheet is None:
        genes_in_rows = len(body) >= body.shape[1]
    else:
        across = find_samples(sheet, body.columns)[1]
        genes_in_rows = across == len(sheet) or across >= find_samples(sheet, names)[1]
    first_is_a_sample = sheet is not None and find_samples(sheet, table.columns[:1])[1]
    if genes_in_rows and table.columns[0] != "" and first_is_a_sample:
        raise InputError(
            f"The counts have no gene ids: the first column, {table.columns[0]!r}, holds"
            f" {examples(names)}. Save them with their row names."
        )

    is_note = np.array([squeeze(name) in ANNOTATION for name in body.columns])
    unparsed = np.flatnonzero([not pd.api.types.is_numeric_dtype(kind) for kind in body.dtypes])
    check_shape("The text part of the counts", 0, len(unparsed), MOST_NAMED_COLUMNS)
    is_note[unparsed] |= np.array([_is_text(body.iloc[:, i]) for i in unparsed], bool)
    notes, body = body.loc[:, is_note], body.loc[:, ~is_note]
    if len(unparsed) > is_note[unparsed].sum():
        decimal_comma = has_decimal_comma(body)
        matrix = np.array([require_numbers(column, decimal_comma) for _, column in body.items()])
    else:
        matrix = body.to_numpy(None if (body.dtypes == np.int64).all() else float).T.copy()
    others = pd.DataFrame(index=body.columns.astype(str))
    adata = AnnData(matrix, others, notes) if genes_in_rows else AnnData(matrix.T, notes, others)
    return _without_summary_rows(adata)


def _is_text(column: pd.Series) -> bool:
    start = column.head(100)
    return all(len(parse_numbers(start, comma)[1]) > len(start) / 2 for comma in (False, True))


def _without_summary_rows(adata: AnnData) -> AnnData:
    genes = np.array([not SUMMARY_ROW.fullmatch(name) for name in adata.var_names], bool)
    return adata if genes.all() else adata[:, genes].copy()
