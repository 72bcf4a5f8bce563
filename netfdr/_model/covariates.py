"""Covariates as features of the two-group model."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.stats import rankdata


def covariate_basis(covariates: np.ndarray) -> np.ndarray:
    """Turn tests x covariates into centred features x tests.

    A covariate enters as a spline of its rank, so its scale does not matter. One with two
    values enters as it is, and missing values get a feature of their own.
    """
    features = [np.empty((0, len(covariates)))]
    for values in covariates.T:
        known = ~np.isnan(values)
        levels = len(np.unique(values[known]))
        if levels > 1:
            rank = np.full(len(values), 0.5)
            rank[known] = (rankdata(values[known]) - 0.5) / known.sum()
            features.append(_spline(rank, min(levels - 1, 2 + len(values) // 2000, 6)))
        if levels and not known.all():
            features.append(known[None, :].astype(float))
    basis = np.vstack(features)
    basis -= basis.mean(1, keepdims=True)
    return basis / basis.std(1, keepdims=True).clip(min=0.2)


def coarse_cells(basis: np.ndarray) -> np.ndarray:
    """Give one number to tests whose features agree to about a third of their spread."""
    cell = np.zeros(basis.shape[1], int)
    for feature in np.round(3 * (basis - basis.min(1, keepdims=True))).astype(int):
        cell = np.unique(cell * (feature.max() + 1) + feature, return_inverse=True)[1]
    return cell


def _spline(rank: np.ndarray, size: int) -> np.ndarray:
    """Make `size` rising curves, so that small weights mean a smooth trend."""
    degree = min(size, 3)
    knots = np.pad(np.linspace(0, 1, size + 2 - degree), degree, mode="edge")
    bumps = BSpline.design_matrix(rank, knots, degree).toarray().T
    return np.cumsum(bumps[:0:-1], axis=0)


def guide_feature(guides: np.ndarray | None) -> np.ndarray | None:
    """Return the centred log of the number of guides, or None where that tells nothing."""
    if guides is None or len(np.unique(guides[guides > 0])) < 2:
        return None
    relative = np.log(np.where(guides > 0, guides / np.median(guides[guides > 0]), 1)).clip(-2, 0.7)
    return (relative - relative.mean())[None, :]


def expression_strata(mean: np.ndarray) -> np.ndarray:
    """Cut the tests into 20 strata, from the least expressed. Equal means share one; NaN has -1."""
    known, stratum = ~np.isnan(mean), np.full(len(mean), -1)
    rank = rankdata(mean[known], "min") - 1
    stratum[known] = np.unique(20 * rank // max(1, len(rank)), return_inverse=True)[1]
    return stratum
