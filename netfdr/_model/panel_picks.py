"""Density-aware greedy A-optimal design."""

from collections.abc import Iterator

import numpy as np

from netfdr.kernels._base import Kernel, batches


def greedy_picks(
    kernel: Kernel, candidates: np.ndarray, gamma: float, noise: float
) -> Iterator[int]:
    """Yield positions among the candidates, each leaving the least weighted variance at the rest.

    With C the covariance given the picks so far, picking j removes `w_j C_jj` and, from each other
    open candidate, `w_i C_ij^2 / (C_jj + noise)`. A pick changes C by rank one, so the sums
    `overlap_j = sum_i w_i C_ij^2` follow from one product with the kernel. C is never formed.
    """

    def times(x: np.ndarray) -> np.ndarray:
        return (kernel @ np.bincount(candidates, x, kernel.shape[0]))[candidates]

    def column_blocks() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for block in batches(len(candidates), 64):
            yield block, kernel.columns(candidates[block])[candidates]

    size = len(candidates)
    row_sums = times(np.ones(size))
    variance, weights, overlap = np.zeros((3, size))
    for block, columns in column_blocks():
        variance[block] = columns[block, np.arange(len(block))]
        # A candidate without company must not take all the weight when gamma is negative.
        weights[block] = (
            np.maximum(row_sums[block] - variance[block], 1e-6 * np.abs(row_sums).mean()) ** gamma
        )
        overlap += columns**2 @ weights[block]

    factors, is_open = np.empty((0, size)), np.ones(size, bool)
    while is_open.any():
        gain = weights * variance + (overlap - weights * variance**2) / (variance + noise)
        pick = int(np.where(is_open, gain, -np.inf).argmax())
        yield pick
        column = kernel.columns(candidates[[pick]])[candidates, 0] - factors[:, pick] @ factors
        overlap -= weights[pick] * column**2
        weights[pick], is_open[pick] = 0, False
        factor = column / np.sqrt(max(column[pick], 0) + noise)
        weighted = weights * factor
        overlap += factor * (
            factor * (weighted @ factor) - 2 * (times(weighted) - (factors @ weighted) @ factors)
        )
        variance -= factor**2
        factors = np.vstack([factors, factor])
