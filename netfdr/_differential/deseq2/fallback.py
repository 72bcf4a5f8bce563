"""What pydeseq2 does for a gene that does not converge, for a design with blocks.

Its own routines take the cube of the blocks for each such gene. These have the same objectives,
starts and optimiser. Arrays are one gene's, and the regression is on the CPU.
"""

import numpy as np
import torch
from pydeseq2.utils import dnb_nll, nb_nll
from scipy.optimize import minimize

from netfdr._differential.deseq2.glm import RIDGE
from netfdr._differential.numerics.regression import BlockRegression

GRID = 100


def _row(values: np.ndarray) -> torch.Tensor:
    return torch.tensor(np.atleast_2d(values), dtype=torch.float64)


def optimise_coefficients(
    regression: BlockRegression,
    counts: np.ndarray,
    size_factors: np.ndarray,
    alpha: float,
    min_mu: float,
    bounds: tuple[float, float],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """Return the coefficients, the means, the leverages, and whether it converged."""

    def means(beta: np.ndarray) -> np.ndarray:
        return size_factors * np.exp(regression.predict(_row(beta))[0].numpy())

    def objective(beta: np.ndarray) -> tuple[float, np.ndarray]:
        mu = means(beta).clip(min=min_mu)
        slope = regression.crossprod(_row((mu - counts) / (1 + alpha * mu)))[0].numpy()
        return nb_nll(counts, mu, alpha) + RIDGE * beta @ beta / 2, slope + RIDGE * beta

    start = regression.least_squares(_row(np.log(counts / size_factors + 0.1)))[0].numpy()
    found = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=[bounds] * len(start))
    mu = means(found.x).clip(min=min_mu)
    leverage = regression.leverage(_row(mu / (1 + alpha * mu)), RIDGE)[0].numpy()
    return found.x, means(found.x), leverage, found.success


def optimise_dispersion(
    regression: BlockRegression,
    counts: np.ndarray,
    mu: np.ndarray,
    start: float,
    bounds: tuple[float, float],
    prior_variance: float,
) -> tuple[float, bool]:
    """Maximise Cox and Reid's likelihood. If that fails, search a coarse and then a fine grid."""

    def loss(alpha: np.ndarray) -> np.ndarray:
        log_det = regression.log_det(_row(mu / (1 + np.outer(alpha, mu)))).numpy()
        return np.array([nb_nll(counts, mu, one) for one in alpha]) + log_det / 2

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        alpha, from_prior = np.exp(x), x - np.log(start)
        weights = mu / (1 + alpha * mu)
        cox_reid = weights @ regression.leverage(_row(weights))[0].numpy() / 2
        slope = alpha * (dnb_nll(counts, mu, alpha[0]) - cox_reid) + from_prior / prior_variance
        return (loss(alpha) + from_prior**2 / (2 * prior_variance))[0], slope

    lowest, highest = np.log(bounds)
    found = minimize(objective, [np.log(start)], jac=True, bounds=[(lowest, highest)])  # L-BFGS-B
    if found.success:
        return np.exp(found.x[0]), True
    grid, step = np.linspace(lowest, highest, GRID, retstep=True)
    grid = grid[loss(np.exp(grid)).argmin()] + np.linspace(-step, step, GRID)
    return np.exp(grid[loss(np.exp(grid)).argmin()]), False
