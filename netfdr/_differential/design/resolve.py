"""Hold the user's questions against the sample table, and leave nothing to a default."""

from dataclasses import replace
from typing import Any

import pandas as pd

from netfdr._differential.design.formula import Formula, Term, quoted
from netfdr._differential.design.matrix import Design, for_reading, require_columns
from netfdr._differential.design.parser import parse_formula
from netfdr._differential.design.questions import Contrast, Questions
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import named


def resolve(obs: pd.DataFrame, asked: Questions) -> tuple[Questions, Design]:
    """Return the questions with their design and every contrast, and that design on all samples."""
    asked = _as_written(obs, asked) if asked.says_what else _with_default(obs, asked)
    formula = formula_of(asked, obs.columns)
    compared = [*asked.contrasts, *asked.references]
    categorical = [column for column, *_ in compared]
    require_columns(obs, [*formula.columns, *categorical])
    # A column's first reference is its baseline, at which other terms are tested.
    design = Design.of(formula, obs, categorical, dict(asked.references[::-1]), asked.subjects)
    for column, *levels in compared:
        if column not in formula.columns:
            raise InputError(
                f"The contrast is on {column!r}, which is not in the design {formula.text!r}. Add"
                " it there."
            )
        _check_levels(obs[column], design.samples[column].cat.categories, levels)
    against = [
        Contrast(column, level, reference)
        for column, reference in asked.references
        for level in for_reading(design.samples[column].cat.categories.drop(reference))
    ]
    contrasts = tuple(dict.fromkeys([*asked.contrasts, *against]))
    return replace(asked, design=formula, contrasts=contrasts), design


def formula_of(asked: Questions, columns: pd.Index) -> Formula:
    """Return the design. The default holds what the questions name, and nothing else."""
    if asked.design:
        return asked.design
    names = [column for column, *_ in (*asked.contrasts, *asked.references)]
    names = list(dict.fromkeys([*names, *(term for term in asked.terms if term in columns)]))
    terms = [term.replace(":", "*") for term in asked.terms if term not in columns]
    if len(names) == 1 and not terms:
        return Formula.of_column(names[0])
    return parse_formula(" + ".join([*map(quoted, names), *terms]))


def find_terms(formula: Formula, text: str) -> tuple[Term, ...]:
    """Bare columns find all terms made of them: `age` finds `bs(age, df=3)`, or `I(age^2)` too."""
    asked = Formula.of_column(text) if text in formula.columns else parse_formula(text)
    found: list[Term] = []
    for term in asked.terms:
        same = [one for one in formula.terms if one.columns == term.columns]
        if term.is_transformed:
            same = [one for one in same if set(one.factors) == set(term.factors)]
        if not same:
            raise InputError(
                f"The design {formula.text!r} has no term {str(term)!r}. Add it there, or choose"
                f" among {examples(formula.terms, 20)}."
            )
        found += same
    return tuple(dict.fromkeys(found))


def _with_default(obs: pd.DataFrame, asked: Questions) -> Questions:
    """Test the design's last column, as DESeq2 does, if it has two levels or is a quantity."""
    usual = list(map(str, named(obs, ("group", "condition", "treatment"))))
    formula = asked.design
    require_columns(obs, formula.columns if formula else ())
    for name in formula.columns[-1:] if formula else usual:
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
    references = tuple(written(*one) for one in asked.references)
    return replace(asked, contrasts=contrasts, references=references)


def _check_levels(column: pd.Series, levels: pd.Index, compared: list[str]) -> None:
    if missing := [level for level in compared if level not in levels]:
        is_number = column.dtype.kind in "iuf"
        slope = f" For its slope, give --term {column.name}." if is_number else ""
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
