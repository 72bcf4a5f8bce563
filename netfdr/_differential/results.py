"""From the robust test's fits to what it hands on, whatever was measured. Every gene has a row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netfdr._differential.audit.check import Audit
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.robust import findings
from netfdr._differential.robust.expression import Expression
from netfdr._differential.robust.linear_model import LinearModel
from netfdr._differential.robust.mixed_model import MixedModel
from netfdr._differential.robust.moderated import ModeratedTest, RobustFit
from netfdr._differential.robust.samples import is_outlier, scatter
from netfdr._differential.sets.scores import gene_scores
from netfdr._differential.sharing.estimates import Estimate, estimates
from netfdr._records.tested import DISCORDANCE, Measured, Noise, Scores
from netfdr._utils.matrices import filled_out

LEAST_RETAINED = 2 / 3  # of an effect, for it not to be put down to shared noise or to the centre
REASONS = {name: np.uint8(code) for code, name in enumerate(DISCORDANCE)}
ByTest = Callable[[Hypothesis], np.ndarray]  # gives something for each fitted gene


@dataclass(frozen=True)
class RobustResult:
    pvalue: np.ndarray
    noise: Noise
    estimate: Estimate | None = None  # for sharing among contrasts
    warnings: Sequence[str] = ()  # beside the doubts, which `noise` has
    is_shifted: bool = False  # the centre was surely and notably moved
    span: float = 0.0  # the log ratio between the extreme samples, for a lone effect of 1
    scores: Scores | None = None

    def pvalue_beyond(self, threshold: float, fold_change: pd.Series) -> np.ndarray:
        """Let no gene be called beyond a threshold that its fold change does not pass."""
        return np.maximum(self.pvalue, 0.5 * (fold_change.abs() < threshold).to_numpy())

    @classmethod
    def untested(cls, n_genes: int, samples: pd.Index) -> "RobustResult":
        neutral = {"pc1": 0.0, "pc2": 0.0, "size_factor": 1.0, "weight": 1.0, "scatter": 1.0}
        table = pd.DataFrame(neutral | {"outlier": False}, samples)
        studies, reasons = np.zeros((n_genes, 0), np.uint8), np.full(n_genes, REASONS["few_reads"])
        measured = Measured(*np.full((5, n_genes), np.nan))
        noise = Noise(studies, reasons, 0.0, table, np.zeros(2), measured=measured)
        return cls(np.full(n_genes, np.nan), noise)


class Fits:
    """The fit of the samples and, if need be, of the clusters. `within` is from `within_model`."""

    def __init__(
        self,
        expression: Expression,
        design: Design,
        fixed: LinearModel,
        within: LinearModel,
        hypotheses: Sequence[Hypothesis],
        sharing: bool,
    ) -> None:
        self._design, self._fixed, self._hypotheses = design, fixed, hypotheses
        self._sharing, strata = sharing, design.strata
        inner = [one for one in hypotheses if not one.is_between]
        if strata:
            inner = [replace(x, contrasts=strata.contrasts_within(x.contrasts)) for x in inner]
        self._fits = {False: RobustFit(expression, within, inner, sharing)}  # by `is_between`
        if strata and (between := [one for one in hypotheses if one.is_between]):
            mixed = MixedModel(strata, fixed)
            weighted = mixed.with_variances(expression, self._fits[False].noise.plain)
            self._fits[True] = RobustFit(weighted, mixed, between, sharing)

    def outliers(self, weights: np.ndarray, names: pd.Index) -> pd.DataFrame:
        """Return each sample's `weight`, its `scatter`, and whether that makes it an `outlier`."""
        fit = self._fits[False]
        found = scatter(fit.residuals, fit.noise.plain.s2_post, fit.model.residual_basis, weights)
        table = pd.DataFrame({"weight": weights, "scatter": found}, names)
        return table.assign(outlier=is_outlier(table["scatter"]))

    def results(
        self,
        genes: np.ndarray,
        blank: Noise,
        obs: pd.DataFrame | None,
        declared: Sequence[str],
        to_log2: ByTest | None = None,
        rests_on_one_sample: ByTest | None = None,
    ) -> list[RobustResult]:
        """Fill in the `blank` noise, which has the samples and a row for each gene, at `genes`.

        With `obs`, the whole sample table, the design is checked. `to_log2` is for values that
        are not quite logarithms.
        """
        fits, fixed, n_genes = self._fits, self._fixed, len(blank.discordance)
        audit = None
        if obs is not None:
            audit = Audit(self._design, obs, declared, fixed, fits, self._hypotheses)
        tests = {stratum: iter(fit.tests) for stratum, fit in fits.items()}
        lent = {stratum: estimates(fit, genes, n_genes) for stratum, fit in fits.items()}
        scores = {stratum: gene_scores(fit, genes, n_genes) for stratum, fit in fits.items()}
        results, samples = [], blank.samples
        for one in self._hypotheses:
            test = next(tests[one.is_between])
            is_swayed = rests_on_one_sample(one) if rests_on_one_sample else False
            reasons, measured = (
                _discordance(test, one, is_swayed),
                _measured(test, fixed, one, to_log2),
            )
            noise = replace(
                blank,
                null_studies=filled_out(test.null_studies, genes, n_genes, 0),
                discordance=filled_out(reasons, genes, n_genes, REASONS["few_reads"]),
                removed=test.denoised.removed,
                samples=samples.assign(size_factor=samples["size_factor"] * np.exp(test.offset)),
                measured=Measured(*filled_out(measured, genes, n_genes, np.nan).T),
                doubts=[
                    *(audit.doubts(one) if audit else ()),
                    *blank.doubts,
                    *findings.doubtful_centre(test),
                ],
            )
            result = RobustResult(
                pvalue=filled_out(test.pvalue, genes, n_genes, np.nan),
                noise=noise,
                estimate=next(lent[one.is_between]) if self._sharing else None,
                warnings=list(findings.weighty_outliers(samples, fixed.patterns(one.contrasts))),
                is_shifted=findings.is_shifted(test),
                span=fixed.span_of(one.contrasts) if one.has_direction else 0.0,
                scores=next(scores[one.is_between]),
            )
            results.append(result)
        return results


