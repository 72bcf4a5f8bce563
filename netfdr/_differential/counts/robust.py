"""The robust test of counts, with what it shows of the samples. Here every gene has a row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netfdr._differential.counts.depth import FAILED
from netfdr._differential.counts.normalisation import Factors
from netfdr._differential.counts.voom import testable_genes, transform
from netfdr._differential.counts.vst import find_knee
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.numerics.batches import Batches
from netfdr._differential.results import Fits, RobustResult, within_model
from netfdr._differential.robust.linear_model import LinearModel
from netfdr._differential.robust.samples import principal_components
from netfdr._records.tested import Doubt
from netfdr._utils.errors import examples


@dataclass(frozen=True)
class Study:
    """Samples that are fitted together."""

    counts: np.ndarray  # samples x genes
    design: Design
    size_factors: Factors | None = None
    obs: pd.DataFrame | None = None  # the whole sample table, if the design is to be checked
    declared: Sequence[str] = ()  # its columns that are known to name people


def robust_test(
    study: Study, hypotheses: Sequence[Hypothesis], batches: Batches, sharing: bool = False
) -> list[RobustResult]:
    genes, design = testable_genes(study.counts), study.design
    names = design.samples.index.astype(str).rename(None)
    blank = RobustResult.untested(study.counts.shape[1], names)
    if not len(genes):
        return [blank] * len(hypotheses)
    counts, fixed = study.counts[:, genes], LinearModel(design.matrix, batches)
    within, is_repeated = within_model(design, fixed)
    factors = study.size_factors and study.size_factors.of_genes(genes)
    transformed = transform(counts, within, factors, is_repeated)
    fits = Fits(transformed.expression, design, fixed, within, hypotheses, sharing)

    sizes, (points, explained) = (
        transformed.size_factors,
        principal_components(transformed.stabilised()),
    )
    samples = pd.DataFrame(points, names, ["pc1", "pc2"]).assign(
        size_factor=sizes,
        **fits.outliers(transformed.sample_weights, names),
        reads=study.counts.sum(1, dtype=np.int64),
        genes_detected=np.count_nonzero(study.counts, axis=1),
    )
    empty = [] if study.obs is None else list(_nearly_empty(study.counts, study.obs))
    knee = find_knee(counts, sizes, design.matrix)
    return fits.results(
        genes,
        replace(blank.noise, samples=samples, explained=explained, knee=knee, doubts=empty),
        study.obs,
        study.declared,
        lambda one: transformed.to_log2(fixed.patterns(one.contrasts)[0]),
        lambda one: _rests_on_one_sample(counts, sizes, fixed, one),
    )


def _nearly_empty(counts: np.ndarray, obs: pd.DataFrame) -> Iterator[Doubt]:
    """Name failed libraries. A sum of few cells is not one."""
    reads, genes = counts.sum(1, dtype=float), np.count_nonzero(counts, axis=1)
    empty = (reads < FAILED * np.median(reads)) & (genes < np.median(genes) / 2)
    if empty.any() and "n_cells" not in obs:
        yield Doubt(
            "samples that are nearly empty",
            f"The samples {examples(obs.index[empty], 10)} are nearly empty, with at most"
            f" {reads[empty].max():,.0f} reads beside a median of {np.median(reads):,.0f}. They"
            " were kept, with little weight. Failed libraries are better left out, with --drop.",
        )


def _rests_on_one_sample(
    counts: np.ndarray, size_factors: np.ndarray, model: LinearModel, hypothesis: Hypothesis
) -> np.ndarray:
    """Tell where leaving a sample out halves the difference in mean counts, which DESeq2 tests.

    The change is R's dfbeta, `a_i r_i / (1 - h_i)` for the estimator a and the leverage h.
    """
    normalised = np.divide(counts, size_factors[:, None], dtype=np.float32)
    estimator = model.estimator(hypothesis.contrasts)[0]
    effect = estimator.astype(np.float32) @ normalised
    basis, df = model.basis.astype(np.float32), 1 - (model.basis**2).sum(1)
    dfbeta = np.subtract(normalised, basis @ (basis.T @ normalised), out=normalised)
    dfbeta *= np.where(df > 1e-4, estimator / df.clip(min=1e-4), 0)[:, None]
    return np.where(effect > 0, dfbeta.max(0), -dfbeta.min(0)) > abs(effect) / 2
