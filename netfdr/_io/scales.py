"""What the numbers of a matrix say of their scale. Each takes samples x features, with NaN."""

import re

import numpy as np
import pandas as pd

from netfdr._utils.errors import InputError, examples

LARGEST_LOG2 = 50  # no instrument reaches 2**50
LEAST_CELLS = 50  # fewer rows are taken for samples
_BARCODE = re.compile(r"[ACGT]{12}")
_OF_CELLS = re.compile(r"n_genes(_by_counts)?|pct_counts_mt|nFeature_RNA|percent.mt")


def are_counts(matrix: np.ndarray) -> bool:
    """Tell counts, even if they are estimates or some cells are damaged.

    Most samples then have many whole numbers. Small ones say little: log2(1 + 1) is whole too.
    """
    is_used = np.isfinite(matrix) & (matrix != 0)
    if (is_large := is_used & (matrix >= 5)).any():
        is_used = is_large
    used, whole = is_used.sum(1), (is_used & (matrix == np.rint(matrix))).sum(1)
    return not used.any() or bool(np.mean((whole > 0.25 * used)[used > 0]) > 0.5)


def are_intensities(matrix: np.ndarray) -> bool:
    """Tell a mass spectrometer's numbers from reads: even the least of them are large."""
    positive = matrix[matrix > 0]
    if not positive.size:
        return False
    least, middle = np.quantile(positive, [0.01, 0.5])
    return bool(least >= 1000 and middle >= 100_000)


def are_cells(matrix: np.ndarray, obs: pd.DataFrame) -> bool:
    """Tell single cells, normalised or scaled, from samples.

    Most of a cell's genes lie at their floor, and of the others many have just one read.
    """
    if len(obs) and all(_BARCODE.search(str(name)) for name in obs.index[:LEAST_CELLS]):
        return True
    if len(obs) < LEAST_CELLS:
        return False
    if len(obs) > 10 * LEAST_CELLS and any(_OF_CELLS.fullmatch(str(name)) for name in obs):
        return True
    if zeros_stand_apart(matrix, "linear") or zeros_stand_apart(matrix, "log2"):
        return False
    at_floor = np.mean(matrix == np.fmin.reduce(matrix, axis=0))
    positive = np.where(matrix > 0, matrix, np.nan)
    single_reads = np.sum(positive == np.fmin.reduce(positive, axis=1)[:, None])
    return bool(at_floor > 0.8 or (at_floor > 0.4 and single_reads > 0.3 * np.sum(matrix > 0)))


def zeros_stand_apart(matrix: np.ndarray, scale: str) -> bool:
    """Tell whether a gap lies between the zeros and the other values, so that they mean missing."""
    near, far = (3, 5) if scale == "log2" else (10, 100)
    n_zeros, others = np.sum(matrix == 0), matrix[np.isfinite(matrix) & (matrix != 0)]
    if not n_zeros or not others.size:
        return False
    is_gap = np.sum(others <= near) < 0.05 * min(n_zeros, others.size)
    return bool(is_gap and np.median(others) > far)


def doubt_of_scale(matrix: np.ndarray) -> str | None:
    """Say why the size of the values does not settle their scale, if it does not."""
    values = matrix[np.isfinite(matrix) & (matrix != 0)]
    if (n_large := np.sum(abs(values) > LARGEST_LOG2)) > 0.001 * values.size:
        return None
    if n_large:
        largest = values[abs(values).argmax()]
        return f"nearly all are as small as logarithms, yet a few are not, such as {largest:g}"
    if values.min() < 0:
        return None
    low, middle, high, top = np.quantile(values, [0.2, 0.5, 0.8, 0.99])
    are_near_one = low > 0.5 and high < 2
    if top < 5 or are_near_one or (middle < 4 and _spread_grows_with_level(matrix)):
        return f"they are small and never negative, with a median of {middle:.2g}, as ratios are"
    return None


def _spread_grows_with_level(matrix: np.ndarray) -> bool:
    """On a linear scale the SD of the higher features follows their mean; in logs it does not."""
    whole = matrix[:, (matrix > 0).all(axis=0)]
    whole = whole[:, np.ptp(whole, axis=0) > 0]
    if whole.shape[1] < 40:
        return False
    level, spread = np.log(whole.mean(axis=0)), np.log(whole.std(axis=0))
    upper = level >= np.median(level)
    moments = np.cov(level[upper], spread[upper])
    return bool(moments[0, 1] > 0.75 * moments[0, 0])


def require_one_scale(matrix: np.ndarray, samples: pd.Index) -> None:
    """Refuse logarithms beside linear values, or beside logarithms of quite another size."""
    rows = [row[np.isfinite(row) & (row != 0)] for row in matrix]
    middle, high, top = np.array([np.quantile(row, [0.5, 0.99, 1]) for row in rows]).T
    is_low = top <= LARGEST_LOG2
    if is_low.all():
        is_low = middle < middle.max() - 12  # a factor of 4,000
        is_mixed = is_low.any()
    else:
        is_mixed = is_low.any() and high[~is_low].max() > 10 * max(high[is_low].max(), 5)
    if is_mixed:
        raise InputError(
            f"The samples are on different scales: {examples(samples[is_low])} reach"
            f" {top[is_low].max():.3g}, and {examples(samples[~is_low])} reach"
            f" {top[~is_low].max():.3g}. Give logarithms for all samples, or for none; and leave"
            " out any column that is no sample."
        )


def require_unscaled(logs: np.ndarray) -> None:
    """Refuse z-scores, which have lost the variances and the size of the changes."""
    n_seen = np.isfinite(logs).sum(axis=0)
    logs, n_seen = logs[:, n_seen > 2][:, :2000], n_seen[n_seen > 2][:2000]
    if len(n_seen) < 10:
        return
    squares = np.nansum(logs**2, axis=0)
    has_unit = (abs(squares / n_seen - 1) < 0.03) | (abs(squares / (n_seen - 1) - 1) < 0.03)
    if np.mean(has_unit & (abs(np.nanmean(logs, axis=0)) < 0.03)) > 0.8:
        raise InputError(
            "These are z-scores: each gene or protein has a mean of 0 and an SD of 1, so the"
            " variances and fold changes are lost. Give the values from before that step."
        )
