"""Stage 2: the prior over the whole domain, with Laplace intervals."""

import numpy as np
import torch
from scipy.special import logit
from torch import Tensor

from netfdr._model.sites import Sites
from netfdr._model.solver import LogisticLoss
from netfdr.kernels._base import batches
from netfdr.kernels._krylov import conjugate_gradients

# Stage 1 has done the smoothing, so Stage 2 follows its values closely.
PENALTY = 0.02
CLIP = 1e-3
# The prior variance of the log odds is that of the fitted ones, but no less than this.
LEAST_VARIANCE = 0.25


class Field:
    """Log odds of the null, `centre + K c`, fitted to the tests' priors.

    `information` is each test's Fisher information on its own log odds.
    """

    def __init__(self, sites: Sites, prior_null: np.ndarray, information: np.ndarray) -> None:
        self._sites, self._information = sites, information
        target = prior_null.clip(CLIP, 1 - CLIP)
        self._centre = float(logit(target.mean()))
        self._variance = max(float(np.mean((logit(target) - self._centre) ** 2)), LEAST_VARIANCE)
        loss, size = LogisticLoss(sites.tensor(target)), len(target)
        self._coefficients = sites.solve(
            loss, np.full(size, self._centre), np.array([PENALTY]), np.ones(size), 1e-2
        )[:, 0]

    def at(self, columns: np.ndarray, own_variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and variance of the log odds, from new locations' kernel columns.

        The paper's `k' H^-1 k` leaves out the prior variance that the tests do not span, and
        so vanishes far from them. This is the whole of it.
        """
        cross = columns[self._sites.node] * self._sites.scale
        unexplained = own_variance * self._sites.scale - self._explained(cross)
        of_centre = 1 / (1 + self._information.sum())
        mean = self._centre + self._coefficients @ cross
        return mean, self._variance * unexplained.clip(min=0) + of_centre

    def _explained(self, cross: np.ndarray) -> np.ndarray:
        """Return `k' (K + 1 / (variance * information))^-1 k` by conjugate gradients."""
        sites = self._sites
        root = sites.tensor(np.sqrt(self._variance * self._information))

        def forward(x: Tensor) -> Tensor:
            return torch.addcmul(x, root, sites(root * x))

        parts = []  # the error of this form is the square of the residual, so that may be loose
        for block in batches(cross.shape[1], 32):
            target = root * sites.tensor(cross[:, block])
            parts.append((target * conjugate_gradients(forward, target, 2e-2)).sum(0).cpu().numpy())
        return np.concatenate(parts)
