"""Carry out a plan: both tests of every model, and then the sharing among their contrasts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from netfdr._differential.counts.robust import RobustResult, robust_test
from netfdr._differential.deseq2.wald import Deseq2
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.design.plan import Plan
from netfdr._differential.sharing.conditional import cross_evidence
from netfdr._differential.sharing.covariance import Comparison
from netfdr._records.columns import columns_of
from netfdr._records.tested import Description, Findings, Name
from netfdr._utils.threads import alongside

MOST_AT_ONCE = 2**24  # counts for which both tests run together; past that, memory matters more


def run_plan(
    counts: np.ndarray,
    obs: pd.DataFrame,
    plan: Plan,
    deseq2: Deseq2,
    advance: Callable[[int], object],
) -> tuple[dict[Name, pd.DataFrame], dict[Name, Findings]]:
    """Return each contrast's columns, and what else was found."""
    tables, descriptions, noises, comparisons = {}, {}, {}, {}
    sharing = len(plan.by_name) > 1
    for model in plan.models:
        hypotheses = list(model.hypotheses.values())
        tested = both_tests(counts[model.rows], model.design, hypotheses, deseq2, sharing)
        for (name, one), (table, robust) in zip(model.hypotheses.items(), tested, strict=True):
            tables[name], noises[name] = table, robust.noise
            descriptions[name] = describe(one, model.design, obs.iloc[model.rows])
            if robust.estimate:
                comparisons[name] = Comparison(robust.estimate, model.design, one.columns)
        advance(1)
    for name, evidence in cross_evidence(comparisons).items():
        noises[name] = replace(noises[name], cross_evidence=evidence)
    return tables, {name: Findings(descriptions[name], noises[name]) for name in tables}


def both_tests(
    counts: np.ndarray,
    design: Design,
    hypotheses: Sequence[Hypothesis],
    deseq2: Deseq2,
    sharing: bool = False,
) -> list[tuple[pd.DataFrame, RobustResult]]:
    """Run the robust test meanwhile, since much of pydeseq2's work takes one core only."""
    by_deseq2 = partial(deseq2, counts, design, hypotheses)
    one_thread = replace(deseq2.batches, threads=1)
    by_robust = partial(robust_test, counts, design, hypotheses, one_thread, sharing)
    threads = deseq2.batches.threads if counts.size <= MOST_AT_ONCE else 1
    tables, results = alongside(by_deseq2, by_robust, threads)
    tables = [table.reindex(columns=columns_of("test")) for table in tables]
    for table, result, hypothesis in zip(tables, results, hypotheses, strict=True):
        # No gene is called beyond a threshold that its fold change does not pass.
        within = table["log2FoldChange"].abs() < hypothesis.threshold
        table["pvalue_robust"] = np.maximum(result.pvalue, 0.5 * within)
    return list(zip(tables, results, strict=True))


def describe(hypothesis: Hypothesis, design: Design, obs: pd.DataFrame) -> Description:
    """Count the compared samples, and their cells where they are sums."""
    compared = obs[hypothesis.compared(design)].select_dtypes("number")
    n_cells = int(compared["n_cells"].sum()) if "n_cells" in compared else 0
    words, unit = hypothesis.words, hypothesis.unit
    return Description(words, unit, hypothesis.threshold, len(compared), n_cells)