def within_model(design: Design, fixed: LinearModel) -> tuple[LinearModel, np.ndarray]:
    """Return the model within any clusters, and the samples whose own noise it can see."""
    if design.strata is None:
        return fixed, np.ones(len(design.samples), bool)
    return LinearModel(design.strata.within, fixed.batches), design.strata.is_repeated


def _measured(
    test: ModeratedTest, model: LinearModel, hypothesis: Hypothesis, to_log2: ByTest | None
) -> np.ndarray:
    """Return the fields of `Measured`, as columns."""
    biological = (1 - test.fitted.shot_s2 / test.error**2).clip(min=0)
    if not hypothesis.has_direction:
        return np.c_[abs(test.z), np.full((len(test.error), 3), np.nan), biological]
    factor = to_log2(hypothesis) if to_log2 else 1 / np.log(2)
    unit = factor * test.fitted.unit / model.span_of(hypothesis.contrasts)
    return np.c_[test.z, test.denoised.effects[:, 0] * unit, test.error * unit, test.df, biological]


def _discordance(
    test: ModeratedTest, hypothesis: Hypothesis, rests_on_one_sample: np.ndarray | bool
) -> np.ndarray:
    """Give each gene the likeliest reason, should the baseline call it and the robust test not."""
    reason = np.full(len(test.pvalue), REASONS["scatter"])
    reason[test.retained < LEAST_RETAINED] = REASONS["shared_noise"]
    reason[rests_on_one_sample] = REASONS["one_sample"]
    if test.centre and hypothesis.has_direction:
        estimates = test.fitted.values[:, 0] * test.fitted.unit
        centred = estimates - test.centre.location
        reason[centred * estimates < LEAST_RETAINED * estimates**2] = REASONS["centre"]
    return reason
