"""DESeq2's analysis and its Wald test, by pydeseq2."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from anndata import AnnData
from joblib import cpu_count
from scipy.special import ndtr

from netfdr._differential.design.checks import has_size_factor
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.numerics.batches import Batches
from netfdr._differential.numerics.factors import split_factors
from netfdr._utils.errors import InputError, examples
from netfdr._utils.process import computing

Inference = Literal["batched", "pydeseq2"]
# For pydeseq2's own code: below this many genes, starting worker processes costs more than it
# saves.
FEWEST_GENES_FOR_WORKERS = 5000


class Deseq2:
    """Runs pydeseq2, and returns a table for each hypothesis."""

    def __init__(self, batches: Batches, inference: Inference = "batched") -> None:
        if inference not in get_args(Inference):
            raise InputError(f"inference must be 'batched' or 'pydeseq2'; got {inference!r}.")
        self.batches, self._batched = batches, inference == "batched"

    def _parts(self, genes: int, has_factors: bool, ratios: np.ndarray | None) -> tuple[Any, Any]:
        """Return the class of the data set, and what does its fits."""
        from pydeseq2.dds import DeseqDataSet
        from pydeseq2.default_inference import DefaultInference

        from netfdr._differential.deseq2 import factors
        from netfdr._differential.deseq2.dataset import LeanDataSet
        from netfdr._differential.deseq2.inference import BatchedInference

        if ratios is not None and not self._batched:
            raise InputError(
                "pydeseq2's own code takes no lengths or size factors by gene. Use"
                " inference='batched'."
            )
        if ratios is not None:
            return factors.FactorsByGene, factors.RatioInference(self.batches, ratios)
        if self._batched:
            kind = factors.LeanGivenFactors if has_factors else LeanDataSet
            return kind, BatchedInference(self.batches)
        many = genes >= FEWEST_GENES_FOR_WORKERS
        inference = DefaultInference(n_cpus=self.batches.threads or (cpu_count() if many else 1))
        return factors.GivenFactors if has_factors else DeseqDataSet, inference

    @computing()
    def __call__(
        self,
        counts: np.ndarray,
        design: Design,
        hypotheses: Iterable[Hypothesis],
        size_factors: np.ndarray | None = None,
    ) -> list[pd.DataFrame]:
        """Fit the design's fixed terms. The size factors are by sample, or like the counts."""
        from pydeseq2.ds import DeseqStats

        from netfdr._differential.deseq2.dataset import LeanStats

        sizes, ratios = (None, None) if size_factors is None else split_factors(size_factors)
        kind, inference = self._parts(counts.shape[1], sizes is not None, ratios)
        shared = {"inference": inference, "quiet": True}
        # Median-of-ratios needs genes that every sample has; sparse data has too few.
        complete = np.count_nonzero(counts.all(axis=0)) >= min(50, counts.shape[1] / 2)
        if sizes is None and not complete and not (scaled := has_size_factor(counts)).all():
            raise InputError(
                f"The samples {examples(design.samples.index[~scaled])} have too few reads to be"
                " compared with the others. Drop them."
            )
        # pydeseq2 alters the object that it is given, and copies the counts.
        own = AnnData(np.array(counts, order="F", copy=None))
        for category in (RuntimeWarning, FutureWarning, DeprecationWarning):
            warnings.filterwarnings("ignore", category=category, module="(?!netfdr)")
        warnings.filterwarnings("ignore", module="pydeseq2")
        with np.errstate(all="ignore"):
            dataset = kind(
                adata=own,
                design=pd.DataFrame(design.matrix, own.obs_names).rename(columns=str),
                size_factors_fit_type="ratio" if complete else "poscounts",
                low_memory=True,
                **shared,
            )
            del own
            if sizes is not None:
                dataset.obs["size_factors"] = sizes
            if ratios is not None:
                dataset.layers["ratios"] = ratios
            dataset.deseq2()
            stats = partial(LeanStats if self._batched else DeseqStats, alpha=0.1, **shared)
            return [_table(dataset, one, stats) for one in hypotheses]


def _table(dataset: Any, hypothesis: Hypothesis, stats: Callable[..., Any]) -> pd.DataFrame:
    """Several coefficients at once have no fold change, and pydeseq2 has no test for them."""
    if not hypothesis.has_direction:
        return dataset.var["_normed_means"].to_frame("baseMean")
    test = stats(dataset, contrast=hypothesis.contrasts[0])
    if hypothesis.threshold:
        # DESeq2's "greaterAbs". pydeseq2's own holds each coefficient against the threshold, which
        # is wrong for a contrast of two.
        test.run_wald_test()
        effect = test.LFC @ hypothesis.contrasts[0]
        excess = (effect.abs() - hypothesis.threshold * np.log(2)) / test.SE
        test.statistics = np.sign(effect) * excess.clip(lower=0)
        test.p_values = 2 * ndtr(-excess.clip(lower=0))
    test.summary()
    return test.results_df.astype(float)
