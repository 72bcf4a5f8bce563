"""pydeseq2's analysis, with the two steps that do not scale done on arrays and in blocks.

Both give pydeseq2's own numbers, which the tests check.
"""

import numpy as np
import pandas as pd
from pydeseq2.dds import DeseqDataSet
from pydeseq2.utils import robust_method_of_moments_disp

BLOCK = 2**21  # counts


class LeanDataSet(DeseqDataSet):
    def _fit_parametric_dispersion_trend(self, vst: bool = False) -> None:
        """Refit `a0 + a1 / mean` without the genes far from it, until it stops changing."""
        genes = self.var[self.var["non_zero"]].reset_index(drop=True)
        inverse_mean, dispersion = 1 / genes["_normed_means"], genes["genewise_dispersions"]
        before, change = np.ones(2), np.inf
        while change >= 1e-6:
            trend, fitted, converged = self.inference.dispersion_trend_gamma_glm(
                inverse_mean, dispersion
            )
            if not converged or (trend <= 1e-10).any():
                self._fit_mean_dispersion_trend()
                return
            near = (dispersion / fitted).between(1e-4, 15, "left")
            inverse_mean, dispersion = inverse_mean[near], dispersion[near]
            before, change = trend, (np.log(trend / before) ** 2).sum()
        self.uns["trend_coeffs"] = pd.Series(trend, ["a0", "a1"])
        self.uns["disp_function_type"] = "parametric"
        means = self.var["_normed_means"].where(self.var["non_zero"])
        self.var["fitted_dispersions"] = self.disp_function(means)

    def calculate_cooks(self) -> None:
        design = self.obsm["design_matrix"]
        means, leverages = self.obsm.pop("_mu_LFC"), self.obsm.pop("_hat_diagonals")
        distances, width = np.full(self.shape, np.nan, order="F"), max(1, BLOCK // self.n_obs)
        for start in range(0, len(self.non_zero_idx), width):
            part = slice(start, start + width)
            genes, mu, leverage = self.non_zero_idx[part], means[:, part], leverages[:, part]
            alpha = robust_method_of_moments_disp(self.layers["normed_counts"][:, genes], design)
            pearson = (self.X[:, genes] - mu) ** 2 / (mu + alpha * mu**2)
            distances[:, genes] = pearson / design.shape[1] * leverage / (1 - leverage) ** 2
        self.layers["cooks"] = distances
