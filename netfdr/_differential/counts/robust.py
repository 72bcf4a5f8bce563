"""The robust test of counts, with what it shows of the samples. Here every gene has a row."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netfdr._differential.counts.voom import testable_genes, transform
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.numerics.batches import Batches
from netfdr._differential.robust.linear_model import LinearModel
from netfdr._differential.robust.moderated import RobustFit
from netfdr._differential.robust.samples import is_outlier, principal_components, scatter
from netfdr._differential.sharing.estimates import Estimate, estimates
from netfdr._records.tested import DISCORDANCE, Noise
from netfdr._utils.matrices import filled_out

LEAST_RETAINED = 2 / 3  # of an effect, for it not to be put down to shared noise


@dataclass(frozen=True)
class RobustResult:
    pvalue: np.ndarray
    noise: Noise
    estimate: Estimate | None = None  # for sharing among contrasts


def robust_test(
    counts: np.ndarray,
    design: Design,
    hypotheses: Sequence[Hypothesis],
    batches: Batches,
    sharing: bool = False,
) -> list[RobustResult]:
    """Test samples x genes of counts."""
    genes, n_genes = testable_genes(counts), counts.shape[1]
    names = design.samples.index.astype(str).rename(None)
    if not len(genes):
        return [_untested(n_genes, names)] * len(hypotheses)
    model, counts = LinearModel(design.matrix, batches), counts[:, genes]
    transformed = transform(counts, model)
    fit = RobustFit(transformed.expression, model, hypotheses, influence=sharing)

    scores, explained = principal_components(transformed.stabilised())
    weights = transformed.sample_weights
    samples = pd.DataFrame(scores, names, ["pc1", "pc2"]).assign(
        size_factor=transformed.size_factors,
        weight=weights,
        scatter=scatter(fit.residuals, fit.noise.plain.s2_post, model.residual_basis, weights),
    )
    samples["outlier"] = is_outlier(samples["scatter"])

    results = []
    for_sharing = estimates(fit, genes, n_genes) if sharing else [None] * len(hypotheses)
    for hypothesis, test, estimate in zip(hypotheses, fit.tests, for_sharing, strict=True):
        reason = np.full(len(genes), _code("scatter"))
        reason[test.retained < LEAST_RETAINED] = _code("shared_noise")
        fragile = _rests_on_one_sample(counts, transformed.size_factors, model, hypothesis)
        reason[fragile] = _code("one_sample")
        noise = Noise(
            null_studies=filled_out(test.null_studies, genes, n_genes, 0),
            discordance=filled_out(reason, genes, n_genes, _code("few_reads")),
            removed=test.denoised.removed,
            samples=samples,
            explained=explained,
        )
        pvalue = filled_out(test.pvalue, genes, n_genes, np.nan)
        results.append(RobustResult(pvalue, noise, estimate))
    return results


def _code(reason: str) -> np.uint8:
    return np.uint8(list(DISCORDANCE).index(reason))


def _untested(n_genes: int, names: pd.Index) -> RobustResult:
    neutral = {"pc1": 0.0, "pc2": 0.0, "size_factor": 1.0, "weight": 1.0, "scatter": 1.0}
    samples = pd.DataFrame(neutral | {"outlier": False}, names)
    no_studies, reasons = np.zeros((n_genes, 0), np.uint8), np.full(n_genes, _code("few_reads"))
    noise = Noise(no_studies, reasons, 0.0, samples, np.zeros(2))
    return RobustResult(np.full(n_genes, np.nan), noise)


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
