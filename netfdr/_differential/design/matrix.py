"""A formula on some samples: the design matrix, and how the samples are grouped."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from formulaic import ModelMatrix, model_matrix
from natsort import natsorted
from scipy.linalg import qr, solve_triangular

from netfdr._differential.design.formula import Factor, Formula, Term
from netfdr._differential.design.strata import Strata
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import visible


@dataclass(frozen=True)
class Design:
    formula: Formula
    samples: pd.DataFrame  # only the columns that the formula uses: numbers, or categorical text
    subjects: np.ndarray | None = None  # a number for each sample's donor, where those are known
    clusters: np.ndarray | None = None  # likewise, for its level of the random effect

    @classmethod
    def of(
        cls,
        formula: Formula,
        obs: pd.DataFrame,
        categorical: Collection[str] = (),
        baselines: Mapping[str, str] | None = None,
        subjects: Sequence[str] = (),
    ) -> Design:
        """Take the `categorical` columns as levels even if they are numbers.

        `subjects` are the columns that together tell donors apart.
        """
        require_columns(obs, [*formula.all_columns, *subjects])
        for name in [*formula.all_columns, *subjects]:
            if (missing := obs[name].isna()).any():
                raise InputError(
                    f"{name!r} is missing for the samples {examples(obs.index[missing])}."
                    " Fill it in, or drop them."
                )
        samples = obs[sorted(formula.all_columns)].copy()
        labels = {*categorical, *formula.random}
        for name, column in samples.items():
            if name in labels or column.dtype.kind not in "iuf":
                samples[name] = as_levels(column, (baselines or {}).get(name))
            else:  # powers of whole numbers would overflow
                samples[name] = column.astype(float)
            if name in formula.quantities and samples[name].dtype == "category":
                samples[name] = _as_quantity(column, formula, name in labels)
        clusters = codes_of(samples[list(formula.random)]) if formula.random else None
        donors = codes_of(obs[list(dict.fromkeys(subjects))]) if subjects else clusters
        return cls(formula, samples, donors, clusters)

    def of_samples(self, rows: np.ndarray) -> Design:
        subjects = None if self.subjects is None else self.subjects[rows]
        return replace(Design.of(self.formula, self.samples.iloc[rows]), subjects=subjects)

    @property
    def categorical(self) -> list[str]:
        """List the columns that enter as levels, such as numbered patients under `C()`."""
        coded = [factor.label for factor in self.codings if Term((factor,)) in self.formula.terms]
        return [x for x, y in self.samples.items() if y.dtype == "category" or x in coded]

    @cached_property
    def _model(self) -> ModelMatrix:
        formula = self.formula
        data = self.samples.rename(columns=formula.aliases)
        try:
            with np.errstate(all="ignore"):
                return model_matrix(formula.code, data, context=formula.context, na_action="ignore")
        except Exception as error:  # formulaic passes on whatever a transform raises
            names = {alias: name for name, alias in formula.aliases.items()}
            reason = re.sub(r"\w+", lambda found: names.get(found[0], found[0]), str(error))
            raise InputError(
                f"The design {formula.text!r} cannot be used ({reason[:200]}). Write one like"
                " '~batch + group'."
            ) from error

    @cached_property
    def coded(self) -> np.ndarray:
        """Return the matrix as R's `model.matrix` would, which gives coefficients their meaning."""
        return np.asarray(self._model, dtype=float)

    def coded_for(self, samples: pd.DataFrame, terms: Collection[Term]) -> np.ndarray:
        """Return what these terms' columns of `coded` would be for other values of the samples."""
        spec = self._model.model_spec
        spec = spec.subset([term for term in spec.terms if self.formula.term_of(term) in terms])
        data = samples.rename(columns=self.formula.aliases)
        with np.errstate(all="ignore"):
            return np.asarray(spec.get_model_matrix(data, context=self.formula.context), float)

    @cached_property
    def coefficients(self) -> dict[Term, list[int]]:
        """Map each term to its columns of `coded`, as R's attribute `assign` does."""
        indices = self._model.model_spec.term_indices
        found = {self.formula.term_of(term): columns for term, columns in indices.items()}
        return {term: found.get(term, []) for term in self.formula.terms}

    @cached_property
    def codings(self) -> dict[Factor, pd.DataFrame]:
        """Map each factor that has levels to those levels x its columns, as R's `contrasts`."""
        return {
            self.formula.factors[factor.expr]: state.get_coding_matrix(reduced_rank=True)
            for factor, state in self._model.model_spec.factor_contrasts.items()
        }

    @cached_property
    def is_quantity(self) -> np.ndarray:
        """Tell which columns of `coded` hold a quantity, and not just levels."""
        found = np.zeros(self.coded.shape[1], bool)
        for term, columns in self.coefficients.items():
            found[columns] = not all(factor in self.codings for factor in term.factors)
        return found

    @cached_property
    def rescaling(self) -> np.ndarray:
        """Return the matrix M for which `matrix = coded @ M`.

        Each quantity loses what the levels and the earlier quantities explain, and gets a mean
        square of 1. So no fit depends on its unit or its zero.
        """
        n_samples, n_coefficients = self.coded.shape
        change = np.eye(n_coefficients)
        if self.is_quantity.any():
            order = np.argsort(self.is_quantity, kind="stable")
            triangle = qr(self.coded[:, order], mode="r")[0][:n_coefficients]
            scale = np.diag(np.sign(triangle.diagonal()) * n_samples**0.5)
            quantities = solve_triangular(triangle, scale[:, self.is_quantity[order]])
            change[np.ix_(order, self.is_quantity)] = quantities
        return change

    @cached_property
    def matrix(self) -> np.ndarray:
        """Return the matrix to fit. Equal rows stay exactly equal: DESeq2 counts replicates."""
        if not self.is_quantity.any():
            return self.coded
        distinct, row = np.unique(self.coded, axis=0, return_inverse=True)
        return (distinct @ self.rescaling)[row.ravel()]

    @cached_property
    def strata(self) -> Strata | None:
        """Return those of the random effect, unless each of its levels has one sample."""
        if self.clusters is None or self.clusters.max(initial=-1) + 1 >= len(self.samples):
            return None
        return Strata(self.matrix, self.clusters)

    @cached_property
    def of_clusters(self) -> Design:
        """Let the first sample of each cluster stand for it."""
        assert self.strata
        return self.of_samples(np.unique(self.strata.cluster, return_index=True)[1])


