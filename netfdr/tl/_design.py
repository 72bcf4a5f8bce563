"""Check a design formula and its contrasts against the samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, model_matrix
from formulaic.errors import FormulaicError

from netfdr._errors import InputError, examples

Contrast = tuple[str, str, str]


@dataclass(frozen=True)
class Design:
    formula: str
    samples: pd.DataFrame  # only the columns that the formula uses
    contrasts: list[Contrast]

    def doubts(self) -> list[str]:
        """Point out numbered patients or batches, which would be fitted as a trend."""
        return [
            f"The design takes {name!r} as a quantity, since it holds numbers. If these are labels,"
            " such as of patients or batches, write them as text (P1, P2, ...) or make the column"
            " categorical."
            for name, column in self.samples.select_dtypes("number").items()
            if (column % 1 == 0).all()
            and 2 < column.nunique() <= len(column) / 2
            and f"C({name})" not in self.formula
        ]

    def matrix(self) -> np.ndarray:
        return np.asarray(model_matrix(self.formula, self.samples, context={}), dtype=float)


def check_design(obs: pd.DataFrame, formula: str | None, contrast: Sequence[Any]) -> Design:
    several = len(contrast) > 0 and not isinstance(contrast, str) and np.ndim(contrast[0]) == 1
    triples = list(contrast) if several else [contrast]
    if any(isinstance(triple, str) or len(triple) != 3 for triple in triples):
        raise InputError(
            "A contrast is (column, tested level, reference level), such as ('group', 'tumor',"
            f" 'normal'); got {contrast!r}."
        )
    contrasts = [
        (str(factor), str(tested), str(reference)) for factor, tested, reference in triples
    ]
    first = contrasts[0][0]
    formula = (formula or (first if first.isidentifier() else f"`{first}`")).strip()
    formula = formula if "~" in formula else f"~{formula}"
    try:
        used = sorted(map(str, Formula(formula).required_variables))
    except (FormulaicError, SyntaxError) as error:
        raise InputError(
            f"The design {formula!r} is not a formula. Write one like '~batch + group'."
        ) from error
    factors = [factor for factor, _, _ in contrasts]
    for name in (*used, *factors):
        if name not in obs:
            raise InputError(
                f"The samples have no column {name!r}. They have {examples(obs.columns, 20)}."
            )
        if name not in used:
            raise InputError(
                f"The contrast is on {name!r}, which is not in the design {formula!r}. Add it"
                " there."
            )
        if obs[name].isna().any():
            raise InputError(
                f"{name!r} is missing for the samples {examples(obs.index[obs[name].isna()])}. Fill"
                " it in, or drop them."
            )
    categorical = [name for name in used if name in factors or obs[name].dtype.kind not in "iuf"]
    samples = obs[used].assign(
        **{name: pd.Categorical(obs[name].astype(str)) for name in categorical}
    )
    for triple in contrasts:
        _check_levels(samples, *triple)
    design = Design(formula, samples, contrasts)
    _check_estimable(design)
    return design


def _check_levels(samples: pd.DataFrame, factor: str, tested: str, reference: str) -> None:
    levels = samples[factor].cat.categories
    for level in (tested, reference):
        if level not in levels:
            raise InputError(
                f"The contrast level {level!r} does not occur in {factor!r}. Choose among"
                f" {examples(levels, 20)}."
            )
    spelled = levels.str.casefold().str.rstrip(".")
    if spelled.has_duplicates:
        raise InputError(
            f"{factor!r} has levels that differ only in spelling:"
            f" {examples(levels[spelled.duplicated(keep=False)])}. Write them alike, or give them"
            " clearly different names."
        )
    if tested == reference:
        raise InputError(
            f"The contrast compares {tested!r} with itself. Give two different levels."
        )


def _check_estimable(design: Design) -> None:
    try:
        matrix = design.matrix()
    except (FormulaicError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"The design {design.formula!r} cannot be used ({error}). Write one like '~batch +"
            " group'."
        ) from error
    rows, columns = matrix.shape
    if rows <= columns:
        raise InputError(
            f"The design {design.formula!r} has {columns} coefficients for {rows} samples, which"
            " leaves no replicates. Add samples or drop terms."
        )
    if np.linalg.matrix_rank(matrix) < columns:
        raise InputError(
            f"Terms of the design {design.formula!r} are confounded: one follows from the others."
            " Drop one of them."
        )
