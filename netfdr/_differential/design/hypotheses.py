"""Turn a contrast or some terms into a contrast matrix on a design's coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netfdr._differential.design import wording
from netfdr._differential.design.estimability import RANK_TOLERANCE
from netfdr._differential.design.formula import Term
from netfdr._differential.design.matrix import Design, as_levels, crossed, for_reading
from netfdr._differential.design.questions import Contrast, Question
from netfdr._utils.errors import InputError, listed


@dataclass(frozen=True)
class Hypothesis:
    """The null hypothesis `C b = 0` on the coefficients b; with a threshold, `|C b| <= t log 2`."""

    contrasts: np.ndarray  # C: tested coefficients x columns of `Design.matrix`
    threshold: float = 0.0  # t
    is_interaction: bool = False
    words: str = ""
    unit: str = ""  # of the effect; several coefficients have none
    columns: tuple[str, ...] = ()  # of the samples, whose effect it is
    levels: tuple[str, ...] = ()  # those of a contrast's reference, and then the tested ones
    n_reference: int = 1  # among those
    warnings: tuple[str, ...] = ()
    is_between: bool = False  # it is tested between the clusters of a random effect
    where: Mapping[str, object] = field(default_factory=dict)  # under an interaction

    @property
    def has_direction(self) -> bool:
        return len(self.contrasts) == 1

    def compared(self, design: Design) -> np.ndarray:
        """Tell which samples are compared: those of a contrast's levels, or else all."""
        if not self.levels:
            return np.ones(len(design.samples), bool)
        return design.samples[self.columns[0]].isin(self.levels).to_numpy()

    def groups(self, design: Design) -> pd.Categorical:
        """Label the samples that the effect is read from; others, and those of a slope, are NaN.

        A contrast's reference comes first. Under an interaction, the other terms are at `where`.
        """
        samples, factors = design.samples, [x for x in self.columns if x in design.categorical]
        if not factors:
            return pd.Categorical([None] * len(samples), [])
        counted = np.ones(len(samples), bool)
        for name in set(self.where).intersection(design.categorical):
            if (level := self.where[name]) is not None:
                counted &= (samples[name] == level).to_numpy()
        columns = [
            as_levels(samples[name].map(wording.of_level, na_action="ignore")) for name in factors
        ]
        columns = [x.set_categories(self.levels or for_reading(x.categories)) for x in columns]
        groups = crossed(columns)
        groups[~counted] = np.nan
        return groups.remove_unused_categories()


def hypothesis(design: Design, question: Question, min_lfc: float = 0.0) -> Hypothesis:
    if isinstance(question, Contrast):
        found = _of_levels(design, question.column, [question.reference, question.tested])
    else:
        found = _of_terms(design, question)
    found = _in_its_stratum(design, replace(found, contrasts=found.contrasts @ design.rescaling))
    if not min_lfc:
        return found
    if not found.has_direction:
        raise InputError(
            f"The term {' + '.join(map(str, question))!r} has {len(found.contrasts)} coefficients,"
            " and so no one fold change to hold against a threshold. Leave the threshold out, or"
            " test contrasts."
        )
    words = f"{found.words}, for a {found.unit} beyond {min_lfc:g} in either direction"
    return replace(found, threshold=min_lfc, words=words)


def _in_its_stratum(design: Design, found: Hypothesis) -> Hypothesis:
    strata, name = design.strata, ":".join(design.formula.random)
    if strata is None:
        return found
    if not strata.df_within:
        raise InputError(
            f"The design {design.formula.text!r} leaves no replicates within any {name}, so the"
            f" variance within a {name} is unknown. Drop a term that varies within them, or keep"
            " one sample of each."
        )
    if strata.lie_within(found.contrasts):
        return replace(found, words=f"{found.words}, within each {name}")
    if not strata.df_between:
        raise InputError(
            f"The effect of {listed(found.columns)} lies between the {len(strata.sizes)} levels of"
            f" {name!r}, and the design {design.formula.text!r} leaves no replicates among those."
            f" Further samples of the same {name} cannot make up for that. Add others, or drop"
            " terms."
        )
    n_compared = len(np.unique(strata.cluster[found.compared(design)]))
    words = f"{found.words}, between {n_compared:,} levels of {name}"
    return replace(found, words=words, is_between=True)


