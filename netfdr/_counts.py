"""The check that a matrix holds raw counts."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netfdr._errors import InputError


def require_counts(matrix: Any, samples: pd.Index, genes: pd.Index) -> None:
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
        " noise of raw counts. Give raw counts; round estimated ones from salmon, kallisto or RSEM."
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
                f"{cells.sum():,} counts are {fault}, such as {values.flat[first]:g} for gene "
                f"{genes[column]!r} in sample {samples[row]!r}. {remedy}"
            )
