"""From the questions and the samples to the models that answer them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netfdr._differential.design.checks import has_size_factor
from netfdr._differential.design.estimability import require_estimable
from netfdr._differential.design.hypotheses import Hypothesis, hypothesis
from netfdr._differential.design.labels import (
    lone_levels,
    numbered_labels,
    text_among_numbers,
    unused_donors,
)
from netfdr._differential.design.matrix import Design, for_reading, require_columns
from netfdr._differential.design.questions import Question, Questions
from netfdr._differential.design.resolve import find_terms, resolve
from netfdr._records.tested import LONE, Doubt, Name
from netfdr._utils.errors import InputError, amount, examples
from netfdr._utils.names import storable


@dataclass(frozen=True)
class Model:
    """Samples that are fitted together, and what is tested on them, by the results' names."""

    rows: np.ndarray | slice
    design: Design
    group: str | None = None  # the level of `groupby`
    questions: dict[Name, Question] = field(default_factory=dict)
    hypotheses: dict[Name, Hypothesis] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    questions: Questions  # with nothing left to a default
    whole: Model  # as if there were no `groupby`
    models: list[Model]  # that, or one for each level of `groupby`
    left_out: dict[str, str]  # the reason for each group or result that cannot be had
    warnings: list[str]
    doubts: list[Doubt]

    @property
    def by_name(self) -> dict[Name, Model]:
        return {name: model for model in self.models for name in model.hypotheses}


def plan_models(obs: pd.DataFrame, given: Questions, counts: np.ndarray | None = None) -> Plan:
    """Without the counts, every sample is taken to have enough reads."""
    asked, design = resolve(obs, given)
    slips = list(text_among_numbers(design, [one.column for one in asked.contrasts]))
    try:
        require_estimable(design)
    except InputError as error:
        raise InputError(" ".join([*slips, str(error)])) from None
    questions = _by_name(asked, design)
    hypotheses = {name: hypothesis(design, one, asked.min_lfc) for name, one in questions.items()}
    whole = Model(slice(None), design, None, questions, hypotheses)
    warnings = list(dict.fromkeys(text for one in hypotheses.values() for text in one.warnings))
    tested = {column for one in hypotheses.values() for column in one.columns}
    warnings += [*slips, *lone_levels(design)]
    warnings += unused_donors(design, obs, asked.subjects, asked.groupby)
    last = design.formula.terms[-1]
    if not given.says_what and last.is_interaction:
        warnings.append(
            f"You did not say what to test, so the design's last column was taken, and not its term"
            f" {last}, which DESeq2's results() would take. For that, give --term {last}."
        )
    plan = Plan(asked, whole, [whole], {}, warnings, list(numbered_labels(design, tested)))
    if asked.groupby:
        return _by_group(plan, obs, asked.groupby, counts)
    if counts is not None and not (filled := counts.any(axis=1)).all():
        raise InputError(
            f"The samples {examples(obs.index[~filled])} have no counts at all. Drop them."
        )
    return plan


def _by_name(asked: Questions, design: Design) -> dict[Name, Question]:
    terms = list(dict.fromkeys(asked.terms))
    questions: list[Question] = [*asked.contrasts, *(find_terms(design.formula, x) for x in terms)]
    if not asked.is_list:
        return {LONE: questions[0]}
    names = ["_vs_".join(one.words[1:]) for one in asked.contrasts]
    if len(set(names)) < len(names):
        names = [f"{one.column}_{name}" for one, name in zip(asked.contrasts, names, strict=True)]
    names += [term.strip() for term in terms]
    _require_distinct(names)
    return dict(zip(names, questions, strict=True))


def _require_distinct(names: Collection[str]) -> None:
    if len(set(map(storable, names))) < len(names):
        raise InputError(
            f"Two of the results would have one name, among {examples(names, 20)}. Rename a level,"
            " or test them in two runs."
        )


def _by_group(plan: Plan, obs: pd.DataFrame, groupby: str, counts: np.ndarray | None) -> Plan:
    require_columns(obs, [groupby])
    if groupby in plan.whole.design.formula.all_columns:
        raise InputError(f"Each level of {groupby!r} is fitted alone. Take it out of the design.")
    indices = obs.groupby(groupby, observed=True).indices
    groups = {str(name): rows for name, rows in indices.items() if str(name).strip()}
    _require_distinct(groups)
    models, used = [], np.zeros(len(obs), bool)
    left_out: dict[str, str] = {}
    for group in for_reading(groups):
        rows = groups[group]
        if counts is not None:
            rows = rows[has_size_factor(counts[rows])]
        used[rows] = True
        model, reasons = _of_group(plan, group, rows)
        if model.hypotheses:
            models.append(model)
        left_out |= reasons
    if not models:
        reason = next(iter(left_out.values()), "It has no values.")
        raise InputError(f"No level of {groupby!r} can be tested. For the first: {reason}")
    warnings = list(plan.warnings)
    if not used.all():
        warnings.append(
            f"Left out: {amount(int((~used).sum()), 'sample')} with no {groupby!r}, or with too few"
            f" reads to be compared with the others, {examples(obs.index[~used], 10)}."
        )
    return replace(plan, models=models, left_out=left_out, warnings=warnings)


def _of_group(plan: Plan, group: str, rows: np.ndarray) -> tuple[Model, Mapping[str, str]]:
    """Give a group the questions that its samples can answer, and the reasons for the rest."""
    model, reasons = Model(rows, plan.whole.design.of_samples(rows), group), {}
    if not len(rows):
        return model, {group: "None of its samples has enough reads."}
    for name, question in plan.whole.questions.items():
        label = group if name is LONE else f"{group}, {name}"
        try:
            _require_replicates(model.design, plan.whole.hypotheses[name])
            require_estimable(model.design)
            model.hypotheses[label] = hypothesis(model.design, question, plan.questions.min_lfc)
            model.questions[label] = question
        except InputError as error:
            reasons[label] = str(error)
    if not model.hypotheses and len(set(reasons.values())) == 1:
        return model, {group: reasons[label]}
    return model, reasons


def _require_replicates(design: Design, tested: Hypothesis) -> None:
    for level in tested.levels[::-1]:
        size = int((design.samples[tested.columns[0]] == level).sum())
        if size < 2:
            raise InputError(
                f"It has {amount(size, 'sample')} of {level!r}, and a test needs 2 or more."
            )
