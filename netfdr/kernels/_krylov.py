"""Functions of a symmetric operator, applied to a block of columns."""

import warnings
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import numpy as np
import torch
from scipy.linalg import eigh_tridiagonal
from scipy.special import exprel, ive
from torch import Tensor
from torch.nn.functional import embedding_bag

from netfdr._utils.errors import ConvergenceWarning
from netfdr.kernels._base import Operator

MAX_STEPS = 5000
# A sparse product reads rows at random, and is far slower once its block outgrows the CPU's cache.
CACHE_BYTES = 8 * 2**20
# `embedding_bag` is the same product, but fetches rows ahead. In single precision it is two to
# three times as fast from this many numbers up, and fastest at this width.
PREFETCH_FROM, PREFETCH_WIDTH = 2**18, 32


@lru_cache(maxsize=64)
def exponential_series(rate: float, tolerance: float) -> np.ndarray:
    """Expand `exp(rate * (t - 1))` on [-1, 1] in Chebyshev polynomials.

    The coefficients are positive and sum to 1, so those left out sum to the error.
    """
    series = 2 * ive(np.arange(int(40 + 10 * np.sqrt(rate))), rate)
    series[0] /= 2
    tails = np.cumsum(series[::-1])[::-1]
    return series[: max(2, np.count_nonzero(tails > tolerance))]


