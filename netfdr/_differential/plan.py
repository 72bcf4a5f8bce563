"""From the questions and the samples to the fits that answer them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from netfdr._differential.depth import comparable
from netfdr._differential.design import Design, for_reading, require_columns
from netfdr._differential.formula import Formula, parse_formula, quoted
from netfdr._differential.hypotheses import Hypothesis, hypothesis
from netfdr._differential.questions import Contrast, Questions
from netfdr._stored import storable
from netfdr._utils.errors import InputError, amount, examples
from netfdr._utils.names import named

Question = Contrast | str


@dataclass(frozen=True)
class Fit:
    """Some samples, and what is tested on them. Both mappings are by the results' names."""

    rows: np.ndarray | slice
    design: Design
    questions: dict[str, Question]
    hypotheses: dict[str, Hypothesis]


@dataclass(frozen=True)
class Plan:
    questions: Questions  # with nothing left to a default
    fits: dict[str, Fit]  # by level of `groupby`, or else one named ""
    left_out: dict[str, str]  # the reason for each group or result that cannot be had
    doubts: list[str]

    @property
    def by_name(self) -> dict[str, Fit]:
        """Map each result to its fit. A lone result is named ""."""
        return {name: fit for fit in self.fits.values() for name in fit.hypotheses}


def plan_fits(obs: pd.DataFrame, asked: Questions, counts: np.ndarray | None = None) -> Plan:
    """Without the counts, every sample is taken to have enough reads."""
    by_default = not asked.says_what
    asked = _with_default(obs, asked) if by_default else _as_written(obs, asked)
    formula = formula_of(asked, obs.columns)
    whole = _whole_design(obs, asked, formula)
    asked = replace(asked, design=formula.text, contrasts=_all_contrasts(whole, asked))
    questions = _by_name(asked)
    whole.require_estimable()
    tested = {name: hypothesis(whole, one, asked.min_lfc) for name, one in questions.items()}
    doubts = _doubts(whole, tested)
    if by_default and len((last := formula.terms[-1]).columns) > 1:
        doubts.append(
            f"You did not say what to test, so the design's last column was taken, and not its term"
            f" {last}, which DESeq2's results() would take. For that, give --term {last}."
        )
    if not asked.groupby:
        if counts is not None and not (filled := counts.any(axis=1)).all():
            raise InputError(
                f"The samples {examples(obs.index[~filled])} have no counts at all. Drop them."
            )
        return Plan(asked, {"": Fit(slice(None), whole, questions, tested)}, {}, doubts)
    groups = _groups(obs, asked.groupby, formula)
    if counts is not None:
        groups = {name: rows[comparable(counts[rows])] for name, rows in groups.items()}
    if (unused := np.setdiff1d(np.arange(len(obs)), np.concatenate([[], *groups.values()]))).size:
        doubts.append(
            f"Left out: {amount(len(unused), 'sample')} with no {asked.groupby!r}, or with too few"
            f" reads to be compared with the others, {examples(obs.index[unused.astype(int)], 10)}."
        )
    return Plan(asked, *_by_group(groups, whole, questions, tested, asked), doubts)


def formula_of(asked: Questions, columns: pd.Index) -> Formula:
    """Return the design. The default holds what the questions name, and nothing else."""
    if asked.design:
        return parse_formula(asked.design)
    names = [column for column, *_ in (*asked.contrasts, *asked.references)]
    names = list(dict.fromkeys([*names, *(term for term in asked.terms if term in columns)]))
    terms = [term.replace(":", "*") for term in asked.terms if term not in columns]
    if len(names) == 1 and not terms:
        return Formula.of_column(names[0])
    return parse_formula(" + ".join([*map(quoted, names), *terms]))


def _with_default(obs: pd.DataFrame, asked: Questions) -> Questions:
    """Test the design's last column, as DESeq2 does, if it has two levels or is a quantity."""
    usual = list(map(str, named(obs, ("group", "condition", "treatment"))))
    formula = parse_formula(asked.design) if asked.design else None
    require_columns(obs, formula.aliases if formula else ())
    for name in formula.mentions[-1:] if formula else usual:
        levels = pd.Categorical(obs[name]).remove_unused_categories().categories.astype(str)
        if len(levels) == 2:
            return replace(asked, contrasts=(Contrast(name, levels[1], levels[0]),))
        if formula and obs[name].dtype.kind in "iuf":
            return replace(asked, terms=(name,))
    raise InputError(
        "Say what to test: --contrast COLUMN TESTED REFERENCE for two groups, --reference COLUMN"
        " LEVEL for all against one, or --term for a slope, an interaction or all levels at once"
        " (in Python, contrast=, reference= or term=). The samples have the columns"
        f" {examples(obs.columns, 20)}."
    )


def _as_written(obs: pd.DataFrame, asked: Questions) -> Questions:
    """Write levels that are numbers as their column does: a dose of 0 may be "0.0" there."""

    def written(column: str, *levels: str) -> tuple[Any, ...]:
        known = pd.Index(obs[column].unique() if column in obs else []).astype(str)
        by_value = dict(zip(pd.to_numeric(known, "coerce"), known, strict=True))
        values = zip(levels, pd.to_numeric(levels, "coerce"), strict=True)
        return column, *(x if x in known else by_value.get(value, x) for x, value in values)

    contrasts = tuple(Contrast(*written(*one)) for one in asked.contrasts)
    return replace(
        asked, contrasts=contrasts, references=tuple(written(*x) for x in asked.references)
    )


