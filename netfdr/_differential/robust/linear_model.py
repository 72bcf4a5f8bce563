"""Weighted least squares for each gene, and contrasts of it: limma's lmFit and contrasts.fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np
import torch
from scipy.linalg import solve_triangular
from torch import Tensor

from netfdr._differential.numerics.batches import Batches
from netfdr._differential.numerics.blocks import Blocks
from netfdr._differential.robust.expression import MISSING, Expression


@dataclass(frozen=True)
class Effects:
    """One hypothesis. As R's `effects`, they are orthogonal, and vary as residuals if it holds."""

    values: np.ndarray  # genes x tested coefficients
    unit: np.ndarray  # the log ratio between the extreme samples that an effect of 1 stands for
    sandwich_s2: np.ndarray  # the HC2 variance, in which only the compared samples count
    sandwich_df: np.ndarray
    shot_s2: np.ndarray  # the variance from shot noise alone
    shot_cumulant: np.ndarray  # likewise, the third cumulant
    share: np.ndarray  # of the effect's variance that lies in the residuals' own stratum
    influence: np.ndarray  # genes x samples: each one's part in a lone effect, if asked for


def effects_of(parts: Sequence[np.ndarray]) -> list[Effects]:
    """Take the fields of one hypothesis after another."""
    size = len(fields(Effects))
    return [Effects(*parts[i : i + size]) for i in range(0, len(parts), size)]


def span(patterns: Tensor) -> Tensor:
    """Return how far apart the extreme samples lie in these rows, in any coding of them."""
    farthest = patterns.index_select(1, (patterns**2).sum(0).argmax()[None])
    return (patterns - farthest).norm(dim=0).max()


def orthonormal(rows: Tensor) -> tuple[Tensor, Tensor]:
    """Return `T @ rows` with orthonormal rows for each gene, and the triangular T."""
    factor = torch.linalg.cholesky_ex(rows @ rows.mT).L
    eye = torch.eye(rows.shape[1], dtype=rows.dtype, device=rows.device)
    inverse = torch.linalg.solve_triangular(factor, eye, upper=False)
    return inverse @ rows, inverse


def whitened_axes(estimator: Tensor) -> tuple[Tensor, Tensor]:
    """Return the orthonormal rows nearest to an estimator's, and its estimates' mean variance."""
    variances, turn = torch.linalg.eigh(estimator @ estimator.mT)
    return (turn * variances.rsqrt()[:, None]) @ turn.mT @ estimator, variances.mean(1)


