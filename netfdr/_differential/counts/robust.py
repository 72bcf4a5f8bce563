"""The robust test of counts, with what it shows of the samples. Here every gene has a row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netfdr._differential.audit.check import Audit
from netfdr._differential.counts import findings
from netfdr._differential.counts.normalisation import Factors
from netfdr._differential.counts.voom import Transformed, testable_genes, transform
from netfdr._differential.counts.vst import find_knee
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.numerics.batches import Batches
from netfdr._differential.robust.linear_model import LinearModel
from netfdr._differential.robust.mixed_model import MixedModel
from netfdr._differential.robust.moderated import ModeratedTest, RobustFit
from netfdr._differential.robust.samples import is_outlier, principal_components, scatter
from netfdr._differential.sets.scores import gene_scores
from netfdr._differential.sharing.estimates import Estimate, estimates
from netfdr._records.tested import DISCORDANCE, Measured, Noise, Scores
from netfdr._utils.matrices import filled_out

LEAST_RETAINED = 2 / 3  # of an effect, for it not to be put down to shared noise or to the centre


@dataclass(frozen=True)
class Study:
    """Samples that are fitted together."""

    counts: np.ndarray  # samples x genes
    design: Design
    size_factors: Factors | None = None
    obs: pd.DataFrame | None = None  # the whole sample table, if the design is to be checked
    declared: Sequence[str] = ()  # its columns that are known to name people


@dataclass(frozen=True)
class RobustResult:
    pvalue: np.ndarray
    noise: Noise
    estimate: Estimate | None = None  # for sharing among contrasts
    warnings: Sequence[str] = ()  # beside the doubts, which `noise` has
    is_shifted: bool = False  # the centre was surely and notably moved
    span: float = 0.0  # the log ratio between the extreme samples, for a lone effect of 1
    scores: Scores | None = None


def robust_test(
    study: Study, hypotheses: Sequence[Hypothesis], batches: Batches, sharing: bool = False
) -> list[RobustResult]:
    genes, n_genes = testable_genes(study.counts), study.counts.shape[1]
    names = study.design.samples.index.astype(str).rename(None)
    if not len(genes):
        return [_untested(n_genes, names)] * len(hypotheses)
    counts, fixed = study.counts[:, genes], LinearModel(study.design.matrix, batches)
    transformed, fits = _fit_strata(study, genes, counts, fixed, hypotheses, sharing)
    samples, explained = _describe_samples(transformed, fits[False], names)
    reads, detected = study.counts.sum(1, dtype=np.int64), np.count_nonzero(study.counts, axis=1)
    samples = samples.assign(reads=reads, genes_detected=detected)
    knee = find_knee(counts, transformed.size_factors, study.design.matrix)
    audit = None
    if study.obs is not None:
        audit = Audit(study.design, study.obs, study.declared, fixed, fits, hypotheses)
    empty = [] if study.obs is None else list(findings.nearly_empty(study.counts, study.obs))

    tests = {stratum: iter(fit.tests) for stratum, fit in fits.items()}
    lent = {stratum: estimates(fit, genes, n_genes) for stratum, fit in fits.items()}
    scores = {stratum: gene_scores(fit, genes, n_genes) for stratum, fit in fits.items()}
    results = []
    for one in hypotheses:
        test = next(tests[one.is_between])
        reasons = _discordance(test, counts, transformed.size_factors, fixed, one)
        measured = _measured(test, transformed, fixed, one)
        noise = Noise(
            null_studies=filled_out(test.null_studies, genes, n_genes, 0),
            discordance=filled_out(reasons, genes, n_genes, _code("few_reads")),
            removed=test.denoised.removed,
            samples=samples.assign(size_factor=samples["size_factor"] * np.exp(test.offset)),
            explained=explained,
            knee=knee,
            measured=Measured(*filled_out(measured, genes, n_genes, np.nan).T),
            doubts=[*(audit.doubts(one) if audit else ()), *empty, *findings.doubtful_centre(test)],
        )
        result = RobustResult(
            pvalue=filled_out(test.pvalue, genes, n_genes, np.nan),
            noise=noise,
            estimate=next(lent[one.is_between]) if sharing else None,
            warnings=list(findings.weighty_outliers(samples, fixed.patterns(one.contrasts))),
            is_shifted=findings.is_shifted(test),
            span=fixed.span_of(one.contrasts) if one.has_direction else 0.0,
            scores=next(scores[one.is_between]),
        )
        results.append(result)
    return results


def _fit_strata(
    study: Study,
    genes: np.ndarray,
    counts: np.ndarray,
    fixed: LinearModel,
    hypotheses: Sequence[Hypothesis],
    sharing: bool,
) -> tuple[Transformed, dict[bool, RobustFit]]:
    """Fit the samples, and if need be the clusters. The key is that of `Hypothesis.is_between`."""
    strata, factors = study.design.strata, study.size_factors
    factors = factors and factors.of_genes(genes)
    if strata is None:
        transformed = transform(counts, fixed, factors, np.ones(len(counts), bool))
        return transformed, {False: RobustFit(transformed.expression, fixed, hypotheses, sharing)}

    model = LinearModel(strata.within, fixed.batches)
    transformed = transform(counts, model, factors, strata.is_repeated)
    within = [
        replace(one, contrasts=strata.contrasts_within(one.contrasts))
        for one in hypotheses
        if not one.is_between
    ]
    fits = {False: RobustFit(transformed.expression, model, within, sharing)}
    if between := [one for one in hypotheses if one.is_between]:
        mixed = MixedModel(strata, fixed)
        weighted = mixed.with_variances(transformed.expression, fits[False].noise.plain)
        fits[True] = RobustFit(weighted, mixed, between, sharing)
    return transformed, fits


def _describe_samples(
    transformed: Transformed, fit: RobustFit, names: pd.Index
) -> tuple[pd.DataFrame, np.ndarray]:
    scores, explained = principal_components(transformed.stabilised())
    weights = transformed.sample_weights
    samples = pd.DataFrame(scores, names, ["pc1", "pc2"]).assign(
        size_factor=transformed.size_factors,
        weight=weights,
        scatter=scatter(fit.residuals, fit.noise.plain.s2_post, fit.model.residual_basis, weights),
    )
    return samples.assign(outlier=is_outlier(samples["scatter"])), explained


def _measured(
    test: ModeratedTest, transformed: Transformed, model: LinearModel, hypothesis: Hypothesis
) -> np.ndarray:
    """Return the fields of `Measured`, as columns."""
    biological = (1 - test.fitted.shot_s2 / test.error**2).clip(min=0)
    if not hypothesis.has_direction:
        return np.c_[abs(test.z), np.full((len(test.error), 3), np.nan), biological]
    to_log2 = transformed.to_log2(model.patterns(hypothesis.contrasts)[0])
    unit = to_log2 * test.fitted.unit / model.span_of(hypothesis.contrasts)
    return np.c_[test.z, test.denoised.effects[:, 0] * unit, test.error * unit, test.df, biological]


def _discordance(
    test: ModeratedTest,
    counts: np.ndarray,
    size_factors: np.ndarray,
    model: LinearModel,
    hypothesis: Hypothesis,
) -> np.ndarray:
    """Give each gene the likeliest reason, should DESeq2 call it and the robust test not."""
    reason = np.full(len(test.pvalue), _code("scatter"))
    reason[test.retained < LEAST_RETAINED] = _code("shared_noise")
    reason[_rests_on_one_sample(counts, size_factors, model, hypothesis)] = _code("one_sample")
    if test.centre and hypothesis.has_direction:
        estimates = test.fitted.values[:, 0] * test.fitted.unit
        centred = estimates - test.centre.location
        reason[centred * estimates < LEAST_RETAINED * estimates**2] = _code("centre")
    return reason


def _code(reason: str) -> np.uint8:
    return np.uint8(list(DISCORDANCE).index(reason))


def _untested(n_genes: int, names: pd.Index) -> RobustResult:
    neutral = {"pc1": 0.0, "pc2": 0.0, "size_factor": 1.0, "weight": 1.0, "scatter": 1.0}
    samples = pd.DataFrame(neutral | {"outlier": False}, names)
    no_studies, reasons = np.zeros((n_genes, 0), np.uint8), np.full(n_genes, _code("few_reads"))
    measured = Measured(*np.full((5, n_genes), np.nan))
    noise = Noise(no_studies, reasons, 0.0, samples, np.zeros(2), measured=measured)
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
