"""Carry out a plan: both tests of every model, and then the sharing among their contrasts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from netfdr._differential.counts.robust import Study, robust_test
from netfdr._differential.deseq2.wald import Deseq2
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.design.plan import Model, Plan
from netfdr._differential.results import RobustResult
from netfdr._differential.robust.findings import LARGE_SHIFT, NOTABLE
from netfdr._differential.sharing.conditional import cross_evidence
from netfdr._differential.sharing.covariance import Comparison
from netfdr._records.columns import columns_of
from netfdr._records.tested import Description, Findings, Name, describe_offset
from netfdr._utils.errors import gathered, warn
from netfdr._utils.names import named
from netfdr._utils.progress import progress
from netfdr._utils.threads import alongside
from netfdr._utils.vocabulary import in_words_of

MOST_AT_ONCE = 2**24  # counts for which both tests run together; past that, memory matters more
NORMALISATION = ("sizefactor", "sizefactors", "normfactors")  # never advised as covariates
# Takes a model, the table of its samples, and whether its contrasts are to share.
Test = Callable[[Model, pd.DataFrame, bool], list[tuple[pd.DataFrame, RobustResult]]]
Tested = tuple[dict[Name, pd.DataFrame], dict[Name, Findings], list[str]]
OFFSET_ADVICE = (
    "So do not rely on padj here, and read the fold changes against that value. If you have size"
    " factors from spike-ins, give them with --size-factors."
)


def run_plan(
    test: Test, obs: pd.DataFrame, plan: Plan, known: Sequence[str], feature: str = ""
) -> Tested:
    """Return each contrast's columns, what else was found, and the warnings, which are also given.

    Those that are `known` already come before the work. Measured values have a `feature`.
    """
    warn(*known, *(f"{name!r} was left out: {why}" for name, why in plan.left_out.items()))
    steps = len(plan.models) if plan.questions.groupby else None
    with progress(f"Testing the {'values' if feature else 'counts'}", steps) as advance:
        tables, findings, found = _test_models(test, obs, plan, advance, feature)
    warn(*(found := [in_words_of(feature, text) for text in found]))
    return tables, findings, [*known, *found]


def _test_models(
    test: Test, obs: pd.DataFrame, plan: Plan, advance: Callable[[int], object], feature: str
) -> Tested:
    tables, descriptions, noises, comparisons, warnings = {}, {}, {}, {}, {}
    scores = {}
    table = obs.drop(
        columns=[plan.questions.size_factors, *named(obs, NORMALISATION)], errors="ignore"
    )
    for model in plan.models:
        rows = model.rows
        tested = test(model, table.iloc[rows], len(plan.by_name) > 1)
        for (name, one), (columns, robust) in zip(model.hypotheses.items(), tested, strict=True):
            tables[name], scores[name] = columns, robust.scores
            # The plain test of measured values takes the robust test's centre.
            offset = 0.0 if feature else _unchanged_fold_change(columns, robust)
            doubts = [*plan.doubts, *robust.noise.doubts]
            noises[name] = replace(robust.noise, doubts=doubts, offset=offset)
            warnings[name] = [*(doubt.message for doubt in robust.noise.doubts), *robust.warnings]
            if abs(offset) * np.log(2) * robust.span > LARGE_SHIFT:
                warnings[name].append(f"{describe_offset(offset, one.unit)} {OFFSET_ADVICE}")
            descriptions[name] = replace(
                describe(one, model.design, obs.iloc[rows]), feature=feature
            )
            if robust.estimate and (
                comparison := Comparison.of(robust.estimate, model.design, one)
            ):
                comparisons[name] = comparison
        advance(1)
    for name, evidence in cross_evidence(comparisons).items():
        noises[name] = replace(noises[name], cross_evidence=evidence)
    findings = {name: Findings(descriptions[name], noises[name], scores[name]) for name in tables}
    return tables, findings, gathered(warnings, say_once=True)


def both_tests(
    study: Study, hypotheses: Sequence[Hypothesis], deseq2: Deseq2, sharing: bool = False
) -> list[tuple[pd.DataFrame, RobustResult]]:
    """Run the robust test meanwhile, since much of pydeseq2's work takes one core only."""
    factors = study.size_factors.for_deseq2(study.counts) if study.size_factors else None
    by_deseq2 = partial(deseq2, study.counts, study.design, hypotheses, factors)
    one_thread = replace(deseq2.batches, threads=1)
    by_robust = partial(robust_test, study, hypotheses, one_thread, sharing)
    threads = deseq2.batches.threads if study.counts.size <= MOST_AT_ONCE else 1
    tables, results = alongside(by_deseq2, by_robust, threads)
    tables = [table.reindex(columns=columns_of("test")) for table in tables]
    for table, result, hypothesis in zip(tables, results, hypotheses, strict=True):
        table["pvalue_robust"] = result.pvalue_beyond(hypothesis.threshold, table["log2FoldChange"])
    return list(zip(tables, results, strict=True))


def _unchanged_fold_change(table: pd.DataFrame, robust: RobustResult) -> float:
    """Return where pydeseq2 puts the well-read genes in which the robust test sees nothing.

    That counts only if the robust test had to move its centre, and if it is notably off 0.
    """
    if not (robust.is_shifted and robust.span):
        return 0.0
    unchanged = table[table["pvalue_robust"] > 0.5]
    well_read = unchanged["baseMean"] >= unchanged["baseMean"].median()
    offset = float(unchanged["log2FoldChange"][well_read].median())
    return offset if abs(offset) * np.log(2) * robust.span > NOTABLE else 0.0


def describe(hypothesis: Hypothesis, design: Design, obs: pd.DataFrame) -> Description:
    """Count the compared samples, and their cells where they are sums."""
    groups = hypothesis.groups(design)
    sizes = groups.value_counts().tolist()
    if hypothesis.levels and sizes:
        n_reference = groups.isin(hypothesis.levels[: hypothesis.n_reference]).sum()
        sizes = [int(n_reference), sum(sizes) - int(n_reference)]
    compared = (obs[groups.notna()] if sizes else obs).select_dtypes("number")
    n_cells = int(compared["n_cells"].sum()) if "n_cells" in compared else 0
    words, unit = hypothesis.words, hypothesis.unit
    return Description(words, unit, hypothesis.threshold, len(compared), n_cells, sizes)
