"""One weighted linear model for each gene, and any number of hypotheses about its coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import torch
from torch import Tensor

from netfdr._differential.blocks import Blocks
from netfdr._differential.glm import Regression


@dataclass(frozen=True)
class Variances:
    """A value's variance is `(dispersion + 1 / (mean * size)) / quality`, times a gene's scale."""

    dispersion: np.ndarray  # of each gene
    mean: np.ndarray
    size: np.ndarray  # of each sample
    quality: np.ndarray

    def of_genes(self, genes: np.ndarray) -> "Variances":
        return replace(self, dispersion=self.dispersion[genes], mean=self.mean[genes])


@dataclass(frozen=True)
class Effects:
    """What one hypothesis tests. Under it, each effect varies as one residual does."""

    values: np.ndarray  # genes x tested coefficients
    own_variance: np.ndarray  # that of the residuals, each counted as far as the effect rests on it
    own_freedom: np.ndarray  # the degrees of freedom of that
    # What the counting of reads alone gives the effect, in its direction:
    least_variance: np.ndarray
    skewness: np.ndarray
    error: np.ndarray  # how far the samples differ, on the values' scale, for an effect of 1
    shares: np.ndarray  # of each sample in the first coefficient; no columns unless asked for


class LinearModel:
    """Splits each gene's values into effects and residuals, by an orthogonal rotation."""

    def __init__(self, matrix: np.ndarray, blocks: Blocks) -> None:
        width = matrix.shape[1]
        rotation, triangle = np.linalg.qr(matrix, "complete")
        self.basis, self.residual_basis = np.hsplit(rotation, [width])
        self._triangle, self._blocks = triangle[:width], blocks

    def coordinates(self, hypothesis: np.ndarray) -> np.ndarray:
        """Turn rows of weights on the coefficients into orthonormal columns on `basis`."""
        left, _, right = np.linalg.svd(
            np.linalg.solve(self._triangle.T, np.atleast_2d(hypothesis).T), full_matrices=False
        )
        return left @ right

    def least_change(self, hypothesis: np.ndarray) -> np.ndarray:
        """Return the least change of the samples that adds 1 to the first weighted sum."""
        estimator = self.basis @ np.linalg.solve(self._triangle.T, hypothesis[0])
        return estimator / (estimator @ estimator)

    def effects(
        self, values: np.ndarray, variances: Variances, hypothesis: np.ndarray
    ) -> np.ndarray:
        """Return just the `Effects.values` of one hypothesis."""
        tested = self._blocks.tensor(self.coordinates(hypothesis))
        return self._map(lambda block: block.effects(tested)[:1], values, variances)[0].T

    def dispersions(self, values: np.ndarray, variances: Variances) -> np.ndarray:
        """Estimate each gene's dispersion by its moments, starting from the given ones."""

        def fit(block: _Block) -> list[Tensor]:
            counted = block.weights * (1 - block.leverage)
            excess = block.residuals**2 - counted * block.counting
            return [excess.sum(1) / counted.sum(1)]

        return self._map(fit, values, variances)[0]

    def fit(
        self,
        values: np.ndarray,
        variances: Variances,
        hypotheses: Sequence[np.ndarray],
        by_sample: bool = False,
    ) -> tuple[np.ndarray, list[Effects]]:
        """Return the residuals, as genes x columns of `residual_basis`, and the effects."""
        common = self._blocks.tensor(self.residual_basis)
        tested = [self._blocks.tensor(self.coordinates(one)) for one in hypotheses]

        def fit(block: _Block) -> list[Tensor]:
            effects = [part for one in tested for part in block.effects(one, by_sample)]
            return [(block.aligned_residuals() @ common).float(), *effects]

        size = len(fields(Effects))
        residuals, *parts = (part.T for part in self._map(fit, values, variances))
        return residuals, [Effects(*parts[i : i + size]) for i in range(0, len(parts), size)]

    def _map(
        self, fit: Callable[["_Block"], list[Tensor]], values: np.ndarray, variances: Variances
    ) -> list[np.ndarray]:
        size, quality = map(self._blocks.tensor, (variances.size, variances.quality))

        def run(
            regression: Regression, y: Tensor, dispersion: Tensor, mean: Tensor
        ) -> list[Tensor]:
            counting = 1 / (mean[:, None] * size)
            return fit(_Block(regression, y, quality / (dispersion[:, None] + counting), counting))

        return self._blocks.map(run, self.basis, values, variances.dispersion, variances.mean)


class _Block:
    """The least squares of some genes. Tensors are genes x samples, and are weighted."""

    def __init__(
        self, regression: Regression, values: Tensor, weights: Tensor, counting: Tensor
    ) -> None:
        self._regression, self.weights, self.counting = regression, weights, counting
        self._root, self._basis = weights.sqrt(), regression.matrix
        self._eye = torch.eye(self._basis.shape[1], dtype=values.dtype, device=values.device)
        factor = torch.linalg.cholesky_ex(regression.gram(weights)).L
        # Makes the weighted design orthonormal.
        self._whitener = torch.linalg.solve_triangular(factor, self._eye, upper=False)
        self._fitted = (self._whitener @ ((weights * values) @ self._basis)[..., None])[..., 0]
        self.residuals = self._root * values - self._in_samples(self._fitted)
        self.leverage = regression.leverage(weights).clamp(max=1 - 1e-6)

    def _in_samples(self, coordinates: Tensor) -> Tensor:
        return self._root * ((coordinates[:, None] @ self._whitener)[:, 0] @ self._basis.T)

    def aligned_residuals(self) -> Tensor:
        """Reflect the residuals onto those of the unweighted design, so that genes are comparable.

        This is the block Householder reflection between the two designs, and keeps lengths.
        """
        overlap = self._regression.gram(self._root) @ self._whitener.mT
        shift = torch.linalg.solve_ex(
            self._eye + overlap, (self.residuals @ self._basis)[..., None]
        )
        return self.residuals - self._in_samples(shift.result[..., 0])

    def _freedom(self, counted: Tensor) -> Tensor:
        """Return the degrees of freedom of a weighted sum of squared residuals with mean 1.

        This is Satterthwaite's figure, as Bell and McCaffrey (2002) use it.
        """
        overlap = self._whitener @ self._regression.gram(self.weights * counted) @ self._whitener.mT
        spread = (counted**2 * (1 - 2 * self.leverage)).sum(1) + (overlap**2).sum((1, 2))
        return 1 / spread.clamp(min=1e-9)

    def effects(self, tested: Tensor, by_sample: bool = False) -> list[Tensor]:
        """Return the fields of `Effects`."""
        axes = self._whitener @ tested
        squares, turn = torch.linalg.eigh(axes.mT @ axes)
        axes = axes @ (turn * squares.rsqrt()[:, None]) @ turn.mT
        values = (self._fitted[:, None] @ axes)[:, 0]
        direction = torch.nn.functional.normalize(values + 1e-9, dim=1)
        share = self._in_samples((axes @ direction[..., None])[..., 0])  # of each sample in it
        counted = share**2 / (1 - self.leverage)
        pattern = self._basis @ tested[:, 0]
        return [
            values,
            (counted * self.residuals**2).sum(1),
            self._freedom(counted),
            (share**2 * self.weights * self.counting).sum(1),
            ((share * self._root) ** 3 * self.counting**2).sum(1),
            squares[:, 0].sqrt() * (pattern.max() - pattern.min()),
            (share[:, : None if by_sample else 0] * direction[:, :1]).float(),
        ]
