"""Whether a file holds measured values rather than counts."""

import numpy as np

from netfdr._io import scales
from netfdr._io.count_matrix import IN_H5AD, X, find_counts
from netfdr._io.counts.read import Table
from netfdr._io.counts.samples import read_samples
from netfdr._io.files.h5ad import has_element, matrices_on_disk
from netfdr._io.files.numbers import as_numbers
from netfdr._io.input_file import InputFile
from netfdr._io.measured import FIRST_ROWS, VALUES
from netfdr._io.values.cells import as_matrix
from netfdr._io.values.geo import is_series_matrix
from netfdr._io.values.long import long_columns
from netfdr._io.values.read import listed_columns
from netfdr._io.values.wide import wide_tool
from netfdr._utils.errors import InputError
from netfdr._utils.matrices import dense
from netfdr._utils.names import is_statistic, squeeze

SOME_ROWS, SOME_COLUMNS = 2000, 40
_OF_IDS = ("qvalue", "score")  # MaxQuant's, which are about identifying a protein


def declares_values(file: InputFile, samples: Table | None) -> bool:
    """Tell a tool's own file, or an object that is made for such values."""
    if file.kind == "folder":
        return False
    if file.kind == "h5ad":
        return has_element(file.path, f"uns/{VALUES}")
    if file.is_object:
        return not file.r.holds_counts
    if file.kind == "text" and is_series_matrix(file.path):
        return True
    if columns := long_columns(file.matrix):
        return bool(columns.tool)
    if wide_tool(file.matrix) is None:
        return False
    listed = listed_columns(file.matrix, None if samples is None else read_samples(samples))
    return not listed or not _are_spectral_counts(as_matrix(file.matrix[listed]))


def _are_spectral_counts(matrix: np.ndarray) -> bool:
    return bool(np.all(matrix == np.rint(matrix)) and np.median(matrix.max(axis=0)) < 1000)


def lacks_only_options(file: InputFile) -> bool:
    """Tell a tool's values, which came without a design, from results that cannot be read."""
    try:
        if file.is_object:
            return not file.r.holds_results and not file.r.holds_counts
        if file.kind == "text" and is_series_matrix(file.path):
            return True
        has_tests = any(is_statistic(name) for name in file.matrix if squeeze(name) not in _OF_IDS)
        return not has_tests and declares_values(file, None)
    except InputError:
        return False


def looks_measured(file: InputFile) -> bool:
    """Tell values from damaged counts and from cells, where the reader of counts has refused."""
    try:
        numbers = _some_numbers(file)
    except InputError:
        return False
    return numbers is not None and (
        not scales.are_counts(numbers) or scales.are_intensities(numbers)
    )


def _some_numbers(file: InputFile) -> np.ndarray | None:
    if file.kind == "folder":
        return None
    if file.kind == "h5ad":
        return _of_h5ad(file)
    if file.is_object:
        adata = file.r.values(after_counts=True)
        start = dense(adata.X[:FIRST_ROWS]).astype(float)
        return None if scales.are_cells(start, adata.obs) else start
    table = file.matrix
    if columns := long_columns(table):
        return as_numbers(table[columns.quantity].head(SOME_ROWS)).to_numpy()[None]
    some = table.iloc[:: 1 + len(table) // SOME_ROWS, 1:].iloc[:, -SOME_COLUMNS:]
    return np.array([as_numbers(column) for _, column in some.items()]) if some.size else None


def _of_h5ad(file: InputFile) -> np.ndarray | None:
    """Read only the first rows, since it may be an atlas."""
    name = X if file.part is None else f"layers/{file.part}"
    with matrices_on_disk(file.path, {*IN_H5AD, name}, ()) as (described, found):
        if name not in found:
            return None
        if file.part is None and find_counts(found, lambda x: found[x][0]).scale != "other":
            return None
        start = dense(found[name][0][:FIRST_ROWS]).astype(float)
    return None if scales.are_cells(start, described.obs) else start