def chebyshev(matrix: Tensor, series: np.ndarray, x: Tensor) -> Tensor:
    """Apply a Chebyshev series in a sparse matrix whose spectrum lies in [-1, 1]."""
    cached = max(4, CACHE_BYTES // (len(x) * x.element_size()))
    width = PREFETCH_WIDTH if _prefetches(x) else cached if x.is_cpu else max(1, x.shape[1])
    parts = [chebyshev_each(matrix, [series], [part])[0] for part in x.split(width, 1)]
    return parts[0] if len(parts) == 1 else torch.cat(parts, 1)


def chebyshev_each(matrix: Tensor, series: list[np.ndarray], blocks: list[Tensor]) -> list[Tensor]:
    """Apply a series of its own to each block. A pass costs little more for more columns."""
    order = sorted(range(len(blocks)), key=lambda i: -len(series[i]))
    widths = [blocks[i].shape[1] for i in order]
    table = np.zeros((len(order), len(series[order[0]])))
    for row, i in zip(table, order, strict=True):
        row[: len(series[i])] = series[i]
    coefficients = blocks[0].new_tensor(table.repeat(widths, axis=0).T.copy())
    previous = torch.cat([blocks[i] for i in order], 1)
    current = _prefetching(matrix, previous) if _prefetches(previous) else matrix @ previous
    total, done = torch.addcmul(previous * coefficients[0], current, coefficients[1]), {}
    for term in range(2, len(coefficients)):
        while len(series[order[-1]]) <= term:  # its columns are the last, and leave
            left = total.shape[1] - widths.pop()
            done[order.pop()] = total[:, left:]
            previous, current, total = (
                x[:, :left].contiguous() for x in (previous, current, total)
            )
        if _prefetches(current):
            previous.lerp_(_prefetching(matrix, current), 2.0)
        else:
            previous.addmm_(matrix, current, beta=-1, alpha=2)
        previous, current = current, previous
        total.addcmul_(current, coefficients[term, : total.shape[1]])
    done |= dict(zip(order, total.split(widths, 1), strict=True))
    return [done[i] for i in range(len(blocks))]


def _prefetches(x: Tensor) -> bool:
    return x.is_cpu and x.dtype == torch.float32 and x.numel() >= PREFETCH_FROM


def _prefetching(matrix: Tensor, x: Tensor) -> Tensor:
    columns, starts, weights = matrix.col_indices(), matrix.crow_indices(), matrix.values()
    return embedding_bag(
        columns, x, starts, mode="sum", per_sample_weights=weights, include_last_offset=True
    )


def lanczos_expm(operator: Operator, x: Tensor, beta: float, tolerance: float) -> Tensor:
    """Compute `exp(-beta A) @ x` for positive semi-definite A, within `tolerance * |x|`.

    The first pass finds the tridiagonal matrix and the second rebuilds the basis, so
    memory does not grow with the number of steps.
    """
    diagonals, couplings = [], []
    next_check = 4
    for steps, (_, diagonal, coupling) in enumerate(_lanczos(operator, x), start=1):
        diagonals.append(diagonal)
        couplings.append(coupling)
        if steps < next_check:
            continue
        next_check = steps + 2 + steps // 4
        bands = (torch.stack(band).T.double().cpu().numpy() for band in (diagonals, couplings))
        projections = (_projected(a, b, beta) for a, b in zip(*bands, strict=True))
        weights, bounds = zip(*projections, strict=True)
        if max(bounds) <= tolerance or steps >= MAX_STEPS:
            break
    _check("Lanczos", max(bounds), tolerance)
    total = torch.zeros_like(x)
    basis = islice(_lanczos(operator, x), steps)
    for weight, (vector, _, _) in zip(x.new_tensor(np.array(weights).T), basis, strict=True):
        total.addcmul_(vector, weight)
    return total * x.norm(dim=0)


def _lanczos(operator: Operator, x: Tensor) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
    coupling = x.norm(dim=0)
    previous, vector = torch.zeros_like(x), _divide(x, coupling)
    while True:
        image = operator(vector) - coupling * previous
        diagonal = (image * vector).sum(0)
        image -= diagonal * vector
        coupling = image.norm(dim=0)
        yield vector, diagonal, coupling
        previous, vector = vector, _divide(image, coupling)


def _projected(diagonal: np.ndarray, coupling: np.ndarray, beta: float) -> tuple[np.ndarray, float]:
    """Return `exp(-beta T) e1` and a bound on the error that it leaves.

    The error is at most the integral over [0, beta] of the residual
    `coupling * |e_m' exp(-s T) e1|`. That entry keeps its sign, so the integral is exact.
    """
    values, vectors = eigh_tridiagonal(diagonal, coupling[:-1])
    exponent = -beta * values.clip(min=0)
    bound = coupling[-1] * beta * abs(vectors[-1] @ (exprel(exponent) * vectors[0]))
    return vectors @ (np.exp(exponent) * vectors[0]), bound


def conjugate_gradients(
    operator: Operator, b: Tensor, tolerance: float, preconditioner: Tensor | float = 1.0
) -> Tensor:
    """Solve `A x = b` for each column, to a relative residual of `tolerance`."""
    largest = b.abs().amax(0)  # squares of a tiny column would underflow
    solution, residual = torch.zeros_like(b), _divide(b, largest)
    scale = residual.norm(dim=0)
    direction = residual * preconditioner
    energy = (residual * direction).sum(0)
    for _ in range(MAX_STEPS):
        errors = _divide(residual.norm(dim=0), scale)
        if errors.max() <= tolerance:
            break
        image = operator(direction)
        step = _divide(energy, (direction * image).sum(0)) * (errors > tolerance)
        solution += step * direction
        residual -= step * image
        smoothed = residual * preconditioner
        energy, before = (residual * smoothed).sum(0), energy
        direction = smoothed + _divide(energy, before) * (errors > tolerance) * direction
    _check("Conjugate gradients", float(errors.max()), tolerance)
    return solution * largest


def _divide(top: Tensor, bottom: Tensor) -> Tensor:
    """Divide, giving zero for the columns that have run out."""
    return top * torch.where(bottom > torch.finfo(bottom.dtype).tiny, 1 / bottom, 0)


def _check(name: str, error: float, tolerance: float) -> None:
    if error > tolerance:
        warnings.warn(
            f"{name} stopped at an error of {error:.1e}, above the tolerance of {tolerance:.0e}. "
            "Use the normalised Laplacian, a narrower kernel or more regularisation.",
            ConvergenceWarning,
            stacklevel=2,
        )
