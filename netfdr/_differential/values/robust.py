"""The robust test of measured values, and the baseline beside it. Every protein has a row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.numerics.batches import Batches
from netfdr._differential.results import Fits, RobustResult, within_model
from netfdr._differential.robust.expression import MISSING, Expression
from netfdr._differential.robust.linear_model import LinearModel
from netfdr._differential.robust.samples import principal_components, sample_weights
from netfdr._differential.values.absence import Absences, Detection
from netfdr._differential.values.coverage import Coverage
from netfdr._differential.values.findings import like_a_pull_down
from netfdr._differential.values.moderated_t import moderated_t
from netfdr._differential.values.normalisation import Amounts
from netfdr._records.columns import columns_of
from netfdr._records.tested import Measured
from netfdr._utils.gaps import centred, feature_means, sample_medians, varies
from netfdr._utils.threads import alongside

LN2 = np.log(2)
PILOT = 5000  # about so many proteins suffice to learn the samples' weights


@dataclass(frozen=True)
class MeasuredStudy:
    """Samples that are fitted together."""

    logs: np.ndarray  # samples x proteins, log2; NaN where missing
    design: Design
    normalize: bool = True
    obs: pd.DataFrame | None = None  # the whole sample table, if the design is to be checked
    declared: Sequence[str] = ()  # its columns that are known to name people
    pseudocount: float = 0.0  # what was added before taking the logarithms


def both_tests(
    study: MeasuredStudy, hypotheses: Sequence[Hypothesis], batches: Batches, sharing: bool = False
) -> list[tuple[pd.DataFrame, RobustResult]]:
    fixed = LinearModel(study.design.matrix, batches)
    amounts = Amounts.of(study.logs, study.pseudocount).without_faintest()
    levels = amounts.levels() if study.normalize else np.zeros(len(study.logs))
    logs = amounts.levelled(levels)
    coverage = Coverage.of(~np.isnan(logs), fixed, [one.contrasts for one in hypotheses])
    detection, found = Detection(logs, study.design, study.obs), []
    results, of_gaps = alongside(
        lambda: dict(_test_values(study, logs, 2**levels, fixed, coverage, hypotheses, sharing)),
        lambda: [detection.test(one, fixed.estimator(one.contrasts)) for one in hypotheses],
        batches.threads,
    )
    for number, (one, absences) in enumerate(zip(hypotheses, of_gaps, strict=True)):
        result = results[number]
        recentred = np.log2(result.noise.samples["size_factor"].to_numpy())
        rank = coverage.n_estimable[number]
        table = moderated_t(amounts.levelled(recentred), fixed, one, coverage.df, rank)
        table = table.reindex(columns=columns_of("test"))
        table["log2FoldChange"] = table["log2FoldChange"].fillna(_signed(absences, one))
        lost = 1 - coverage.df / max(fixed.residual_basis.shape[1], 1)
        result = _drawn_to_plain(result, table["pvalue"].to_numpy(), lost)
        result = _with_absences(result, absences, one)
        table["pvalue_robust"] = result.pvalue_beyond(one.threshold, table["log2FoldChange"])
        if study.normalize and amounts.floors is None:
            warnings = like_a_pull_down(~np.isnan(logs), recentred, one, study.design)
            result = replace(result, warnings=[*result.warnings, *warnings])
        found.append((table, result))
    return found


def _test_values(
    study: MeasuredStudy,
    logs: np.ndarray,
    size_factors: np.ndarray,
    fixed: LinearModel,
    coverage: Coverage,
    hypotheses: Sequence[Hypothesis],
    sharing: bool,
) -> Iterator[tuple[int, RobustResult]]:
    """Fit the proteins that show an effect. Hypotheses that have the same ones share a fit."""
    design, seen, deviations = study.design, ~np.isnan(logs), LN2 * centred(logs)
    within, is_repeated = within_model(design, fixed)
    df, df_between, testable = _testable(seen, design, coverage, within, hypotheses)
    varying = varies(logs) & varies(study.logs)
    order = np.lexsort(((deviations**2).sum(0), feature_means(logs), seen.sum(0)))
    names = design.samples.index.astype(str).rename(None)
    blank = RobustResult.untested(seen.shape[1], names)
    medians = sample_medians(study.logs)
    quality = {"size_factor": size_factors, "n_measured": seen.sum(1), "median_log2": medians}
    samples = blank.noise.samples.assign(**quality)
    blank = replace(blank, noise=replace(blank.noise, samples=samples))
    for numbers in (
        pd.Series(range(len(testable))).groupby([x.tobytes() for x in testable]).groups.values()
    ):
        genes = order[(testable[numbers[0]] & varying)[order]]
        if not len(genes):
            yield from ((number, blank) for number in numbers)
            continue
        values = deviations[:, genes]
        weights = _sample_weights(values, seen[:, genes], within, is_repeated)
        expression = Expression(
            values,
            weights[:, None] * np.where(seen[:, genes], 1, MISSING),
            np.arange(len(genes)) / len(genes),  # gaps tell more of the noise than the level does
            is_relative=study.normalize,
            df=df[genes],
            df_between=df_between[genes],
        )
        fits = Fits(expression, design, fixed, within, [hypotheses[i] for i in numbers], sharing)
        points, explained = principal_components(values)
        described = samples.assign(
            pc1=points[:, 0], pc2=points[:, 1], **fits.outliers(weights, names)
        )
        noise = replace(blank.noise, samples=described, explained=explained)
        yield from zip(numbers, fits.results(genes, noise, study.obs, study.declared), strict=True)


def _testable(
    seen: np.ndarray,
    design: Design,
    whole: Coverage,
    within: LinearModel,
    hypotheses: Sequence[Hypothesis],
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Return the df within and between any clusters, and each hypothesis's testable proteins."""
    if design.strata is None:
        return whole.df, 0 * whole.df, [(n > 0) & (whole.df > 0) for n in whole.n_estimable]
    contrasts = [
        design.strata.contrasts_within(x.contrasts) for x in hypotheses if not x.is_between
    ]
    inner = Coverage.of(seen, within, contrasts)
    df_between, of_inner = whole.df - inner.df, iter(inner.n_estimable)
    shown = [
        (n > 0) & (df_between > 0) if one.is_between else next(of_inner) > 0
        for one, n in zip(hypotheses, whole.n_estimable, strict=True)
    ]
    return inner.df, df_between, [x & (inner.df > 0) for x in shown]


