"""A gene's effect and its own noise, sample by sample, as sharing among contrasts needs them.

The noise that genes share is taken out in full. It is one draw for the whole study, so it does not
average out over genes: left in, it would make two contrasts agree far more, or far less, than a
gene's residuals predict.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netfdr._differential.linear import Effects
from netfdr._differential.moderation import fit_prior
from netfdr._differential.shared_noise import Cleaned, SharedNoise


@dataclass(frozen=True)
class Estimate:
    """One effect and its noise, in units of the noise that is usual at a gene's expression."""

    effect: np.ndarray
    parts: np.ndarray  # genes x samples; their squares add up to the effect's variance
    freedom: np.ndarray  # of that variance
    error: np.ndarray  # that unit, as the natural log of a fold change
    expression: np.ndarray
    sign: np.ndarray  # of the effect that was tested
    prior_freedom: float
    mixes: np.ndarray  # samples x samples: what each one's residual is made of, in unit rows


class Estimator:
    """Takes a fit's residuals, as genes x columns of `basis`."""

    def __init__(
        self, residuals: np.ndarray, basis: np.ndarray, noise: SharedNoise, expression: np.ndarray
    ) -> None:
        self._basis, self._expression, self._all_freedom = basis, expression, noise.freedom
        mixes, self._freedom = noise.unshared(basis)
        self._mixes, self._residuals = mixes @ basis.T, residuals @ mixes.T.astype(np.float32)
        variance = np.einsum("ij,ij->i", self._residuals, self._residuals) / (mixes**2).sum()
        self._prior = fit_prior(self._freedom * variance, self._freedom, expression)

    def estimate(
        self, effects: Effects, cleaned: Cleaned, by_gene: Callable[[np.ndarray, float], np.ndarray]
    ) -> Estimate:
        """`by_gene` adds the untested genes, with a value for them."""
        taken = self._basis @ cleaned.slopes[:, 0]
        unit = np.sqrt(self._prior.variance * (1 + taken @ taken))
        parts = (effects.shares - taken.astype(np.float32)) * self._residuals
        parts /= unit[:, None]
        freedom = effects.own_freedom * self._freedom / self._all_freedom
        return Estimate(
            by_gene(cleaned.bare[:, 0] / unit, 0),
            by_gene(parts, 0),
            by_gene(freedom.clip(0.5, self._freedom), 1),
            by_gene(effects.error * unit, np.inf),
            by_gene(self._expression, 0),
            by_gene(np.sign(cleaned.effects[:, 0]), 0),
            self._prior.freedom,
            self._mixes,
        )
