"""pydeseq2's analysis, with the steps that do not scale done on arrays and in batches.

All give pydeseq2's own numbers, which the tests check.
"""

import numpy as np
import pandas as pd
from pydeseq2.dds import DeseqDataSet
from pydeseq2.ds import DeseqStats
from pydeseq2.utils import lowess, robust_method_of_moments_disp

BATCH = 2**21  # counts
FEWEST_REPLICATES = 3  # among which DESeq2 looks for an outlier


class LeanDataSet(DeseqDataSet):
    def _check_full_rank_design(self) -> None:
        """Skip this, since the plan has done it."""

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
        cells = pd.DataFrame({"cell": [hash(row.tobytes()) for row in design.to_numpy() + 0.0]})
        if cells.value_counts().max() < FEWEST_REPLICATES:  # as with pairs
            self.refit_cooks, self.var["_pvalue_cooks_outlier"] = False, False
            return
        distances, width = np.full(self.shape, np.nan, order="F"), max(1, BATCH // self.n_obs)
        for start in range(0, len(self.non_zero_idx), width):
            part = slice(start, start + width)
            genes, mu, leverage = self.non_zero_idx[part], means[:, part], leverages[:, part]
            alpha = robust_method_of_moments_disp(self.layers["normed_counts"][:, genes], cells)
            pearson = (self.X[:, genes] - mu) ** 2 / (mu + alpha * mu**2)
            distances[:, genes] = pearson / design.shape[1] * leverage / (1 - leverage) ** 2
        self.layers["cooks"] = distances


class LeanStats(DeseqStats):
    def _independent_filtering(self) -> None:
        """Leave out the weakest genes, up to where the number of calls levels off."""
        p, mean = self.p_values.to_numpy(), self.base_mean.to_numpy()
        order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]

        def adjusted(least: float) -> np.ndarray:
            kept, q = order[mean[order] >= least], np.full(len(p), np.nan)
            ratios = p[kept] * (len(kept) / np.arange(1, len(kept) + 1))
            q[kept] = np.minimum.accumulate(ratios[::-1])[::-1].clip(max=1)
            return q

        unread = np.mean(mean == 0)
        shares = np.linspace(unread, 0.95 if unread < 0.95 else 1, 50)
        cutoffs, chosen = np.quantile(mean, shares), 0
        calls = np.array([np.count_nonzero(adjusted(least) < self.alpha) for least in cutoffs])
        if calls.max() > 10:
            smooth = lowess(shares, calls, frac=1 / 5)
            scatter = np.sqrt(np.mean((calls - smooth)[calls > 0] ** 2))
            chosen = int(np.argmax(calls > smooth.max() - scatter))
        self.padj = pd.Series(adjusted(cutoffs[chosen]), self.p_values.index)
