"""Kernels on coordinates, and a kernel that is given as a matrix."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import linalg, sparse
from torch import Tensor

from netfdr._utils.errors import InputError
from netfdr.kernels._base import Kernel, Resident, positive
from netfdr.kernels._radial import Index, Matern, Radial, Space
from netfdr.kernels._storage import Storage


def as_points(given: Any, dimensions: int | None = None) -> np.ndarray:
    try:
        points = np.array(given.toarray() if sparse.issparse(given) else given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Coordinates must be numbers ({error}). Give one row for each point."
        ) from error
    if points.ndim == 1:
        points = points[None, :] if len(points) == dimensions else points[:, None]
    if points.ndim != 2 or not points.size or dimensions not in (None, points.shape[1]):
        raise InputError(
            f"The coordinates have shape {points.shape}. Give points x"
            f" {dimensions or 'dimensions'}."
        )
    if (broken := np.flatnonzero(~np.isfinite(points).all(1))).size:
        raise InputError(
            f"{broken.size:,} points have NaN or infinite coordinates, first in row {broken[0]}."
            " Drop or fill in those points."
        )
    return points


def _labels(given: Any) -> pd.Index | None:
    if not isinstance(given, pd.Series | pd.DataFrame):
        return None
    is_named = given.index.is_unique and not isinstance(given.index, pd.RangeIndex)
    return given.index if is_named else None


def _ranks(points: np.ndarray) -> np.ndarray:
    return np.argsort(np.lexsort(points.T[:8]))


class Euclidean(Space):
    tile = (256, 2048)

    def __init__(self, points: np.ndarray) -> None:
        self.points, (self.size, self.dimensions) = points, points.shape
        # Distances are taken in double precision and from the centre: genome positions need both.
        self._centre = (points.min(0) + points.max(0)) / 2
        self._centred = Resident(points - self._centre)

    def distances(self, rows: Index, columns: Index, like: Tensor) -> Tensor:
        points = self._centred.like(like.new_empty(0, dtype=torch.float64))
        return _between(points[rows], points[columns])

    def distances_to(self, points: np.ndarray) -> Tensor:
        new = points - self._centre
        return _between(self._centred.like(torch.from_numpy(new)), torch.from_numpy(new))

    def subset(self, index: np.ndarray) -> Space:
        return Euclidean(self.points[index])

    def ranks(self) -> np.ndarray:
        return _ranks(self.points)


def _between(first: Tensor, second: Tensor) -> Tensor:
    if first.shape[1] == 1:
        return (first - second.T).abs_().float()
    # Shrinking the norms by a few roundings makes coincident points come out at exactly zero.
    left, right = ((x * x).sum(1, keepdim=True) * (1 - 2e-15) for x in (first, second))
    squared = torch.cat([first, left, left**0], 1) @ torch.cat([-2 * second, right**0, right], 1).T
    return squared.float().clamp_(min=0).sqrt_()


class Linear(Kernel):
    def __init__(self, points: np.ndarray, domain: pd.Index | None) -> None:
        super().__init__(len(points), "linear", domain)
        self.nonnegative = bool((points >= 0).all())
        self.dimensions = points.shape[1]
        self._points, self._resident = points, Resident(points)

    def apply(self, x: Tensor) -> Tensor:
        points = self._resident.like(x)
        return points @ (points.T @ x)

    def diagonal(self) -> np.ndarray:
        return (self._points**2).sum(1)

    def towards(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._points @ points.T, (points**2).sum(1)

    def ranks(self) -> np.ndarray:
        return _ranks(self._points)


class Precomputed(Kernel):
    def __init__(self, matrix: np.ndarray, domain: pd.Index | None) -> None:
        super().__init__(len(matrix), "precomputed", domain)
        self.nonnegative = bool((matrix >= 0).all())
        self._matrix, self._resident = matrix, Resident(matrix)

    def apply(self, x: Tensor) -> Tensor:
        return self._resident.like(x) @ x

    def diagonal(self) -> np.ndarray:
        return self._matrix.diagonal()

    def columns(self, index: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        return self._matrix[:, index].astype(dtype)


def matern(
    points: Any, length_scale: float | None = None, nu: float = 2.5, *, storage: Storage = "auto"
) -> Kernel:
    """Make a Matérn kernel on coordinates, in scikit-learn's parametrisation.

    Parameters
    ----------
    points
        Points x dimensions, or a flat array of positions. Distances are Euclidean, so put the
        dimensions on one scale. A DataFrame's index names the points; duplicates are fine.
    length_scale
        In the units of the points. By default cross-validation chooses among four.
    nu
        Smoothness, any positive number: 0.5 is the exponential kernel, infinity the RBF.
    storage
        `"float32"` or `"float16"` keep the matrix; `"tiled"` recomputes it in each product,
        exactly and in flat memory. `"auto"` takes the first that fits an eighth of free memory.

    Examples
    --------
    >>> (matern([0.0, 1.0], length_scale=1.0, nu=0.5) @ [1.0, 0.0]).round(3)
    array([1.   , 0.368])
    """
    profile = Matern(nu if nu == np.inf else positive("nu", nu))
    space, name = Euclidean(as_points(points)), f"matern({{}}, nu={nu:g})"
    return Radial(space, profile, length_scale, storage, name, _labels(points))


def rbf(points: Any, length_scale: float | None = None, *, storage: Storage = "auto") -> Kernel:
    """Make the Gaussian kernel `exp(-distance^2 / (2 length_scale^2))`.

    Parameters
    ----------
    points, length_scale, storage
        As in `matern`.
    """
    space = Euclidean(as_points(points))
    return Radial(space, Matern(np.inf), length_scale, storage, "rbf({})", _labels(points))


def linear(points: Any) -> Kernel:
    """Make the kernel of dot products, which fits a trend through the origin.

    Parameters
    ----------
    points
        As in `matern`; best centred.
    """
    return Linear(as_points(points), _labels(points))


def precomputed(matrix: Any) -> Kernel:
    """Use a matrix of your own as the kernel.

    Parameters
    ----------
    matrix
        Square, symmetric and positive semi-definite. A DataFrame's index names the locations.
    """
    values = as_points(matrix)
    size = np.abs(values).max()
    is_square = values.shape[0] == values.shape[1]
    if not is_square or not size or np.abs(values - values.T).max() > 1e-5 * size:
        raise InputError(
            "A kernel matrix must be square, symmetric and not all zero; this one of shape"
            f" {values.shape} is not. Give similarities."
        )
    values = (values + values.T) / 2
    try:
        # The allowance covers a matrix that was computed in single precision.
        allowance = 1e-6 * size * len(values) ** 0.5
        linalg.cholesky(values + allowance * np.eye(len(values)), overwrite_a=True)
    except linalg.LinAlgError:
        lowest = linalg.eigvalsh(values, subset_by_index=(0, 0))[0]
        raise InputError(
            f"The matrix is not positive semi-definite: its least eigenvalue is {lowest:.3g}. Clip"
            " its negative eigenvalues; or, if it is an adjacency matrix, use"
            " netfdr.kernels.diffusion."
        ) from None
    return Precomputed(values, _labels(matrix))