def _whole_design(obs: pd.DataFrame, asked: Questions, formula: Formula) -> Design:
    compared = [*asked.contrasts, *asked.references]
    require_columns(obs, [*formula.aliases, *(column for column, *_ in compared)])
    # A column's first reference is its baseline, at which other terms are tested.
    baselines = dict(asked.references[::-1])
    design = Design.of(formula, obs, {column for column, *_ in compared}, baselines)
    for column, *levels in compared:
        if column not in formula.aliases:
            raise InputError(
                f"The contrast is on {column!r}, which is not in the design {formula.text!r}. Add"
                " it there."
            )
        _check_levels(obs[column], design.samples[column].cat.categories, levels)
    return design


def _check_levels(column: pd.Series, levels: pd.Index, compared: list[str]) -> None:
    if missing := [level for level in compared if level not in levels]:
        slope = f" For its slope, give --term {column.name}." * (column.dtype.kind in "iuf")
        raise InputError(
            f"The contrast level {missing[0]!r} does not occur in {column.name!r}. Choose among"
            f" {examples(levels, 20)}.{slope}"
        )
    spelled = levels.str.normalize("NFKC").str.casefold().str.rstrip(".")
    if spelled.has_duplicates:
        raise InputError(
            f"{column.name!r} has levels that differ only in spelling:"
            f" {examples(levels[spelled.duplicated(keep=False)])}. Write them alike, or give them"
            " clearly different names."
        )
    if len(levels) == 1 or len(set(compared)) < len(compared):
        raise InputError(
            f"The contrast compares {compared[0]!r} with itself. Give two different levels of"
            f" {column.name!r}."
        )


def _all_contrasts(design: Design, asked: Questions) -> tuple[Contrast, ...]:
    against = [
        Contrast(column, level, reference)
        for column, reference in asked.references
        for level in for_reading(design.samples[column].cat.categories.drop(reference))
    ]
    return tuple(dict.fromkeys([*asked.contrasts, *against]))


def _by_name(asked: Questions) -> dict[str, Question]:
    questions: list[Question] = [*asked.contrasts, *dict.fromkeys(asked.terms)]
    if not asked.listed:
        return {"": questions[0]}
    names = [f"{tested}_vs_{reference}" for _, tested, reference in asked.contrasts]
    if len(set(names)) < len(names):
        names = [f"{one.column}_{name}" for one, name in zip(asked.contrasts, names, strict=True)]
    names += [term.strip() for term in dict.fromkeys(asked.terms)]
    _require_distinct(names)
    return dict(zip(names, questions, strict=True))


def _require_distinct(names: Collection[str]) -> None:
    if len(set(map(storable, names))) < len(names):
        raise InputError(
            f"Two of the results would have one name, among {examples(names, 20)}. Rename a level,"
            " or test them in two runs."
        )


def _groups(obs: pd.DataFrame, groupby: str, formula: Formula) -> dict[str, np.ndarray]:
    require_columns(obs, [groupby])
    if groupby in formula.aliases:
        raise InputError(f"Each level of {groupby!r} is fitted alone. Take it out of the design.")
    rows = {str(name): x for name, x in obs.groupby(groupby, observed=True).indices.items()}
    rows = {name: some for name, some in rows.items() if name.strip()}
    _require_distinct(rows)
    return {name: rows[name] for name in for_reading(rows)}


def _by_group(
    groups: Mapping[str, np.ndarray],
    whole: Design,
    questions: Mapping[str, Question],
    tested: Mapping[str, Hypothesis],
    asked: Questions,
) -> tuple[dict[str, Fit], dict[str, str]]:
    """Give each group the questions that its samples can answer."""
    fits: dict[str, Fit] = {}
    left_out: dict[str, str] = {}
    for group, rows in groups.items():
        fit, reasons = Fit(rows, whole.of_samples(rows), {}, {}), {}
        for name, question in questions.items():
            label = f"{group}, {name}" if name else group
            try:
                if not len(rows):
                    raise InputError("None of its samples has enough reads.")
                _require_replicates(fit.design, tested[name])
                fit.design.require_estimable()
                fit.hypotheses[label] = hypothesis(fit.design, question, asked.min_lfc)
                fit.questions[label] = question
            except InputError as error:
                reasons[label] = str(error)
        if fit.hypotheses:
            fits[group] = fit
        alike = not fit.hypotheses and len(set(reasons.values())) == 1
        left_out |= {group: reasons[label]} if alike else reasons
    if not fits:
        reason = next(iter(left_out.values()), "It has no values.")
        raise InputError(f"No level of {asked.groupby!r} can be tested. For the first: {reason}")
    return fits, left_out


def _require_replicates(design: Design, tested: Hypothesis) -> None:
    for level in tested.levels[::-1]:
        if (size := int((design.samples[tested.columns[0]] == level).sum())) < 2:
            raise InputError(
                f"It has {amount(size, 'sample')} of {level!r}, and a test needs 2 or more."
            )


def _doubts(design: Design, tested: Mapping[str, Hypothesis]) -> list[str]:
    meant = {column for one in tested.values() for column in one.columns}  # as quantities
    numbered = [
        f"The design takes {name!r} as a quantity, since it holds numbers. If these are labels,"
        " such as of patients or batches, write them as text (P1, P2, ...) or make the column"
        " categorical."
        for name in design.numbered()
        if name not in meant
    ]
    return list(dict.fromkeys([*numbered, *(x for one in tested.values() for x in one.doubts)]))
