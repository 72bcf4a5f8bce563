"""The check that a matrix holds raw counts, or estimates of them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netfdr._utils.errors import InputError, examples

# A reader sets this key in `.uns` where the file itself shows that its counts are estimates.
ESTIMATED = "netfdr_estimated_counts"
BY_ASSAY = "netfdr_by_assay"  # likewise, where each layer holds one cell type's sums
TAKEN = "netfdr_matrix"  # says which of several matrices holds the counts
COUNT_LAYERS = ("counts", "raw_counts", "sum")
LARGEST_LOG = 15


def say_taken(name: str, names: Iterable[str]) -> str:
    others = examples((other for other in names if other != name), 10)
    return f"The counts were taken from {name!r}, and not from {others}."


def are_estimates(matrix: Any, declared: bool) -> bool:
    """Tell the fractional counts of salmon, RSEM or kallisto from normalised values.

    Reads are split only between genes that share sequence, so many estimates are whole numbers.
    """
    values = matrix.data if sparse.issparse(matrix) else np.asarray(matrix)
    if values.dtype.kind != "f" or not np.isfinite(values).all() or not (values % 1).any():
        return False
    if values.min() < 0 or np.allclose(np.asarray(matrix.sum(axis=1)), 1e6, rtol=0.01):  # TPM, CPM
        return False
    fractional, large = values[values % 1 > 0], values[values >= 5]
    in_thousands = values.max() < 1000 and fractional.min() > 1  # 1.234 for 1234
    many_whole = np.count_nonzero(abs(large - large.round()) < 0.002) > 0.25 * len(large)
    return declared or bool(many_whole and not in_thousands)


def are_corrected(cells: Any) -> bool:
    """Tell counts from which ambient RNA was taken, as by SoupX or DecontX, from normalised values.

    A correction only lowers a count, and nearly every cell has a gene with a single read. Scaling
    to one depth lifts that above 1 in many cells, and logarithms are never large.
    """
    cells = sparse.csr_array(cells, copy=True)
    cells.eliminate_zeros()
    cells = cells[np.diff(cells.indptr) > 0]
    if not cells.nnz or not np.isfinite(cells.data).all() or cells.data.min() < 0:
        return False
    totals, least = cells.sum(1), np.minimum.reduceat(cells.data, cells.indptr[:-1])
    levelled = totals.std() < 0.01 * totals.mean()
    small = np.mean(least <= 1) > 0.9 and np.median(cells.data) < 5
    lowered = small and cells.data.max() > LARGEST_LOG
    return bool(not levelled and (lowered or are_estimates(cells, False)))


def require_counts(
    matrix: Any, samples: pd.Index, genes: pd.Index, fractions: bool = False
) -> None:
    """Check samples x genes, dense or sparse, and name the first cell at fault."""
    if not len(samples) or not len(genes):
        raise InputError(
            f"The input is empty: {len(samples)} samples and {len(genes)} genes. Give a matrix of"
            " counts."
        )
    is_sparse = sparse.issparse(matrix)
    values = matrix.data if is_sparse else np.asarray(matrix)
    normalised = (
        "These look normalised or log-transformed (TPM, FPKM, CPM, vst), and the test models the"
        " noise of raw counts. Give raw counts; if these are estimates from salmon, kallisto or"
        " RSEM, round them."
        " If 1.234 means 1234, save the table without thousands separators."
    )
    faults = [("negative", values < 0, normalised)]
    if values.dtype.kind == "f":
        faults.insert(
            0,
            (
                "missing (NaN) or infinite",
                ~np.isfinite(values),
                "Drop those genes or samples, or fill in true zeros.",
            ),
        )
    if values.dtype.kind == "f" and not fractions:
        faults.append(("not whole numbers (integers)", values != values.round(), normalised))
    for fault, cells, remedy in faults:
        if cells.any():
            first = cells.argmax()
            row, column = (
                (axis[first] for axis in matrix.tocoo().coords)
                if is_sparse
                else np.unravel_index(first, cells.shape)
            )
            raise InputError(
                f"{cells.sum():,} counts are {fault}, such as {values.flat[first]:.10g} for gene "
                f"{genes[column]!r} in sample {samples[row]!r}. {remedy}"
            )
