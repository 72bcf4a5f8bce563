"""The fits that pydeseq2 asks for, done for batches of genes in torch."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import torch
from pydeseq2.default_inference import DefaultInference
from pydeseq2.utils import irls_solver
from scipy.special import ndtr
from torch import Tensor

from netfdr._differential.deseq2.fallback import optimise_coefficients, optimise_dispersion
from netfdr._differential.deseq2.glm import fit_coefficients, fit_dispersions, standard_errors
from netfdr._differential.numerics.batches import Batches
from netfdr._differential.numerics.regression import BlockRegression, Regression, regression_on

USUAL_STEPS = 16
CPU = Batches(torch.device("cpu"))


class BatchedInference(DefaultInference):
    """Arrays are samples x genes, as pydeseq2 has them.

    A gene that does not converge here is fitted again, alone, by pydeseq2's optimiser.
    """

    def __init__(self, batches: Batches) -> None:
        super().__init__(n_cpus=1)
        self._batches = batches

    def _map(
        self, fit: Callable[..., Sequence[Tensor]], design_matrix: np.ndarray, *arrays: np.ndarray
    ) -> list[np.ndarray]:
        regression = regression_on(design_matrix, self._batches)
        return self._batches.map(partial(fit, regression), regression.numbers_per_gene, *arrays)

    def _by_gene(self, size_factors: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return np.broadcast_to(size_factors[:, None], counts.shape)

    def fit_rough_dispersions(
        self, normed_counts: np.ndarray, design_matrix: np.ndarray
    ) -> np.ndarray:
        df_residual = np.subtract(*design_matrix.shape)

        def fit(regression: Regression, y: Tensor) -> list[Tensor]:
            mu = regression.predict(regression.least_squares(y)).clamp_(min=1)
            return [((((y - mu) ** 2 - mu) / mu**2).sum(1) / df_residual).clamp_(min=0)]

        return self._map(fit, design_matrix, normed_counts)[0]

    def lin_reg_mu(
        self, counts: np.ndarray, size_factors: np.ndarray, design_matrix: np.ndarray, min_mu: float
    ) -> np.ndarray:
        def fit(regression: Regression, y: Tensor, factors: Tensor) -> list[Tensor]:
            fitted = regression.predict(regression.least_squares(y / factors))
            return [(fitted * factors).clamp_(min=min_mu)]

        return self._map(fit, design_matrix, counts, self._by_gene(size_factors, counts))[0]

    def irls(
        self,
        counts: np.ndarray,
        size_factors: np.ndarray,
        design_matrix: np.ndarray,
        disp: np.ndarray,
        min_mu: float,
        beta_tol: float,
        min_beta: float = -30,
        max_beta: float = 30,
        optimizer: str = "L-BFGS-B",
        maxiter: int = 250,
    ) -> tuple[np.ndarray, ...]:
        factors = self._by_gene(size_factors, counts)
        limits: dict[str, Any] = {"min_mu": min_mu, "tolerance": beta_tol, "largest": max_beta}

        def fit(genes: slice | np.ndarray, steps: int) -> list[np.ndarray]:
            one = partial(fit_coefficients, most_steps=steps, **limits)
            return self._map(one, design_matrix, counts[:, genes], disp[genes], factors[:, genes])

        # The few slow genes of all batches are gathered, and go on together.
        coefficients, mu, leverage, converged = results = fit(slice(None), USUAL_STEPS)
        if (slow := np.flatnonzero(~converged)).size:
            for whole, part in zip(results, fit(slow, maxiter), strict=True):
                whole[..., slow] = part
        rest = np.flatnonzero(~converged)
        regression = regression_on(design_matrix, CPU) if rest.size else None
        bounds = min_beta, max_beta
        for i in rest:
            y, own = counts[:, i], np.array(factors[:, i])
            if isinstance(regression, BlockRegression):
                found = optimise_coefficients(regression, y, own, disp[i], min_mu, bounds)
            else:  # allowed one step, it skips the iteration that failed here, for its optimiser
                found = irls_solver(
                    y, own, design_matrix, disp[i], min_mu, beta_tol, *bounds, optimizer, 1
                )
            coefficients[:, i], mu[:, i], leverage[:, i], converged[i] = found
        return coefficients.T, mu, leverage, converged

    def alpha_mle(
        self,
        counts: np.ndarray,
        design_matrix: np.ndarray,
        mu: np.ndarray,
        alpha_hat: np.ndarray,
        min_disp: float,
        max_disp: float,
        prior_disp_var: float | None = None,
        cr_reg: bool = True,
        prior_reg: bool = False,
        optimizer: str = "L-BFGS-B",
    ) -> tuple[np.ndarray, np.ndarray]:
        variance = prior_disp_var if prior_reg and prior_disp_var is not None else np.inf
        fit = partial(
            fit_dispersions, bounds=(min_disp, max_disp), prior_variance=variance, cox_reid=cr_reg
        )
        dispersions, converged = self._map(fit, design_matrix, counts, mu, alpha_hat)
        if not (rest := np.flatnonzero(~converged)).size:
            return dispersions, converged
        regression = regression_on(design_matrix, CPU)
        if isinstance(regression, BlockRegression) and cr_reg:
            for i in rest:
                dispersions[i], converged[i] = optimise_dispersion(
                    regression, counts[:, i], mu[:, i], alpha_hat[i], (min_disp, max_disp), variance
                )
        else:
            options = (min_disp, max_disp, prior_disp_var, cr_reg, prior_reg, optimizer)
            for i in rest[:, None]:
                # Means that vanish leave pydeseq2 a singular matrix. The last estimate then stays.
                with suppress(np.linalg.LinAlgError):
                    dispersions[i], converged[i] = super().alpha_mle(
                        counts[:, i], design_matrix, mu[:, i], alpha_hat[i], *options
                    )
        return dispersions, converged

    def wald_test(
        self,
        design_matrix: np.ndarray,
        disp: np.ndarray,
        lfc: np.ndarray,
        mu: np.ndarray,
        ridge_factor: np.ndarray,
        contrast: np.ndarray,
        lfc_null: float,
        alt_hypothesis: str | None = None,
    ) -> tuple[np.ndarray, ...]:
        if alt_hypothesis is not None:
            raise NotImplementedError("Only the two-sided test is batched.")
        vector, ridge = self._batches.tensor(contrast), float(ridge_factor[0, 0])

        def fit(regression: Regression, means: Tensor, alpha: Tensor) -> list[Tensor]:
            return [standard_errors(regression, means, alpha, vector, ridge)]

        errors = self._map(fit, design_matrix, mu, disp)[0]
        statistics = (lfc - lfc_null) @ contrast / errors
        return 2 * ndtr(-np.abs(statistics)), statistics, errors