def _sample_weights(
    values: np.ndarray, seen: np.ndarray, model: LinearModel, is_repeated: np.ndarray
) -> np.ndarray:
    """Learn them from the proteins with fewest gaps, since a gap looks like a lack of noise."""
    counts, quality = seen.sum(0), np.ones(len(values))
    pilot = np.flatnonzero(counts >= np.quantile(counts, 0.75))
    judged = np.ix_(is_repeated, pilot[:: max(1, len(pilot) // PILOT)])
    weights = np.where(seen[judged], 1, MISSING)
    quality[is_repeated] = sample_weights(
        values[judged], weights, model.residual_basis[is_repeated]
    )
    return quality


def _drawn_to_plain(result: RobustResult, plain: np.ndarray, lost: np.ndarray) -> RobustResult:
    """Raise a log p-value towards the plain test's, by the share of its df that gaps have `lost`.

    The variances' learned prior has too light a tail for a protein with few values of its own.
    """
    measured = result.noise.measured
    assert measured
    is_raised = (plain > result.pvalue) & (lost > 0)
    pvalue = np.where(is_raised, result.pvalue ** (1 - lost) * plain**lost, result.pvalue)
    z = np.where(is_raised & (pvalue > 0), np.copysign(ndtri(pvalue / 2), measured.z), measured.z)
    error = measured.error * np.divide(measured.z, z, np.ones(len(z)), where=is_raised & (z != 0))
    noise = replace(result.noise, measured=measured._replace(z=z, error=error))
    return replace(result, pvalue=pvalue, noise=noise)


def _signed(absences: Absences, hypothesis: Hypothesis) -> pd.Series:
    return pd.Series(
        absences.effect if hypothesis.has_direction else np.nan, range(len(absences.effect))
    )


def _with_absences(
    result: RobustResult, absences: Absences, hypothesis: Hypothesis
) -> RobustResult:
    """Give a lacking protein the normal score of its p-value, and the error that goes with it."""
    assert result.noise.measured
    pvalue = absences.joined(result.pvalue)
    is_absent = pvalue == absences.pvalue
    size, ones = -ndtri(pvalue.clip(1e-300, 0.999) / 2), np.ones(len(pvalue))
    effect = _signed(absences, hypothesis).to_numpy()
    own = Measured(
        np.copysign(size, absences.effect), effect, abs(effect) / size, np.inf * ones, ones
    )
    measured = Measured(*np.where(is_absent, own, result.noise.measured))
    return replace(result, pvalue=pvalue, noise=replace(result.noise, measured=measured))
