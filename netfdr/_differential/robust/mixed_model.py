"""A random intercept for each cluster of samples, for effects between clusters, as in dream.

The effects are those of generalised least squares, with each gene's own moderated variances. The
residuals are those of the clusters' means, so all that follows has their degrees of freedom.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import torch
from scipy.special import chdtri
from torch import Tensor

from netfdr._differential.design.strata import Strata
from netfdr._differential.robust.ebayes import ByGene, fit_prior, trend
from netfdr._differential.robust.expression import MISSING, Expression
from netfdr._differential.robust.linear_model import (
    Effects,
    LinearModel,
    WeightedFit,
    effects_of,
    orthonormal,
    span,
    whitened_axes,
)
from netfdr._differential.robust.samples import sample_weights
from netfdr._differential.robust.shared_noise import Variances

SURE = 0.75  # the confidence of an upper bound on a variance
PILOT = 5000  # about so many genes suffice to learn the clusters' weights


class MixedModel:
    """Stands in for a `LinearModel`. Its residuals have a column for each spare cluster."""

    def __init__(self, strata: Strata, fixed: LinearModel) -> None:
        batches = fixed.batches
        self.strata, self.batches, self.matrix = strata, batches, fixed.matrix
        self._of_means = LinearModel(strata.between, batches)
        self.estimator, self.patterns, self.span_of = fixed.estimator, fixed.patterns, fixed.span_of
        self.residual_basis = self._of_means.residual_basis
        self._columns = batches.tensor(fixed.basis.T)
        self._cluster = torch.as_tensor(strata.cluster, device=batches.device)

    def with_variances(self, expression: Expression, within: Variances) -> Expression:
        """Estimate each gene's variance between clusters, given that within them.

        This is Henderson's third method, on moderated mean squares.
        """
        df_within, average, df = self.strata.df_within, expression.average, expression.df_between
        if df is None:
            df = np.subtract(*self.matrix.shape) - df_within
        none = np.broadcast_to(0.0, (len(self.strata.sizes), len(average)))
        plain = replace(expression, cluster_variance=none)
        ss, size, means, totals = self._map(_Whitened.moments, plain)
        ss = (ss - within.ss * (within.df / df_within)).clip(min=1e-12)

        # Genes that vary more within clusters also do so between them, which sharpens the prior.
        own, seen = np.log(within.s2_post / within.prior.s2), np.log(ss)
        slope = np.cov(own, seen - trend(average, seen), ddof=0)[0, 1] / (own.var() + 1e-9)
        hint = np.exp(own * np.clip(slope, 0, 1))
        mean_square = fit_prior(ss, df, average, hint).s2_post(ss, df)
        # Genes share their noise, so a few repeats can make all of them look too steady. An effect
        # would then lean on just those repeats.
        s2_within = _upper_bound(within.s2_post, within.df)
        noise = s2_within / totals.T

        def of_means(mean_square: np.ndarray) -> np.ndarray:
            return (mean_square - s2_within).clip(min=0) * df / size + noise

        # Likewise, a few clusters are weighed more alike, lest an effect lean on the largest.
        variance = of_means(_upper_bound(mean_square, df))
        is_seen = 1000 * MISSING * totals.max(1) < totals.T  # of the clusters
        variance *= of_means(mean_square).mean(0, where=is_seen) / variance.mean(0, where=is_seen)
        pilot = slice(None, None, max(1, len(average) // PILOT))
        quality = sample_weights(means[pilot].T, 1 / variance[:, pilot], self.residual_basis)
        # The residuals must keep each gene's own scale, or it would be moderated twice.
        scale = variance.mean(0, where=is_seen) * expression.weights.mean(0) / hint
        return replace(
            expression,
            weights=expression.weights * (scale / s2_within),
            cluster_variance=is_seen * (variance / quality[:, None] - noise).clip(min=0) / scale,
            df=None if expression.df is None else self._df_of_means(is_seen),
            df_within=df_within + within.prior.df,
        )

    def _df_of_means(self, is_seen: np.ndarray) -> np.ndarray:
        weights = np.where(is_seen, 1, MISSING)
        return self._of_means.map(lambda fit: [fit.df], 0 * weights, weights)[0].clip(min=1)

    def fit(
        self, expression: Expression, hypotheses: Sequence[np.ndarray], influence: bool = False
    ) -> tuple[np.ndarray, list[Effects]]:
        residual_basis = self.batches.tensor(self.residual_basis)
        patterns = [self.batches.tensor(self.patterns(contrasts)) for contrasts in hypotheses]

        def one_batch(fit: _Whitened, noise: Tensor) -> list[Tensor]:
            means = fit.of_means(self._of_means)
            effects = [x for one in patterns for x in fit.effects(one, means, noise, influence)]
            return [(means.aligned_residuals() @ residual_basis).float(), *effects]

        residuals, *parts = self._map(one_batch, expression, expression.known_noise)
        return residuals, effects_of(parts)

    def effects(self, expression: Expression, contrasts: np.ndarray) -> np.ndarray:
        patterns = self.batches.tensor(self.patterns(contrasts))
        return self._map(lambda fit: [fit.along(fit.axes(patterns)[0])], expression)[0]

    def influence(self, contrasts: np.ndarray) -> np.ndarray:
        """Return clusters x effects: each one's part, if all weigh alike."""
        return np.linalg.qr(self.strata.means(self.patterns(contrasts).T)).Q

    def _map(
        self, use: Callable[..., list[Tensor]], expression: Expression, *further: np.ndarray
    ) -> list[np.ndarray]:
        def run(values: Tensor, weights: Tensor, between: Tensor, *rest: Tensor) -> list[Tensor]:
            return use(_Whitened(self._cluster, self._columns, values, weights, between), *rest)

        assert expression.cluster_variance is not None
        arrays = expression.values, expression.weights, expression.cluster_variance, *further
        size = max(len(self.matrix), self.matrix.size // 2)
        return [part.T for part in self.batches.map(run, size, *arrays)]


def _upper_bound(s2: np.ndarray, df: ByGene) -> np.ndarray:
    return s2 * df / chdtri(df, SURE)


class _Whitened:
    """Some genes whose covariance is `diag(1 / w)`, plus t for any two samples of a cluster.

    `sqrt(w) (y - theta * the cluster's mean)` is then white, for `theta = 1 - (1 + t sum(w))^-1/2`
    (Fuller and Battese 1973). Tensors are genes x rows x samples, or x clusters.
    """

    def __init__(
        self, cluster: Tensor, columns: Tensor, values: Tensor, weights: Tensor, between: Tensor
    ) -> None:
        self._cluster, self._columns, self._count = cluster, columns, between.shape[1]
        self._raw, self._root = values[:, None], weights.sqrt()[:, None]
        self._totals = self._sum(weights[:, None])
        self._unit = self._root * self._totals.rsqrt()[..., cluster]  # has length 1 in each cluster
        self._theta = 1 - (1 + between[:, None] * self._totals).rsqrt()
        self._mean_weights = 1 / (between + 1 / self._totals[:, 0])
        self._values = self._shrunk(self._root * self._raw)
        self._basis, self._inverse = orthonormal(self._shrunk(self._root * columns))
        self._residuals = self._values - (self._values @ self._basis.mT) @ self._basis

    def _sum(self, rows: Tensor) -> Tensor:
        sums = rows.new_zeros(*rows.shape[:-1], self._count)
        return sums.scatter_add_(-1, self._cluster.expand(rows.shape), rows)

    def _between(self, rows: Tensor) -> Tensor:
        """Return the coordinates along each cluster's mean."""
        return self._sum(self._unit * rows)

    def _shrunk(self, rows: Tensor) -> Tensor:
        return rows - self._unit * (self._theta * self._between(rows))[..., self._cluster]

    def moments(self) -> list[Tensor]:
        """For t = 0: the residual sum of squares, its slope in t, the means and their weights."""
        leverage = (self._between(self._basis) ** 2).sum(1)
        totals, means = self._totals[:, 0], self._sum(self._root**2 * self._raw)[:, 0]
        ss = (self._residuals**2).sum((1, 2))
        return [ss, (totals * (1 - leverage)).sum(1), means / totals, totals]

    def of_means(self, model: LinearModel) -> WeightedFit:
        """Fit the clusters' mean residuals, restored for what other terms took from them."""
        root, taken = self._mean_weights.sqrt(), self._between(self._basis)
        fit = model.weighted(self._between(self._residuals)[:, 0] / root, self._mean_weights)
        lost = ((taken - fit.basis.project(taken)) ** 2).sum((1, 2)) / model.residual_basis.shape[1]
        fit.residuals *= (1 - lost).rsqrt()[:, None]
        return fit

    def axes(self, patterns: Tensor) -> tuple[Tensor, Tensor]:
        return whitened_axes(patterns @ self._columns.T @ self._inverse.mT @ self._basis)

    def along(self, axes: Tensor) -> Tensor:
        return (axes * self._values).sum(2)

    def effects(
        self, patterns: Tensor, means: WeightedFit, shot_noise: Tensor, keep_influence: bool
    ) -> list[Tensor]:
        """Return the fields of `Effects`."""
        axes, variance = self.axes(patterns)
        values = self.along(axes)
        influence = torch.nn.functional.normalize(values + 1e-9, dim=1)[:, None] @ axes
        on_means = self._between(influence)[:, 0]
        share = (on_means**2).sum(1).clamp(1e-9, 1)
        unweighted = (self._shrunk(influence) * self._root)[:, 0]
        lone = torch.nn.functional.normalize(self._between(axes[:, :1])[:, 0], dim=1)
        return [
            values,
            variance.sqrt() * span(patterns),
            *means.sandwich(on_means * share.rsqrt()[:, None]),
            (unweighted**2 * shot_noise).sum(1),
            (unweighted**3 * shot_noise**2).sum(1),
            share,
            lone[:, : None if keep_influence else 0].float(),
        ]
