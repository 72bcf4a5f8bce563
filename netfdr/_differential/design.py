"""Check a design formula and its contrasts against the samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelMatrix, model_matrix

from netfdr._differential.formula import Formula, parse_formula
from netfdr._errors import InputError, examples

Contrast = tuple[str, str, str]


@dataclass(frozen=True)
class Design:
    formula: Formula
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
            and name in self.formula.bare
        ]

    def of_samples(self, rows: np.ndarray) -> "Design":
        """Keep to some samples, which must have two replicates of each compared level."""
        samples = self.samples.iloc[rows]
        for factor, *levels in self.contrasts:
            sizes = samples[factor].value_counts()[levels]
            if sizes.min() < 2:
                raise InputError(
                    f"It has {sizes.min()} samples of {sizes.idxmin()!r}, and a test needs 2 or"
                    " more."
                )
        return _checked(self.formula, samples, self.contrasts)

    @cached_property
    def _model(self) -> ModelMatrix:
        data = self.samples.rename(columns=self.formula.aliases)
        with np.errstate(all="ignore"):
            return model_matrix(
                self.formula.code, data, context=self.formula.context, na_action="ignore"
            )

    def matrix(self) -> np.ndarray:
        return np.asarray(self._model, dtype=float)

    def vector(self, contrast: Contrast) -> np.ndarray:
        """Return the weights of the coefficients that turn the reference into the tested level.

        Under an interaction this is, as in DESeq2, the effect at the other terms' baselines. A
        factor that is only nested in others has no such effect, and gets its mean one.
        """
        factor, *levels = contrast
        numbers = self.formula.bare.intersection(self.samples.select_dtypes("number"))
        nested = {factor} not in self.formula.terms
        base = self.samples if nested else self.samples.assign(**dict.fromkeys(numbers, 0))
        tested, reference = (self._as_if(base, factor, level) for level in levels)
        with np.errstate(all="ignore"):
            effects = np.nan_to_num(tested - reference, posinf=0, neginf=0)
        involved = np.count_nonzero(effects, axis=1)
        return effects.mean(0) if nested else effects[involved == involved.min()].mean(0)

    def _as_if(self, samples: pd.DataFrame, factor: str, level: str) -> np.ndarray:
        column = pd.Categorical([level] * len(samples), samples[factor].cat.categories)
        data = samples.assign(**{factor: column}).rename(columns=self.formula.aliases)
        with np.errstate(all="ignore"):
            rows = self._model.model_spec.get_model_matrix(data, context=self.formula.context)
        return np.asarray(rows, dtype=float)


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
    parsed = parse_formula(formula) if formula else Formula.of_column(contrasts[0][0])
    used = sorted(parsed.aliases)
    factors = [factor for factor, _, _ in contrasts]
    for name in (*used, *factors):
        if name not in obs:
            raise InputError(
                f"The samples have no column {name!r}. They have {examples(obs.columns, 20)}."
            )
        if name not in used:
            raise InputError(
                f"The contrast is on {name!r}, which is not in the design {parsed.text!r}. Add it"
                " there."
            )
        if obs[name].isna().any():
            raise InputError(
                f"{name!r} is missing for the samples {examples(obs.index[obs[name].isna()])}. Fill"
                " it in, or drop them."
            )
    return _checked(parsed, obs[used], contrasts)


def split_by_group(
    obs: pd.DataFrame, design: Design, groupby: str | None
) -> tuple[dict[str, tuple[np.ndarray | slice, Design]], dict[str, str]]:
    """Return each cell type's rows and design, and the reason for each that cannot be tested."""
    if groupby is None:
        return {"": (slice(None), design)}, {}
    if groupby not in obs:
        raise InputError(
            f"The samples have no column {groupby!r}. They have {examples(obs.columns, 20)}."
        )
    if groupby in design.formula.aliases:
        raise InputError(f"Each level of {groupby!r} is fitted alone. Take it out of the design.")
    parts: dict[str, tuple[np.ndarray | slice, Design]] = {}
    left_out = {}
    for name, rows in obs.groupby(groupby, observed=True).indices.items():
        try:
            parts[str(name)] = rows, design.of_samples(rows)
        except InputError as error:
            left_out[str(name)] = str(error)
    if not parts:
        reason = next(iter(left_out.values()), "It has no values.")
        raise InputError(f"No level of {groupby!r} can be tested. For the first: {reason}")
    return parts, left_out


def _checked(formula: Formula, obs: pd.DataFrame, contrasts: list[Contrast]) -> Design:
    factors = [factor for factor, _, _ in contrasts]
    categorical = [name for name in obs if name in factors or obs[name].dtype.kind not in "iuf"]
    samples = obs.assign(**{name: pd.Categorical(obs[name].astype(str)) for name in categorical})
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
    spelled = levels.str.normalize("NFKC").str.casefold().str.rstrip(".")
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
    text, rows = design.formula.text, len(design.samples)
    # Count before anything is built: two columns of sample names would make a huge matrix.
    sizes = {
        name: column.nunique() - 1
        for name, column in design.samples.select_dtypes("category").items()
    }
    columns = max(prod(sizes.get(name, 1) for name in term) for term in design.formula.terms)
    if columns < rows:
        matrix = _finite_matrix(design)
        columns = matrix.shape[1]
    if rows <= columns:
        raise InputError(
            f"The design {text!r} has at least {columns} coefficients for {rows} samples, which"
            " leaves no replicates. Add samples or drop terms."
        )
    if np.linalg.matrix_rank(matrix) < columns:
        raise InputError(
            f"Terms of the design {text!r} are confounded: one follows from the others. Drop one of"
            " them."
        )
    for contrast in design.contrasts:
        if not design.vector(contrast).any():
            raise InputError(
                f"The design {text!r} does not tell {contrast[1]!r} from {contrast[2]!r}. Add"
                f" {contrast[0]!r} as a term of its own."
            )


def _finite_matrix(design: Design) -> np.ndarray:
    text = design.formula.text
    try:
        matrix = design.matrix()
    except Exception as error:  # formulaic passes on whatever a transform raises
        raise InputError(
            f"The design {text!r} cannot be used ({design.formula.in_own_words(str(error))})."
            " Write one like '~batch + group'."
        ) from error
    if (bad := ~np.isfinite(matrix).all(axis=1)).any():
        raise InputError(
            f"The design {text!r} has no value for the samples"
            f" {examples(design.samples.index[bad])}, as with the log of 0. Change the transform,"
            " or drop those samples."
        )
    return matrix
