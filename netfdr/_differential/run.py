"""Carry out a plan: every fit, and then the sharing among their contrasts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netfdr._adjust.checks.checked import Meaning
from netfdr._differential.analysis import RobustContrast, both_tests
from netfdr._differential.design import require_columns
from netfdr._differential.hypotheses import Hypothesis
from netfdr._differential.plan import Fit, Plan
from netfdr._differential.sharing import Party, share
from netfdr._differential.wald import Fitter
from netfdr._utils.errors import InputError


@dataclass(frozen=True)
class Answer:
    table: pd.DataFrame
    robust: RobustContrast
    meaning: Meaning


def run_plan(
    counts: np.ndarray,
    obs: pd.DataFrame,
    plan: Plan,
    fitter: Fitter,
    sample: Sequence[str],
    advance: Callable[[int], object],
) -> dict[str, Answer]:
    """Return the results by name. `sample` are the columns that tell donors apart."""
    donors, answers, parties = _donors(obs, sample), {}, {}
    sharing = len(plan.by_name) > 1
    for group, fit in plan.fits.items():
        tested = list(fit.hypotheses.values())
        both = both_tests(counts[fit.rows], fit.design, tested, fitter, sharing)
        for name, one, (table, robust) in zip(fit.hypotheses, tested, both, strict=True):
            answers[name] = Answer(table, replace(robust, estimate=None), _meaning(obs, fit, one))
            if robust.estimate:
                labels = fit.design.samples[list(one.columns)].select_dtypes("category")
                own = None if donors is None else donors[fit.rows]
                parties[name] = Party(robust.estimate, robust.pvalue, group, labels, own)
        advance(1)
    for name, lent in share(parties).items():
        robust = answers[name].robust
        robust = replace(robust, noise=replace(robust.noise, lent=lent))
        answers[name] = replace(answers[name], robust=robust)
    return answers


def _donors(obs: pd.DataFrame, sample: Sequence[str]) -> np.ndarray | None:
    require_columns(obs, sample)
    if not sample:
        return None
    if (missing := obs[list(sample)].isna().any()).any():
        raise InputError(f"{missing.idxmax()!r} is missing for some samples. Fill it in.")
    return obs.groupby(list(sample), observed=True).ngroup().to_numpy()


def _meaning(obs: pd.DataFrame, fit: Fit, tested: Hypothesis) -> Meaning:
    """Count the compared samples, and their cells where they are sums."""
    compared = fit.design.samples[tested.columns[0]].isin(tested.levels) | (not tested.levels)
    cells = obs.iloc[fit.rows].select_dtypes("number").get("n_cells", np.zeros(len(compared)))
    total = int(np.nansum(np.asarray(cells, float)[compared]))
    return Meaning(tested.words, tested.unit, tested.threshold, int(compared.sum()), total)
