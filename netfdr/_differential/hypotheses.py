"""Turn a contrast or a term into weights on a design's coefficients, and into words."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netfdr._differential.design import TINY, Design, for_reading
from netfdr._differential.formula import Formula, Term, parse_formula
from netfdr._differential.questions import Contrast
from netfdr._utils.errors import InputError, examples, listed

FOLD_CHANGE = "log2 fold change"
MOST_NAMED = 12
CENTRED = re.compile(r"(?:center|scale|standardize|poly)\((.+?)(?:, (?:degree=)?\d+)?\)")


@dataclass(frozen=True)
class Hypothesis:
    """Each row's weighted sum of the coefficients is 0 or, as a log2, within the threshold."""

    weights: np.ndarray  # tested coefficients x columns of `Design.matrix`
    threshold: float = 0.0
    interaction: bool = False
    words: str = ""
    unit: str = ""  # of the effect; several coefficients have none
    columns: tuple[str, ...] = ()  # of the samples, whose effect it is
    levels: tuple[str, ...] = ()  # a contrast's reference and tested one
    doubts: list[str] = field(default_factory=list)

    @property
    def has_direction(self) -> bool:
        return len(self.weights) == 1


def hypothesis(design: Design, question: Contrast | str, min_lfc: float = 0.0) -> Hypothesis:
    found = (
        _of_contrast(design, question)
        if isinstance(question, Contrast)
        else _of_terms(design, _find_terms(design.formula, question))
    )
    if min_lfc and not found.has_direction:
        raise InputError(
            f"The term {question!r} has {len(found.weights)} coefficients, and so no one fold"
            " change to hold against a threshold. Leave the threshold out, or test contrasts."
        )
    beyond = f", for a {found.unit} beyond {min_lfc:g} in either direction" if min_lfc else ""
    weights = found.weights @ design.rescaling
    return replace(found, weights=weights, threshold=min_lfc, words=found.words + beyond)


def _find_terms(formula: Formula, text: str) -> list[Term]:
    """Bare columns find all terms made of them: `age` finds `bs(age, df=3)`, or `I(age^2)` too."""
    asked = Formula.of_column(text) if text in formula.aliases else parse_formula(text)
    found: list[Term] = []
    for term in asked.terms:
        same = [one for one in formula.terms if one.columns == term.columns]
        if set(term.factors) != term.columns:
            same = [one for one in same if set(one.factors) == set(term.factors)]
        if not same:
            raise InputError(
                f"The design {formula.text!r} has no term {str(term)!r}. Add it there, or choose"
                f" among {examples(formula.terms, 20)}."
            )
        found += same
    return list(dict.fromkeys(found))


def _of_contrast(design: Design, contrast: Contrast) -> Hypothesis:
    """Weigh the coefficients that turn the reference into the tested level.

    Under an interaction this is, as in DESeq2, the effect at the other terms' baselines. A
    factor that is only nested in others has no such effect, and gets its mean one.
    """
    column, tested, reference = contrast
    formula, samples = design.formula, design.samples
    terms = [term for term in formula.terms if column in term.columns]
    main = [term for term in terms if len(term.columns) == 1]
    places = [place for term in main or terms for place in design.places[term]]

    def mean_row(level: str) -> np.ndarray:
        levels = pd.Categorical([level] * len(samples), samples[column].cat.categories)
        return design.as_if(samples.assign(**{column: levels}))[:, places].mean(0)

    weights = np.zeros((1, design.coded.shape[1]))
    weights[0, places] = mean_row(tested) - mean_row(reference)
    if not weights.any():
        raise InputError(
            f"The design {formula.text!r} does not tell {tested!r} from {reference!r}. Add"
            f" {column!r} as a term of its own."
        )
    others = sorted({name for term in terms for name in term.columns} - {column})
    where = dict(_baselines(design, main)) if main else dict.fromkeys(others)
    return Hypothesis(
        weights,
        words=f"{tested} against {reference} ({column}){_in_words(where)}",
        unit=FOLD_CHANGE,
        columns=(column,),
        levels=(reference, tested),
        doubts=_extrapolations(design, where),
    )


def _of_terms(design: Design, terms: list[Term]) -> Hypothesis:
    columns = tuple(dict.fromkeys(name for term in terms for name in sorted(term.columns)))
    for name in columns:
        if design.samples[name].nunique() < 2:
            raise InputError(f"{name!r} has one value only, so it has no effect to test.")
    if len(terms) == 1 and _is_plain_factor(design, terms[0]):
        return _of_factor(design, columns[0])
    places = [place for term in terms for place in design.places[term]]
    rest = np.delete(design.coded, places, axis=1)
    basis = np.linalg.qr(rest)[0]
    if not places or abs(basis @ basis.sum(0) - 1).max() > TINY**0.5:
        raise InputError(
            f"In the design {design.formula.text!r}, {listed([*map(str, terms)])} also holds each"
            " gene's overall level. Give the design an intercept, by taking '0 +' or '- 1' out."
        )
    where = dict(_baselines(design, terms))
    words, unit = (
        _one_coefficient(design, terms[0]) if len(places) == 1 else _several(design, terms, places)
    )
    return Hypothesis(
        np.eye(design.coded.shape[1])[places],
        interaction=any(len(term.columns) > 1 for term in terms),
        words=words + _in_words(where),
        unit=unit,
        columns=columns,
        doubts=_extrapolations(design, where),
    )


