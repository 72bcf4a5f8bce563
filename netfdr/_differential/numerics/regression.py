"""The normal equations `(X' W X + ridge) b = r` of many genes, each with weights W of its own.

Tensors are genes x samples or genes x coefficients, in double precision.
"""

import numpy as np
import torch
from torch import Tensor

from netfdr._differential.numerics.batches import Batches
from netfdr._differential.numerics.blocks import Blocks

MOST_PRODUCTS = 2**23  # samples x coefficients^2, up to which the design's products are kept


class DenseRegression:
    def __init__(self, matrix: Tensor) -> None:
        self._matrix = matrix
        n_samples, self.n_coefficients = matrix.shape
        self._eye = torch.eye(self.n_coefficients, dtype=matrix.dtype, device=matrix.device)
        self._products = None
        self.numbers_per_gene = n_samples * self.n_coefficients  # in its largest array
        if n_samples * self.n_coefficients**2 <= MOST_PRODUCTS:
            self._products = (matrix[:, :, None] * matrix[:, None, :]).flatten(1)
            self.numbers_per_gene = max(n_samples, self.n_coefficients**2)
        self._pseudoinverse = torch.linalg.pinv(matrix)

    def predict(self, coefficients: Tensor) -> Tensor:
        """Return `X b`."""
        return coefficients @ self._matrix.T

    def crossprod(self, values: Tensor) -> Tensor:
        """Return `X' y`."""
        return values @ self._matrix

    def least_squares(self, values: Tensor) -> Tensor:
        """Return the coefficients without weights."""
        return values @ self._pseudoinverse.T

    def solve(self, weights: Tensor, right: Tensor, ridge: float) -> Tensor:
        return torch.linalg.solve_ex(self._gram(weights, ridge), right).result

    def leverage(self, weights: Tensor, ridge: float = 0.0) -> Tensor:
        """Return the hat matrix's diagonal, `w_i x_i' (X' W X + ridge)^-1 x_i`."""
        inverse = torch.linalg.inv_ex(self._gram(weights, ridge)).inverse
        if self._products is None:
            return weights * ((self._matrix @ inverse) * self._matrix).sum(2)
        return weights * (inverse.flatten(1) @ self._products.T)

    def _gram(self, weights: Tensor, ridge: float) -> Tensor:
        if self._products is None:
            gram = (weights[:, None, :] * self._matrix.T) @ self._matrix
        else:
            gram = (weights @ self._products).unflatten(1, self._eye.shape)
        return gram + ridge * self._eye


class BlockRegression:
    """Gives what `DenseRegression` would for X = [D Z], by eliminating the blocks D.

    Let d be each block's total weight plus the ridge, and `M = Z' W D / d` the blocks' means of Z.
    What is left for the coefficients of Z is the Schur complement
    `S = Z' W Z + ridge - M diag(d) M'`.
    """

    def __init__(self, blocks: Blocks, others: Tensor) -> None:
        self._blocks, self._others = blocks, others.T.contiguous()
        self._eye = torch.eye(others.shape[1], dtype=others.dtype, device=others.device)
        self._products = (others[:, :, None] * others[:, None, :]).flatten(1)
        self.n_coefficients = blocks.count + others.shape[1]
        self.numbers_per_gene = max(len(others), others.numel() // 2)

    def predict(self, coefficients: Tensor) -> Tensor:
        own, rest = self._split(coefficients)
        return self._blocks.spread(own).addmm_(rest, self._others)

    def crossprod(self, values: Tensor) -> Tensor:
        return self._join(self._blocks.sum(values), values @ self._others.T)

    def least_squares(self, values: Tensor) -> Tensor:
        return self.solve(torch.ones_like(values), self.crossprod(values), 0.0)

    def solve(self, weights: Tensor, right: Tensor, ridge: float) -> Tensor:
        totals, means, schur = self._eliminate(weights, ridge)
        own, rest = self._split(right)
        rest = torch.linalg.solve_ex(schur, rest - (means * own[:, None]).sum(2)).result
        return self._join(own / totals - (means * rest[..., None]).sum(1), rest)

    def leverage(self, weights: Tensor, ridge: float = 0.0) -> Tensor:
        totals, means, schur = self._eliminate(weights, ridge)
        centred = self._others - self._blocks.spread(means)
        within = (torch.linalg.inv_ex(schur).inverse @ centred).mul_(centred).sum(1)
        return within.add_(self._blocks.spread(1 / totals)).mul_(weights)

    def log_det(self, weights: Tensor) -> Tensor:
        totals, _, schur = self._eliminate(weights, 0.0)
        return totals.log().sum(1) + schur.logdet()

    def _eliminate(self, weights: Tensor, ridge: float) -> tuple[Tensor, Tensor, Tensor]:
        """Return d, M and S."""
        totals = self._blocks.sum(weights) + ridge
        sums = self._blocks.sum(weights[:, None] * self._others)
        means = sums / totals[:, None]
        gram = (weights @ self._products).unflatten(1, self._eye.shape)
        return totals, means, gram + ridge * self._eye - means @ sums.mT

    def _split(self, coefficients: Tensor) -> tuple[Tensor, Tensor]:
        return coefficients[:, self._blocks.columns], coefficients[:, self._blocks.others]

    def _join(self, own: Tensor, rest: Tensor) -> Tensor:
        joined = own.new_empty(len(own), self.n_coefficients)
        joined[:, self._blocks.columns], joined[:, self._blocks.others] = own, rest
        return joined


Regression = DenseRegression | BlockRegression


def regression_on(matrix: np.ndarray, batches: Batches) -> Regression:
    blocks = Blocks(matrix, batches.device)
    others = batches.tensor(matrix[:, blocks.others])
    return BlockRegression(blocks, others) if blocks.count else DenseRegression(others)
