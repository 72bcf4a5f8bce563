"""pydeseq2 with the user's own size factors, and with DESeq2's `normalizationFactors`."""

from typing import Any

import numpy as np
from pydeseq2.dds import DeseqDataSet
from pydeseq2.utils import trimmed_mean

from netfdr._differential.deseq2.dataset import LeanDataSet
from netfdr._differential.deseq2.inference import BatchedInference
from netfdr._differential.numerics.batches import Batches


class GivenFactors(DeseqDataSet):
    """Takes them from `.obs["size_factors"]`, times the layer "ratios" if there is one."""

    @property
    def factors(self) -> np.ndarray:
        return self.obs[["size_factors"]].to_numpy() * self.layers.get("ratios", 1.0)

    def fit_size_factors(self, *_: Any, **__: Any) -> None:
        self.layers["normed_counts"] = self.X / self.factors
        self.var["_normed_means"] = self.layers["normed_counts"].mean(axis=0)


class LeanGivenFactors(GivenFactors, LeanDataSet):
    pass


class FactorsByGene(LeanGivenFactors):
    """pydeseq2 knows factors by sample only, so a `RatioInference` adds each gene's part."""

    def fit_genewise_dispersions(self, vst: bool = False) -> None:
        self.inference.genes = self.X.any(axis=0)
        super().fit_genewise_dispersions(vst)

    def _replace_outliers(self) -> None:
        super()._replace_outliers()
        if (genes := self.var["replaced"].to_numpy()).any():
            counts, factors = self.X[:, genes], self.factors[:, genes]
            usual = trimmed_mean(counts / factors, trim=0.2, axis=0) * factors
            new = self.counts_to_refit.X
            self.counts_to_refit.X = np.where(new == counts, counts, usual.astype(int))

    def _refit_without_outliers(self) -> None:
        counts, genes = self.counts_to_refit.X, np.flatnonzero(self.var["replaced"])
        self.inference.genes = genes[counts.any(axis=0)]
        super()._refit_without_outliers()
        means = (counts / self.factors[:, genes]).mean(axis=0)
        self.var.loc[self.var_names[genes], "_normed_means"] = means


class RatioInference(BatchedInference):
    """`ratios` are samples x genes, and `genes` picks those that are being fitted."""

    def __init__(self, batches: Batches, ratios: np.ndarray) -> None:
        super().__init__(batches)
        self._ratios, self.genes = ratios, np.arange(ratios.shape[1])

    def _by_gene(self, size_factors: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return size_factors[:, None] * self._ratios[:, self.genes]

    def wald_test(self, *, mu: np.ndarray, **others: Any) -> tuple[np.ndarray, ...]:  # type: ignore[override]
        return super().wald_test(mu=mu * self._ratios, **others)