def _is_plain_factor(design: Design, term: Term) -> bool:
    """Tell whether the term is a column of labels, with one level for each."""
    column, coding = design.samples[min(term.columns)], design.codings.get(str(term))
    return column.dtype == "category" and coding is not None and len(coding) == column.nunique()


def _of_factor(design: Design, column: str) -> Hypothesis:
    """Set every level against the first, which tests the same in any coding."""
    first, *others = levels = list(design.samples[column].cat.categories)
    each = [_of_contrast(design, Contrast(column, level, first)) for level in others]
    if len(each) == 1:
        return each[0]
    where = each[0].words.removeprefix(f"{others[0]} against {first} ({column})")
    named = f" ({', '.join(for_reading(levels))})" if len(levels) <= MOST_NAMED else ""
    return Hypothesis(
        np.vstack([one.weights for one in each]),
        words=f"any difference among the {len(levels)} levels of {column}{named}{where}",
        columns=(column,),
        doubts=each[0].doubts,
    )


def _several(design: Design, terms: Sequence[Term], places: Sequence[int]) -> tuple[str, str]:
    names = listed([_name(design.formula, term) for term in terms])
    return f"any effect of {names} ({len(places)} coefficients at once)", ""


def _name(formula: Formula, term: Term) -> str:
    """In `~g + g:t` the last term is no interaction, since it holds all of the effect of `t`."""
    known = [set(), *(set(one.factors) for one in formula.terms)]
    outer = [factor for factor in term.factors if set(term.factors) - {factor} not in known]
    if outer and (inner := [factor for factor in term.factors if factor not in outer]):
        return f"{':'.join(inner)} within {listed(outer)}"
    return f"{'the interaction ' * (len(term.columns) > 1 and not outer)}{term}"


def _one_coefficient(design: Design, term: Term) -> tuple[str, str]:
    """Return the words and the unit, from the step that each factor takes."""
    steps = {factor: _step(design, factor) for factor in term.factors}
    labels = [step for step in steps.values() if step]
    numbers = [factor for factor, step in steps.items() if not step]
    unit = "difference in " * (len(steps) > 1 and bool(labels)) + FOLD_CHANGE
    unit += "".join(f" per unit of {factor}" for factor in numbers)
    effects = [*labels, *(f"the slope of {factor}" for factor in numbers)]
    what = f"the interaction of {' with '.join(effects)}" if len(effects) > 1 else effects[0]
    return what if unit == FOLD_CHANGE else f"{what}, as a {unit}", unit


def _step(design: Design, factor: str) -> str:
    """Say what a factor's one coefficient compares; a quantity's has no levels."""
    if (coding := design.codings.get(factor)) is None:
        return ""
    codes = coding.iloc[:, 0]
    if sorted(codes) != [0, 1]:
        return f"{factor}, as it is coded"
    return f"{_level(codes.idxmax())} against {_level(codes.idxmin())} ({_column(factor)})"


def _baselines(design: Design, terms: Sequence[Term]) -> Iterator[tuple[str, object]]:
    """Yield the factors that modify the terms, each with its value at which it does not."""
    for wider in (one for one in design.formula.terms if one not in terms):
        for term in (one for one in terms if set(one.factors) < set(wider.factors)):
            for factor in (one for one in wider.factors if one not in term.factors):
                if (coding := design.codings.get(factor)) is None:
                    yield (
                        (centred[1], None)
                        if (centred := CENTRED.fullmatch(factor))
                        else (factor, 0.0)
                    )
                else:
                    yield _column(factor), next(iter(coding.index[~coding.any(axis=1)]), None)


def _column(factor: str) -> str:
    return found[1] if (found := re.match(r"C\(([^,()]+)[,)]", factor)) else factor


def _level(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _in_words(where: dict[str, object]) -> str:
    """Say at which values of other factors an effect is taken; None is for their average."""
    fixed = [f"{name} is {_level(value)}" for name, value in where.items() if value is not None]
    averaged = [name for name, value in where.items() if value is None]
    parts = (("where", fixed), ("averaged over", averaged))
    return "".join(f", {start} {listed(names)}" for start, names in parts if names)


def _extrapolations(design: Design, where: dict[str, object]) -> list[str]:
    numbers = design.samples.select_dtypes("number").assign(
        **{str(term): design.coded[:, at[0]] for term, at in design.places.items() if len(at) == 1}
    )
    return [
        f"Under this interaction the effect is tested where {name} is 0, as in DESeq2, but the"
        f" samples have {column.min():g} to {column.max():g}. For the effect at their mean, write"
        f" center({name}) in the design."
        for name, column in numbers.items()
        if where.get(name) == 0 and not column.min() <= 0 <= column.max()
    ]
