"""The robust test of counts, with what it shows of the samples. Here every gene has a row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netfdr._differential.audit.omitted import Omissions
from netfdr._differential.audit.swaps import Swaps
from netfdr._differential.counts import findings
from netfdr._differential.counts.voom import Transformed, testable_genes, transform
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.numerics.batches import Batches
from netfdr._differential.robust.linear_model import LinearModel
from netfdr._differential.robust.mixed_model import MixedModel
from netfdr._differential.robust.moderated import ModeratedTest, RobustFit
from netfdr._differential.robust.samples import is_outlier, principal_components, scatter
from netfdr._differential.sharing.estimates import Estimate, estimates
from netfdr._records.tested import DISCORDANCE, Doubt, Noise
from netfdr._utils.matrices import filled_out

LEAST_RETAINED = 2 / 3  # of an effect, for it not to be put down to shared noise or to the centre


@dataclass(frozen=True)
class Study:
    """Samples that are fitted together."""

    counts: np.ndarray  # samples x genes
    design: Design
    size_factors: np.ndarray | None = None  # the user's own: by sample, or like the counts
    obs: pd.DataFrame | None = None  # the whole sample table, if the design is to be checked
    declared: Sequence[str] = ()  # its columns that are known to name people


@dataclass(frozen=True)
class RobustResult:
    pvalue: np.ndarray
    noise: Noise
    estimate: Estimate | None = None  # for sharing among contrasts
    warnings: Sequence[str] = ()  # beside the doubts, which `noise` has
    shift: float = 0.0  # of the centre, as a log ratio between the extreme samples, if notable


def robust_test(
    study: Study, hypotheses: Sequence[Hypothesis], batches: Batches, sharing: bool = False
) -> list[RobustResult]:
    design, factors = study.design, study.size_factors
    genes, n_genes = testable_genes(study.counts), study.counts.shape[1]
    names = design.samples.index.astype(str).rename(None)
    if not len(genes):
        return [_untested(n_genes, names)] * len(hypotheses)
    counts, fixed = study.counts[:, genes], LinearModel(design.matrix, batches)
    model = LinearModel(design.strata.within, batches) if design.strata else fixed
    if factors is not None and factors.ndim == 2:
        factors = factors[:, genes]
    repeated = design.strata.is_repeated if design.strata else np.ones(len(counts), bool)
    transformed = transform(counts, model, factors, repeated)
    fits = _fit_strata(transformed, design, model, fixed, hypotheses, sharing)
    samples, explained = _describe_samples(transformed, fits[False], names)

    in_common: list[Doubt] = []
    if (obs := study.obs) is not None:
        swaps = Swaps(transformed.expression, fixed, design)
        tested = list({name for one in hypotheses if one.levels for name in one.columns})
        in_common += findings.nearly_empty(study.counts, obs)
        in_common += swaps.of_other_columns(obs, tested)

    results = {}
    for is_between, fit in fits.items():
        own = [i for i, one in enumerate(hypotheses) if one.is_between == is_between]
        omissions = None if obs is None else Omissions(fit, design, obs, study.declared)
        lent = estimates(fit, genes, n_genes) if sharing and own else [None] * len(own)
        for i, asked, test, estimate in zip(own, fit.hypotheses, fit.tests, lent, strict=True):
            whole = hypotheses[i]  # `asked` is in its stratum's terms
            doubts = [*in_common, *findings.doubtful_centre(test)]
            if omissions:
                doubts = [*omissions.doubts(asked), *swaps.of_contrast(whole), *doubts]
            reasons = _discordance(test, counts, transformed.size_factors, fixed, whole)
            noise = Noise(
                null_studies=filled_out(test.null_studies, genes, n_genes, 0),
                discordance=filled_out(reasons, genes, n_genes, _code("few_reads")),
                removed=test.denoised.removed,
                samples=samples.assign(size_factor=samples["size_factor"] * np.exp(test.offset)),
                explained=explained,
                doubts=doubts,
            )
            warnings = list(findings.weighty_outliers(samples, fixed.patterns(whole.contrasts)))
            pvalue = filled_out(test.pvalue, genes, n_genes, np.nan)
            results[i] = RobustResult(pvalue, noise, estimate, warnings, findings.sure_shift(test))
    return [results[i] for i in range(len(hypotheses))]


def _fit_strata(
    transformed: Transformed,
    design: Design,
    model: LinearModel,
    fixed: LinearModel,
    hypotheses: Sequence[Hypothesis],
    sharing: bool,
) -> dict[bool, RobustFit]:
    """Fit the samples, and if need be the clusters. The key is that of `Hypothesis.is_between`."""
    expression, strata = transformed.expression, design.strata
    if strata is None:
        return {False: RobustFit(expression, model, hypotheses, sharing)}
    within = [
        replace(one, contrasts=strata.contrasts_within(one.contrasts))
        for one in hypotheses
        if not one.is_between
    ]
    fits = {False: RobustFit(expression, model, within, sharing)}
    if between := [one for one in hypotheses if one.is_between]:
        mixed = MixedModel(strata, fixed)
        weighted = mixed.with_variances(expression, fits[False].noise.plain)
        fits[True] = RobustFit(weighted, mixed, between, sharing)
    return fits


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
