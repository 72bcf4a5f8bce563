"""Blocks of samples, such as patients, as a design matrix shows them.

Their columns D hold 0 and 1, and no two share a sample. So `D' W D` is diagonal, and a fit can
absorb them in a time that grows with the samples, and not with the cube of the blocks.
"""

import numpy as np
import torch
from torch import Tensor

FEWEST_BLOCKS = 20  # below this, dense algebra is as quick


class Blocks:
    """Splits a design matrix into D, at `columns`, and the rest Z, at `others`. D may be empty."""

    def __init__(self, matrix: np.ndarray, device: torch.device) -> None:
        self.columns = _disjoint_indicators(matrix)
        self.others = np.setdiff1d(np.arange(matrix.shape[1]), self.columns)
        self.count = len(self.columns)
        # Samples in no block, such as the first patient's, get a number past the last.
        block = np.c_[matrix[:, self.columns], np.ones(len(matrix))].argmax(1)
        self._block = torch.as_tensor(block, device=device)

    def sum(self, values: Tensor) -> Tensor:
        """Return `values @ D`: add up the samples of each block, along the last axis."""
        sums = values.new_zeros(*values.shape[:-1], self.count + 1)
        if self.count:
            sums.scatter_add_(-1, self._block.expand(values.shape), values)
        return sums[..., :-1]

    def spread(self, values: Tensor) -> Tensor:
        """Return `values @ D'`: give each sample its block's value."""
        padded = torch.nn.functional.pad(values, (0, 1))
        block = self._block.expand(*values.shape[:-1], -1)
        return padded.gather(-1, block) if self.count else padded.expand(block.shape)


def _disjoint_indicators(matrix: np.ndarray) -> np.ndarray:
    """Pick columns of 0 and 1 that share no sample, the smallest first."""
    ones = matrix == 1
    indicators = np.flatnonzero((ones | (matrix == 0)).all(0))
    covered, chosen = np.zeros(len(matrix), bool), []
    for column in indicators[np.argsort(ones.sum(0)[indicators], kind="stable")]:
        if not covered[ones[:, column]].any():
            covered |= ones[:, column]
            chosen.append(column)
    return np.sort(chosen) if len(chosen) >= FEWEST_BLOCKS else np.zeros(0, int)