class LinearModel:
    """A design matrix X = QR. Q and its complement turn values into effects and residuals."""

    def __init__(self, matrix: np.ndarray, batches: Batches) -> None:
        self.matrix, self.batches = matrix, batches
        self._blocks = blocks = Blocks(matrix, batches.device)
        self._order = np.r_[blocks.columns, blocks.others]
        rotation, triangle = np.linalg.qr(matrix[:, self._order], "complete")
        self.basis, self.residual_basis = np.hsplit(rotation, [matrix.shape[1]])
        self._triangle = triangle[: matrix.shape[1]]
        self._others = batches.tensor(self.basis[:, blocks.count :].T)

    def estimator(self, contrasts: np.ndarray) -> np.ndarray:
        """Return `C (X'X)^-1 X'`, which takes unweighted values to the contrasts' estimates."""
        ordered = np.atleast_2d(contrasts)[:, self._order]
        return (self.basis @ solve_triangular(self._triangle, ordered.T, trans="T")).T

    def fit(
        self, expression: Expression, hypotheses: Sequence[np.ndarray], influence: bool = False
    ) -> tuple[np.ndarray, list[Effects]]:
        """Return the residuals, as genes x columns of `residual_basis`, and the effects."""
        residual_basis = self.batches.tensor(self.residual_basis)
        patterns = [self.batches.tensor(self.patterns(contrasts)) for contrasts in hypotheses]

        def one_batch(fit: WeightedFit, noise: Tensor) -> list[Tensor]:
            effects = [part for one in patterns for part in fit.effects(one, noise, influence)]
            return [(fit.aligned_residuals() @ residual_basis).float(), *effects]

        arrays = expression.values, expression.weights, expression.known_noise
        residuals, *parts = self.map(one_batch, *arrays)
        return residuals, effects_of(parts)

    def effects(self, expression: Expression, contrasts: np.ndarray) -> np.ndarray:
        """Return just the `Effects.values` of one hypothesis."""
        patterns = self.batches.tensor(self.patterns(contrasts))
        arrays = expression.values, expression.weights
        return self.map(lambda fit: [fit.along(fit.axes(patterns)[0])], *arrays)[0]

    def map(self, use: Callable[..., list[Tensor]], *arrays: np.ndarray) -> list[np.ndarray]:
        """Fit values with weights, and hand `use` each batch's fit and its further arrays."""

        def run(values: Tensor, weights: Tensor, *further: Tensor) -> list[Tensor]:
            return use(self.weighted(values, weights), *further)

        numbers_per_gene = max(len(self.matrix), self._others.numel() // 2)
        return [part.T for part in self.batches.map(run, numbers_per_gene, *arrays)]

    def weighted(self, values: Tensor, weights: Tensor) -> WeightedFit:
        return WeightedFit(self._blocks, self._others, values, weights)

    def patterns(self, contrasts: np.ndarray) -> np.ndarray:
        """Return the hypothesis as orthonormal rows P over the samples: it says that `P mu = 0`."""
        left, _, right = np.linalg.svd(self.estimator(contrasts), full_matrices=False)
        return left @ right

    def influence(self, contrasts: np.ndarray) -> np.ndarray:
        """Return samples x effects: each one's part, if all weigh alike."""
        return self.patterns(contrasts).T

    def span_of(self, contrasts: np.ndarray) -> float:
        """Return the log ratio between the extreme samples, for a lone effect of 1."""
        estimator = self.estimator(contrasts)[0]
        return float(np.ptp(estimator) / (estimator @ estimator))


class Basis:
    """For each gene, the Q of `W^1/2 X = QR`, where X = [D Z] has its blocks first.

    The blocks' columns share no sample, so they all lie in `blocked`, genes x samples. The rest are
    in `dense`, genes x columns x samples.
    """

    def __init__(self, blocks: Blocks, others: Tensor, weights: Tensor) -> None:
        self._blocks, root = blocks, weights.sqrt()
        self.blocked = root * blocks.spread(blocks.sum(weights).rsqrt())
        rest = root[:, None] * others
        rest -= self._onto_blocks(rest)
        self.dense = orthonormal(rest)[0]

    def _onto_blocks(self, rows: Tensor) -> Tensor | float:
        if not self._blocks.count:
            return 0.0
        blocked = self.blocked[:, None]
        return blocked * self._blocks.spread(self._blocks.sum(blocked * rows))

    def project(self, rows: Tensor) -> Tensor:
        """Return `Q Q' y` for genes x rows x samples."""
        return (rows @ self.dense.mT) @ self.dense + self._onto_blocks(rows)

    def inner(self, other: Basis, scale: Tensor | float = 1.0) -> tuple[Tensor, ...]:
        """Return `Q' diag(scale) P` for another basis P, as the a, B, C, E of `[[a, B'], [C, E]]`.

        Of the first, which is diagonal, just the diagonal is given.
        """
        blocked = scale * self.blocked
        dense = self.dense * (scale[:, None] if isinstance(scale, Tensor) else scale)
        if not self._blocks.count:
            none = other.dense[..., :0]
            return none.sum(1), none, none, dense @ other.dense.mT
        return (
            self._blocks.sum(blocked * other.blocked),
            self._blocks.sum(blocked[:, None] * other.dense),
            self._blocks.sum(dense * other.blocked[:, None]),
            dense @ other.dense.mT,
        )


class WeightedFit:
    """The least squares of some genes. Tensors are genes x samples, and are times `W^1/2`."""

    def __init__(self, blocks: Blocks, others: Tensor, values: Tensor, weights: Tensor) -> None:
        self._blocks, self._others, self.weights = blocks, others, weights
        self.basis = Basis(blocks, others, weights)
        self._values = weights.sqrt() * values
        self.residuals = self._values - self.basis.project(self._values[:, None])[:, 0]
        self.leverage = (self.basis.blocked**2 + (self.basis.dense**2).sum(1)).clamp(max=1 - 1e-6)

    @property
    def is_seen(self) -> Tensor:
        return self.weights > 100 * MISSING * self.weights.amax(1, keepdim=True)

    @property
    def df(self) -> Tensor:
        return ((1 - self.leverage) * self.is_seen).sum(1).round()

    def aligned_residuals(self) -> Tensor:
        """Reflect the residuals onto those of the unweighted design, so that genes are comparable.

        With Q and P the unweighted and the weighted basis, this is `r - P (I + Q'P)^-1 Q'r`. Among
        the residuals of Q, that is the block Householder reflection of r, which keeps lengths.
        """
        blocks, weighted, residuals = self._blocks, self.basis, self.residuals
        plain = Basis(blocks, self._others, residuals.new_ones(1, residuals.shape[1]))
        diagonal, upper, lower, corner = plain.inner(weighted)
        # Eliminate the blocks, solve for the rest, and put that back in.
        of_blocks = blocks.sum(plain.blocked * residuals)[:, None] / (1 + diagonal[:, None])
        upper = upper / (1 + diagonal[:, None])
        eye = torch.eye(len(self._others), dtype=corner.dtype, device=corner.device)
        right = plain.dense @ residuals[..., None] - lower @ of_blocks.mT
        of_rest = torch.linalg.solve_ex(eye + corner - lower @ upper.mT, right).result.mT
        of_blocks = blocks.spread((of_blocks - of_rest @ upper)[:, 0])
        return residuals - weighted.blocked * of_blocks - (of_rest @ weighted.dense)[:, 0]

    def axes(self, patterns: Tensor) -> tuple[Tensor, Tensor]:
        """Return orthonormal rows that take the values to the effects, and the mean variance.

        The rows span the `estimator`.
        """
        return whitened_axes(self.estimator(patterns))

    def estimator(self, patterns: Tensor) -> Tensor:
        """Return the weighted estimator of `P mu`, which is `P W^-1/2 Q Q'`."""
        return self.basis.project(patterns * self.weights.rsqrt()[:, None])

    def along(self, axes: Tensor) -> Tensor:
        return (axes * self._values[:, None]).sum(2)

    def effects(self, patterns: Tensor, shot_noise: Tensor, keep_influence: bool) -> list[Tensor]:
        """Return the fields of `Effects`. Several effects count in the direction that they take."""
        axes, variance = self.axes(patterns)
        values = self.along(axes)
        direction = torch.nn.functional.normalize(values + 1e-9, dim=1)
        influence = (direction[..., None] * axes).sum(1)
        unweighted = influence * self.weights.sqrt()
        return [
            values,
            variance.sqrt() * span(patterns),
            *self.sandwich(influence),
            (unweighted**2 * shot_noise).sum(1),
            (unweighted**3 * shot_noise**2).sum(1),
            torch.ones_like(variance),
            axes[:, 0, : None if keep_influence else 0].float(),
        ]

    def sandwich(self, influence: Tensor) -> tuple[Tensor, Tensor]:
        """Return the HC2 variance of the effect with this unit influence, and its df.

        A sample that the design fits exactly has no residual, so all others stand in for it.
        """
        free = 1 - self.leverage
        has_residual = (free >= 1e-4) & self.is_seen
        hidden = (influence**2 * ~has_residual).sum(1, keepdim=True)
        df = (free * self.is_seen).sum(1, keepdim=True)
        hc2 = (influence**2 / free + hidden / df) * has_residual
        return (hc2 * self.residuals**2).sum(1), self._satterthwaite_df(hc2)

    def _satterthwaite_df(self, scale: Tensor) -> Tensor:
        """Return the degrees of freedom of `sum(scale * r^2)`, whose mean must be 1.

        With A = diag(scale) and H the hat matrix, they are `1 / trace((A (I - H))^2)`, as in Bell
        and McCaffrey (2002).
        """
        diagonal, upper, _, corner = self.basis.inner(self.basis, scale)
        in_fit = (diagonal**2).sum(1) + 2 * (upper**2).sum((1, 2)) + (corner**2).sum((1, 2))
        trace = (scale**2 * (1 - 2 * self.leverage)).sum(1) + in_fit
        return 1 / trace.clamp(min=1e-9)
