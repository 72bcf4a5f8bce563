"""Measured values, such as intensities, an array or TPM, as log2 with NaN where there is none."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io import scales
from netfdr._utils.errors import InputError, amount, examples
from netfdr._utils.matrices import as_frame, dense

# A reader sets this key in `.uns`. Its entries are `format_version` and, where the file shows them,
# the `tool`, the `quantity` that was taken, its `scale`, and the `feature`: protein or gene.
# `ids` is "probes" where the rows name no genes.
VALUES = "netfdr_values"
VALUES_FORMAT = 1
SCALES = ("auto", "counts", "log2", "linear")
FIRST_ROWS = 500  # enough to tell cells, before all of them are read
ACCESSION = re.compile(r"[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d(?:[A-Z][A-Z\d]{2}\d){1,2}")  # UniProt's
CELLS = (
    "These look like the values of single cells, and cells are not samples. Give their"
    " raw counts, and name the donors with --sample-column (in Python, use tl.pseudobulk)."
)
COUNTS = (
    "These are counts, whose noise has a model of its own: test them with tl.deseq2. If they are"
    " intensities in whole numbers, give --scale linear (in Python, scale='linear')."
)
LIKE_INTENSITIES = (
    "These numbers were tested as counts of reads, but even the least of them are as large"
    " as a mass spectrometer's intensities. If that is what they are, give --scale linear."
)


@dataclass(frozen=True)
class Measured:
    """`as_log2(matrix, scale, pseudocount, zeros_missing)` gives `logs` again."""

    logs: np.ndarray  # samples x features
    layer: str | None
    scale: str  # of the matrix: "log2" or "linear"
    pseudocount: float
    zeros_missing: bool
    feature: str  # "protein" or "gene"
    remark: str
    warnings: list[str]


def as_log2(matrix: Any, scale: str, pseudocount: float, zeros_missing: bool = False) -> np.ndarray:
    """Transform without any check. Linear values must be above 0, once the pseudocount is added."""
    logs = np.array(dense(matrix), np.float64)
    is_missing = ~np.isfinite(logs)
    if zeros_missing:
        is_missing |= logs == 0
    if scale == "linear":
        logs += pseudocount
        is_missing |= logs <= 0
    logs[is_missing] = np.nan
    return np.log2(logs, out=logs) if scale == "linear" else logs


def doubts_of_counts(adata: AnnData, layer: str | None) -> list[str]:
    return [LIKE_INTENSITIES] * scales.are_intensities(_matrix(adata, layer))


def log2_values(adata: AnnData, layer: str | None = None, scale: str = "auto") -> Measured | None:
    """Find the scale of X or a layer, and what its zeros mean; return None if it holds counts.

    Refuse what cannot be tested.
    """
    if scale not in SCALES:
        raise InputError(f"There is no scale {scale!r}. Choose among {examples(SCALES)}.")
    if scale == "counts":
        return None
    matrix, mark = _matrix(adata, layer), adata.uns.get(VALUES, {})
    stated = mark.get("scale") if layer is None else None
    if scale == "auto" and stated is None and _are_counts(matrix):
        return None
    require_measured(matrix, adata.obs_names, adata.var_names)
    scales.require_one_scale(matrix, adata.obs_names)
    scales.require_unscaled(matrix)
    found = _found_scale(matrix, stated) if scale == "auto" else scale
    warnings = _check_log2(matrix) if found == "log2" else _check_linear(matrix, scale != "auto")

    zeros_missing = scales.zeros_stand_apart(matrix, found)
    pseudocount = 0.0
    if found == "linear":
        pseudocount = 0.0 if zeros_missing else _pseudocount(matrix)
        zeros_missing = not pseudocount
    logs = as_log2(matrix, found, pseudocount, zeros_missing)
    feature = _feature(adata.var_names, logs, mark, has_background=bool(np.any(matrix < 0)))
    remark = _remark(found, scale != "auto" or found == stated, pseudocount)
    if n_zeros := int(np.sum(matrix == 0)):
        meaning = "missing" if zeros_missing else "measured"
        remark += f" {amount(n_zeros, 'zero counts', 'zeros count')} as {meaning}."
    return Measured(logs, layer, found, pseudocount, zeros_missing, feature, remark, warnings)


def _matrix(adata: AnnData, layer: str | None) -> np.ndarray:
    if layer is not None and layer not in adata.layers:
        layers = examples(filter(None, adata.layers), 10)
        raise InputError(f"There is no layer {layer!r}. The layers are {layers}.")
    matrix = adata.X if layer is None else adata.layers[layer]
    if matrix is None and (names := list(filter(None, adata.layers))):
        raise InputError(f"There is no X. Name a layer with layer=: {examples(names, 10)}.")
    if matrix is None or 0 in adata.shape:
        raise InputError("The input is empty. Give a matrix of values, with a row for each sample.")
    start = _numbers(matrix[:FIRST_ROWS])
    if scales.are_cells(start, as_frame(adata.obs)):
        raise InputError(CELLS)
    return start if adata.n_obs <= FIRST_ROWS else _numbers(matrix)


def _numbers(matrix: Any) -> np.ndarray:
    try:
        return np.asarray(dense(matrix), np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The values hold text ({error}). Write numbers there, or NaN where there is none."
        ) from None


def _are_counts(matrix: np.ndarray) -> bool:
    """Intensities are often whole, but only gaps or fractions prove that they are no counts."""
    if not scales.are_counts(matrix):
        return False
    return bool(np.all(matrix == np.rint(matrix))) or not scales.are_intensities(matrix)


def require_measured(matrix: np.ndarray, samples: pd.Index, features: pd.Index) -> None:
    if (is_infinite := np.isposinf(matrix)).any():
        row, column = np.argwhere(is_infinite)[0]
        raise InputError(
            f"{amount(is_infinite.sum(), 'value is', 'values are')} infinite, such as that of"
            f" {features[column]!r} in sample {samples[row]!r}. Write NA where there is none."
        )
    if (is_empty := ~(np.isfinite(matrix) & (matrix != 0)).any(axis=1)).any():
        raise InputError(
            f"Nothing was measured in {amount(is_empty.sum(), 'sample')}:"
            f" {examples(samples[is_empty])}. Leave such samples out of the sample table, or drop"
            " them with --drop sample NAME."
        )


def _found_scale(matrix: np.ndarray, stated: str | None) -> str:
    """Let what a reader stated only settle a doubt, since X may have been transformed since."""
    if doubt := scales.doubt_of_scale(matrix):
        if stated:
            return stated
        raise InputError(
            f"The values do not show their scale: {doubt}. Give --scale log2 if they are"
            " logarithms, or --scale linear if not (in Python, scale='log2' or 'linear')."
        )
    return "linear" if np.any(matrix > scales.LARGEST_LOG2) else "log2"


def _check_log2(matrix: np.ndarray) -> list[str]:
    values = matrix[np.isfinite(matrix)]
    if abs(extreme := values[abs(values).argmax()]) > 2 * scales.LARGEST_LOG2:
        raise InputError(
            f"The values reach {extreme:g}, so they cannot be log2. Give --scale linear; or if that"
            " number stands for a missing value, write NA."
        )
    return []


def _check_linear(matrix: np.ndarray, is_given: bool) -> list[str]:
    """Values below an array's background are too low to be measured, like an unseen protein."""
    values = matrix[np.isfinite(matrix)]
    if (negative := np.mean(values < 0)) > 1 / 3:
        raise InputError(
            f"{negative:.0%} of the values are negative, so they are no amounts on a linear scale."
            " If they are log ratios, give --scale log2. If they were centred, give the values"
            " from before that step."
        )
    if negative:
        return [
            f"{amount(np.sum(values < 0), 'value is', 'values are')} negative, as after"
            " subtracting a background. They have no logarithm, and count as missing."
        ]
    if is_given and values.max() <= scales.LARGEST_LOG2 and not scales.doubt_of_scale(matrix):
        return [
            f"The scale was given as linear, but the values only reach {values.max():.3g} and look"
            " like logarithms. If they are, the fold changes are far too small: give --scale log2."
        ]
    return []