def _of_levels(design: Design, column: str, sides: Sequence[tuple[str, ...]]) -> Hypothesis:
    """Set each later side against the first, which tests the same in any coding.

    Under an interaction this is, as in DESeq2, the effect at the other terms' baselines. A
    factor that is only nested in others has no such effect, and gets its mean one.
    """
    formula, samples = design.formula, design.samples
    terms = [term for term in formula.terms if column in term.columns]
    main = [term for term in terms if not term.is_interaction]
    coefficients = [number for term in main or terms for number in design.coefficients[term]]

    def mean_row(level: str) -> np.ndarray:
        everywhere = pd.Categorical([level] * len(samples), samples[column].cat.categories)
        return design.coded_for(samples.assign(**{column: everywhere}), main or terms).mean(0)

    rows = np.array([np.mean([mean_row(level) for level in side], 0) for side in sides])
    levels = list(map(wording.of_mean, sides))
    contrasts = np.zeros((len(levels) - 1, design.coded.shape[1]))
    contrasts[:, coefficients] = rows[1:] - rows[0]
    for level, row in zip(levels[1:], contrasts, strict=True):
        if not row.any():
            raise InputError(
                f"The design {formula.text!r} does not tell {level!r} from {levels[0]!r}. Add"
                f" {column!r} as a term of its own."
            )
    if main:
        where = wording.baselines(design, main)
    else:
        where = dict.fromkeys(sorted({name for x in terms for name in x.columns} - {column}))
    is_pair = len(levels) == 2
    return Hypothesis(
        contrasts,
        words=wording.of_levels(column, levels) + wording.of_baselines(where),
        unit=wording.FOLD_CHANGE if is_pair else "",
        columns=(column,),
        levels=(*sides[0], *sides[1]) if is_pair else (),
        n_reference=len(sides[0]),
        where=where,
        warnings=wording.extrapolations(design, where),
    )


def _of_terms(design: Design, terms: tuple[Term, ...]) -> Hypothesis:
    """Test that all coefficients of these terms are 0."""
    columns = tuple(dict.fromkeys(name for term in terms for name in sorted(term.columns)))
    for name in columns:
        if design.samples[name].nunique() < 2:
            raise InputError(f"{name!r} has one value only, so it has no effect to test.")
    if len(terms) == 1 and _is_plain_factor(design, terms[0]):
        levels = design.samples[columns[0]].cat.categories
        return _of_levels(design, columns[0], [(level,) for level in levels])
    coefficients = [number for term in terms for number in design.coefficients[term]]
    if not coefficients or not _spans_intercept(np.delete(design.coded, coefficients, axis=1)):
        raise InputError(
            f"In the design {design.formula.text!r}, {listed([*map(str, terms)])} also holds each"
            " gene's overall level. Give the design an intercept, by taking '0 +' or '- 1' out."
        )
    where = wording.baselines(design, terms)
    words, unit = wording.of_terms(design, terms, len(coefficients))
    return Hypothesis(
        np.eye(design.coded.shape[1])[coefficients],
        is_interaction=any(term.is_interaction for term in terms),
        words=words + wording.of_baselines(where),
        unit=unit,
        columns=columns,
        where=where,
        warnings=wording.extrapolations(design, where),
    )


def _is_plain_factor(design: Design, term: Term) -> bool:
    """Tell whether the term is a categorical column, with one level for each of its values."""
    column, coding = design.samples[min(term.columns)], design.codings.get(term.factors[0])
    if len(term.factors) > 1 or coding is None:
        return False
    return column.dtype == "category" and len(coding) == column.nunique()


def _spans_intercept(matrix: np.ndarray) -> bool:
    basis = np.linalg.qr(matrix).Q
    return bool(abs(basis @ basis.sum(0) - 1).max() <= RANK_TOLERANCE**0.5)