def codes_of(columns: pd.DataFrame) -> np.ndarray:
    """Give each combination of these columns' values a number, from 0."""
    keys = list(columns) or np.zeros(len(columns))
    return columns.groupby(keys, observed=True, dropna=False).ngroup().to_numpy()


def crossed(factors: Sequence[pd.Categorical]) -> pd.Categorical:
    """Give each combination of levels that occurs a level, as R's `interaction` does."""
    codes = np.array([factor.codes for factor in factors])
    cells = np.unique(codes[:, (codes >= 0).all(0)], axis=1)

    def label(cell: np.ndarray) -> str | None:
        levels = (str(x.categories[code]) for x, code in zip(factors, cell, strict=True))
        return " / ".join(levels) if (cell >= 0).all() else None

    return pd.Categorical(list(map(label, codes.T)), list(dict.fromkeys(map(label, cells.T))))


def _as_quantity(column: pd.Series, formula: Formula, is_label: bool) -> pd.Series:
    numbers = column if column.dtype == bool else pd.to_numeric(column.astype(str), errors="coerce")
    if (text := column[numbers.isna()]).size:
        raise InputError(
            f"The design {formula.text!r} calculates with {column.name!r}, which holds text:"
            f" {examples(text.unique())}, for the samples {examples(text.index)}. Give it plain"
            " numbers without a unit, or use it as it is, for its levels."
        )
    if is_label:
        raise InputError(
            f"The design {formula.text!r} calculates with {column.name!r}, so it has no levels to"
            f" compare or to group by. To test its effect, give --term {column.name}."
        )
    return numbers.astype(float)


def require_columns(obs: pd.DataFrame, names: Collection[str]) -> None:
    missing = [name for name in dict.fromkeys(names) if name not in obs]
    if not missing:
        return
    known = examples(obs.columns, 20)
    message = f"The samples have no column {examples(missing)}. They have {known}."
    if "n_cells" in obs:
        message += (
            " A column is lost if it differs among the cells of one sum. To keep those cells apart,"
            f" give tl.pseudobulk both columns: sample=[donor, {missing[0]!r}]."
        )
    raise InputError(message)


def for_reading(levels: Iterable[str]) -> list[str]:
    """Put 3h before 12h, unless the levels have been given an order."""
    levels = list(levels)
    return natsorted(levels) if levels == sorted(levels) else levels


def as_levels(column: pd.Series, baseline: str | None = None) -> pd.Categorical:
    """Make a column categorical text. A factor's levels keep their order, and others are sorted."""
    factor = pd.Categorical(column).remove_unused_categories()
    levels = factor.categories.astype(str).map(visible)
    order = sorted(levels.unique(), key=lambda level: level != baseline)
    return pd.Categorical(levels.take(factor.codes, fill_value=np.nan), order)