def _pseudocount(matrix: np.ndarray) -> float:
    """Return 1 for TPM and its like, less for smaller units, and 0 where no value is near 0."""
    positive = matrix[matrix > 0]
    are_per_million = np.allclose(matrix.sum(axis=1), 1e6, rtol=0.05) and positive.min() < 1
    if np.any(matrix[np.isfinite(matrix)] < 0) or not (are_per_million or np.any(matrix == 0)):
        return 0.0
    if np.quantile(positive, 0.99) >= 20:
        return 1.0
    return float(10 ** np.floor(np.log10(np.median(positive)) - 0.5))


def _feature(
    names: pd.Index, logs: np.ndarray, mark: Mapping[str, str], has_background: bool
) -> str:
    """Without a word from the reader or the ids, gaps and large intensities mean proteins."""
    if "feature" in mark:
        return str(mark["feature"])
    start = [str(name) for name in names[:200]]
    if np.mean([bool(re.match(r"ENS[A-Z]*[GT]\d|ILMN_|A_\d+_P|.*_at$", x)) for x in start]) > 0.5:
        return "gene"
    if np.mean([bool(ACCESSION.search(name)) for name in start]) > 0.5:
        return "protein"
    has_gaps = np.isnan(logs).mean() > 0.01 and not has_background
    return "protein" if has_gaps or np.nanmedian(logs) > 14 else "gene"


def _remark(scale: str, is_known: bool, pseudocount: float) -> str:
    if scale == "log2":
        if is_known:
            return "The values are on a log2 scale."
        return "The values look like logarithms, and their base was taken to be 2."
    logarithm = f"log2(x + {pseudocount:g})" if pseudocount else "log2"
    return f"The values are on a linear scale, and were tested as {logarithm}."
