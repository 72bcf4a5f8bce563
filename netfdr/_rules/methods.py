"""Run the weighted rule and the paper's two, and give the answer of the chosen one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from netfdr._model.background import Background
from netfdr._model.densities import posterior, shift_densities
from netfdr._model.learner import Learner
from netfdr._model.posterior import from_estimates, from_pvalues
from netfdr._model.shuffles import shuffle_test
from netfdr._rules.classic import bh_qvalues
from netfdr._rules.expression import Caution
from netfdr._rules.gated import rule_one
from netfdr._rules.mask import Mask
from netfdr._rules.mirror import rule_two
from netfdr._rules.outcome import Answer, Outcome
from netfdr._rules.study import Study
from netfdr._rules.weighted import Weighted, cross_weighted, unweighted
from netfdr._rules.weights import WeightLearner
from netfdr._utils.threads import LARGE, in_threads


def weighted_rule(study: Study) -> Weighted:
    folds, known = study.folds, study.background
    if not known.parts or folds.min() == folds.max():
        caution = None if known.expression is None else Caution()
        null_share = known.noise.null_share if known.noise else 1
        return unweighted(study.p, study.lift, caution, null_share)
    return cross_weighted(study.p, folds, WeightLearner(known), study.lift, study.sign)


def run_rules(
    study: Study,
    answer: Answer,
    mask: Mask | None,
    fdr: float,
    gate: float | None,
    rng: np.random.Generator,
) -> Outcome:
    """Run every rule. Without a mask, for p-values that cannot be mirrored, Rule 2 is left out."""

    def by_weights(background: Background) -> tuple[np.ndarray, frozenset[str]]:
        found = weighted_rule(replace(study, background=background))
        return found.qvalue, found.used

    def weighted_steps() -> tuple[Weighted, dict[str, np.ndarray]]:
        found = weighted_rule(study)
        return found, _steps(study.background, found.qvalue, found.used, by_weights)

    tasks: list[Callable[[], Any]] = [
        lambda: _papers_rules(study, mask, answer == "mirror", fdr, gate, rng),
        lambda: None if answer == "bh" else weighted_steps(),
    ]
    outcome, both = in_threads(tasks, split=len(study.p) >= LARGE)
    if both is None:
        bh = bh_qvalues(study.p)
        return replace(outcome, answer="bh", qvalue=bh, steps={"null_share": bh}, used=frozenset())
    weighted, steps = both
    if answer == "mirror":
        return replace(outcome, weight=weighted.weight)
    return replace(
        outcome,
        answer=answer,
        qvalue=weighted.qvalue,
        steps=steps,
        weight=weighted.weight,
        limit=weighted.limit,
        used=weighted.used,
        covariate_gain=weighted.covariate_gain
        and max(weighted.covariate_gain, outcome.covariate_gain),
    )


def _steps(
    background: Background,
    qvalue: np.ndarray,
    used: frozenset[str],
    rule: Callable[[Background], tuple[np.ndarray, frozenset[str]]],
) -> dict[str, np.ndarray]:
    """Take the parts away, the last first. One that was not used needs no new run."""
    steps = {}
    for part in reversed(background.parts):
        steps[part], names = qvalue, background.names_of(part)
        background = background.without(part)
        if used.intersection(names):
            qvalue, used = rule(background)
    return dict(reversed((steps | {"null_share": qvalue}).items()))


def _papers_rules(
    study: Study,
    mask: Mask | None,
    with_steps: bool,
    fdr: float,
    gate: float | None,
    rng: np.random.Generator,
) -> Outcome:
    """Run Rule 2 on masked p-values, then local FDRs and Rule 1 on all of them."""
    p, known = (study.p + study.lift).clip(max=1), study.background

    def by_mirror(
        known: Background, learner: Learner | None = None
    ) -> tuple[np.ndarray, frozenset[str]]:
        learner = learner or Learner(known)
        return rule_two(p, mask, learner) if mask else np.ones(len(p)), frozenset(learner.used)

    learner, layout = Learner(known), known.layout
    qvalue, used = by_mirror(known, learner)
    steps = _steps(known, qvalue, used, by_mirror) if with_steps else {}

    # Rule 2 is settled. Only now does its learner see every p-value.
    densities = shift_densities(p)
    if study.estimates:
        fit = learner.fit_unstructured(densities)
        beliefs = from_estimates(p, study.estimates, known)
    else:
        beliefs = from_pvalues(p, fit := learner.fit(densities))
    groups = fit.groups
    ratio = groups.ratio(densities)
    gated, gate = rule_one(ratio, groups.prior, beliefs, fdr, gate)
    shuffles = None
    if layout is not None:
        residual = posterior(groups.prior, ratio) - groups.prior
        shuffles = shuffle_test(layout.middle, residual[layout.inside], rng)
    return Outcome(
        answer="mirror",
        beliefs=beliefs,
        qvalue=qvalue,
        steps=steps,
        weight=np.ones(len(p)),
        mirrored=qvalue <= fdr,
        gated=gated,
        gate=gate,
        selection=learner.selection,
        used=used,
        covariate_gain=groups.covariate_gain,
        mask=mask,
        shuffles=shuffles,
    )
