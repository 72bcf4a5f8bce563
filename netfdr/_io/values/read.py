"""Matrices of measured values, and their sample tables."""

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io import scales
from netfdr._io.count_matrix import TAKEN
from netfdr._io.counts.annotation import is_id
from netfdr._io.counts.read import Table
from netfdr._io.counts.samples import read_samples
from netfdr._io.counts.tables import from_table
from netfdr._io.files.h5ad import read_h5ad
from netfdr._io.files.unpack import PathLike, existing_file
from netfdr._io.input_file import InputFile
from netfdr._io.measured import CELLS, FIRST_ROWS, VALUES, VALUES_FORMAT
from netfdr._io.values.cells import with_gaps
from netfdr._io.values.features import with_symbols, without_unwanted
from netfdr._io.values.geo import from_series_matrix, is_series_matrix
from netfdr._io.values.long import from_long, long_columns
from netfdr._io.values.runs import short_names, with_samples
from netfdr._io.values.wide import from_wide, wide_tool
from netfdr._utils.errors import InputError, examples
from netfdr._utils.matrices import dense


def read_values(
    path: PathLike, samples: Table | None = None, *, part: str | None = None
) -> AnnData:
    """Read measured values: protein intensities, an array, TPM or logarithms of any of those.

    Parameters
    ----------
    path
        A matrix in any table format; the table of proteins from MaxQuant, DIA-NN, FragPipe,
        Spectronaut or Olink; GEO's series matrix; an h5ad; or an rds or rda file with a matrix,
        SummarizedExperiment, EList or ExpressionSet. Decoys and contaminants are left out, with a
        warning.
    samples
        A table with one row per sample, as a file or DataFrame. Samples are matched by name, which
        may be a part of the run's name if it fits no other. Without it, a series matrix or a long
        table describes its own samples.
    part
        Where several could be meant: the quantity in a tool's table, such as "iBAQ"; the sheet of
        a workbook; the object or assay in an R file; or the layer of an h5ad.

    Returns
    -------
    anndata.AnnData
        Samples x proteins or genes, on the file's own scale and with NaN for what is missing, ready
        for `netfdr.tl.robust_test`. `.var` has a `symbol` and a `description` where the file does.
        `.uns["netfdr_values"]` names the tool and the quantity that was taken.
    """
    return values_of(InputFile(existing_file(path), part), samples)


def values_of(file: InputFile, samples: Table | None, ids: str | None = None) -> AnnData:
    """`ids` names a table's column of ids."""
    sheet = None if samples is None else read_samples(samples)
    if file.kind == "folder":
        raise InputError(
            f"{file.path.name} is a folder, which can only hold counts. Give one table of values."
        )
    if file.is_object:  # its rows stay as they are, since the results go back into it
        adata = _from_h5ad(file) if file.kind == "h5ad" else file.r.values()
        if scales.are_cells(dense(adata.X[:FIRST_ROWS]).astype(float), adata.obs):
            raise InputError(CELLS)
    elif file.kind == "text" and is_series_matrix(file.path):
        adata = from_series_matrix(file.path, described=sheet is None)
    else:
        adata = without_unwanted(_from_table(file, sheet, ids))
        adata.var = with_symbols(adata.var)
    if sheet is not None:
        adata = with_samples(adata, sheet)
    elif not file.is_object:
        adata.obs_names = short_names(adata.obs_names)
    return _marked(adata, is_fresh=file.kind != "h5ad")


def _from_h5ad(file: InputFile) -> AnnData:
    adata, layer = read_h5ad(file.path), file.part
    if layer is not None and layer in adata.layers:
        adata.X = adata.layers[layer]
        adata.uns[TAKEN] = f"The values were taken from the layer {layer!r}."
        adata.uns.get(VALUES, {}).pop("scale", None)
    elif layer is not None or adata.X is None:
        raise InputError(
            f"{file.path.name} has no {'X' if layer is None else f'layer {layer!r}'}. Name one of"
            f" its layers with --part: {examples(filter(None, adata.layers), 10)}."
        )
    return adata


def _from_table(file: InputFile, sheet: pd.DataFrame | None, ids: str | None) -> AnnData:
    table, quantity = file.matrix, None if file.has_parts else file.part
    if columns := long_columns(table):
        return from_long(table, columns, sheet, quantity, ids)
    if (tool := wide_tool(table)) is not None:
        return from_wide(table, tool, quantity, ids, listed_columns(table, sheet))
    if quantity is not None:
        raise InputError(f"{file.path.name} is one plain matrix, with no parts. Leave --part out.")
    cleaned = [
        column if i == 0 or is_id(name) else with_gaps(column)
        for i, (name, column) in enumerate(table.items())
    ]
    return from_table(pd.concat(cleaned, axis=1), sheet, ids, what="values")


def listed_columns(table: pd.DataFrame, sheet: pd.DataFrame | None) -> list[str]:
    """Return the table's columns, if the sample table names its samples by their whole headings."""
    for _, column in () if sheet is None else sheet.items():
        if column.is_unique and column.isin(table.columns).all():
            return list(table.columns[table.columns.isin(column)])
    return []


def _marked(adata: AnnData, is_fresh: bool) -> AnnData:
    """Put NaN for what is missing, and say what the values are."""
    mark = {key: value for key, value in adata.uns.get(VALUES, {}).items() if value != ""}
    matrix = np.array(dense(adata.X), np.float64, order="C")
    matrix[np.isneginf(matrix)] = np.nan
    if is_fresh and mark:
        is_linear = np.sum(matrix > scales.LARGEST_LOG2) > 0.001 * np.isfinite(matrix).sum()
        if is_linear:
            mark["scale"] = "linear"
        elif mark.get("tool") in ("Olink", "TMT-Integrator"):
            mark["scale"] = "log2"
        # A search engine writes 0 for a protein that it did not see.
        if is_linear and mark.get("feature") == "protein":
            matrix[matrix == 0] = np.nan
    adata.X = matrix
    adata.uns[VALUES] = mark | {"format_version": VALUES_FORMAT}
    return adata
