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

    def _inference(self, genes: int) -> Any:
        from pydeseq2.default_inference import DefaultInference

        from netfdr._differential.deseq2.inference import BatchedInference

        if self._batched:
            return BatchedInference(self.batches)
        many = genes >= FEWEST_GENES_FOR_WORKERS
        return DefaultInference(n_cpus=self.batches.threads or (cpu_count() if many else 1))

    @computing()
    def __call__(
        self, counts: np.ndarray, design: Design, hypotheses: Iterable[Hypothesis]
    ) -> list[pd.DataFrame]:
        from pydeseq2.dds import DeseqDataSet
        from pydeseq2.ds import DeseqStats

        from netfdr._differential.deseq2.dataset import LeanDataSet, LeanStats

        shared = {"inference": self._inference(counts.shape[1]), "quiet": True}
        # Median-of-ratios needs genes that every sample has; sparse data has too few.
        complete = np.count_nonzero(counts.all(axis=0)) >= min(50, counts.shape[1] / 2)
        if not complete and not (scaled := has_size_factor(counts)).all():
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
            dataset = (LeanDataSet if self._batched else DeseqDataSet)(
                adata=own,
                design=pd.DataFrame(design.matrix, own.obs_names).rename(columns=str),
                size_factors_fit_type="ratio" if complete else "poscounts",
                low_memory=True,
                **shared,
            )
            del own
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
