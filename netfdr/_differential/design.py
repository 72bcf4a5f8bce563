"""A design formula on some samples: its matrix, and why it may not be fitted."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
import pandas as pd
from formulaic import ModelMatrix, model_matrix
from natsort import natsorted
from scipy.linalg import solve_triangular

from netfdr._differential.formula import Formula, Term
from netfdr._utils.errors import InputError, examples, listed

TINY = 1e-10  # the part of a column that must be its own, and not follow from the others
MOST_TRIED = 10  # levels, in the search for the one that confounds a design


@dataclass(frozen=True)
class Design:
    formula: Formula
    samples: pd.DataFrame  # only the columns that the formula uses: numbers, or categorical text

    @classmethod
    def of(
        cls,
        formula: Formula,
        obs: pd.DataFrame,
        factors: Collection[str] = (),
        baselines: Mapping[str, str] | None = None,
    ) -> Design:
        """Take `factors` as labels even if they are numbers. Levels keep their order."""
        require_columns(obs, formula.aliases)
        samples = obs[sorted(formula.aliases)].copy()
        for name, column in samples.items():
            if column.isna().any():
                raise InputError(
                    f"{name!r} is missing for the samples {examples(obs.index[column.isna()])}."
                    " Fill it in, or drop them."
                )
            if name in factors or column.dtype.kind not in "iuf":
                samples[name] = _factor(column, (baselines or {}).get(name))
            else:  # powers of whole numbers would overflow
                samples[name] = column.astype(float)
        return cls(formula, samples)

    def of_samples(self, rows: np.ndarray) -> Design:
        return Design.of(self.formula, self.samples.iloc[rows])

    @property
    def labels(self) -> list[str]:
        """List the columns that enter as factors, such as numbered patients under `C()`."""
        coded = [term.columns for term in self.formula.terms if str(term) in self.codings]
        return [x for x, y in self.samples.items() if y.dtype == "category" or {x} in coded]

    def numbered(self) -> list[str]:
        """List the quantities that look like numbered patients or batches."""
        return [
            name
            for name, column in self.samples.select_dtypes("number").items()
            if (column % 1 == 0).all()
            and 2 < column.nunique() <= len(column) / 2
            and name in self.formula.bare
        ]

    @cached_property
    def _model(self) -> ModelMatrix:
        data = self.samples.rename(columns=self.formula.aliases)
        try:
            with np.errstate(all="ignore"):
                return model_matrix(
                    self.formula.code, data, context=self.formula.context, na_action="ignore"
                )
        except Exception as error:  # formulaic passes on whatever a transform raises
            raise InputError(
                f"The design {self.formula.text!r} cannot be used"
                f" ({self.formula.in_own_words(str(error))[:200]}). Write one like"
                " '~batch + group'."
            ) from error

    @cached_property
    def coded(self) -> np.ndarray:
        """Return the matrix as the formula has it, which gives its coefficients their meaning."""
        return np.asarray(self._model, dtype=float)

    def as_if(self, samples: pd.DataFrame) -> np.ndarray:
        """Return what `coded` would be for other values of the samples."""
        data = samples.rename(columns=self.formula.aliases)
        with np.errstate(all="ignore"):
            rows = self._model.model_spec.get_model_matrix(data, context=self.formula.context)
        return np.asarray(rows, dtype=float)

    @cached_property
    def places(self) -> dict[Term, list[int]]:
        """Map each term to its columns of `coded`."""
        found = {str(term): places for term, places in self._model.model_spec.term_indices.items()}
        return {term: found.get(term.code, []) for term in self.formula.terms}

    @cached_property
    def codings(self) -> dict[str, pd.DataFrame]:
        """Map each factor that has levels to those levels x its columns."""
        return {
            self.formula.in_own_words(factor.expr): state.get_coding_matrix(reduced_rank=True)
            for factor, state in self._model.model_spec.factor_contrasts.items()
        }

    @cached_property
    def _order(self) -> tuple[np.ndarray, int]:
        """List the columns, with those of quantities last, and count the others."""
        measured = np.zeros(self.coded.shape[1], bool)
        for term, places in self.places.items():
            measured[places] = not set(term.factors) <= set(self.codings)
        return np.argsort(measured, kind="stable"), int(np.count_nonzero(~measured))

    @cached_property
    def rescaling(self) -> np.ndarray:
        """Return the change of coefficients from `matrix` to `coded`.

        Each quantity loses what the labels and the earlier quantities explain, and gets a mean
        square of 1. So no fit depends on its unit or its zero.
        """
        (order, labels), (rows, width) = self._order, self.coded.shape
        triangle = np.linalg.qr(self.coded[:, order]).R
        change = solve_triangular(triangle, np.diag(np.sign(triangle.diagonal()) * rows**0.5))
        change[:, :labels] = np.eye(width, labels)
        return change[np.ix_(np.argsort(order), np.argsort(order))]

    @cached_property
    def matrix(self) -> np.ndarray:
        """Return the matrix to fit. Equal rows stay exactly equal: DESeq2 counts replicates."""
        distinct, row = np.unique(self.coded, axis=0, return_inverse=True)
        return (distinct @ self.rescaling)[row.ravel()]

    def require_estimable(self) -> None:
        # Count before anything is built: two columns of sample names would make a huge matrix.
        levels = self.samples.select_dtypes("category").nunique()
        sizes = {
            term: prod(levels.get(name, 2) - 1 for name in term.columns)
            for term in self.formula.terms
        }
        if (width := max(sizes.values())) < len(self.samples):
            sizes = {term: len(places) for term, places in self.places.items()}
            width = self.coded.shape[1]
        if width > len(self.samples):
            raise self._no_replicates(width, sizes)
        if (bad := ~np.isfinite(self.coded).all(axis=1)).any():
            raise InputError(
                f"The design {self.formula.text!r} has no value for the samples"
                f" {examples(self.samples.index[bad])}, as with the log of 0. Change the transform,"
                " or drop those samples."
            )
        if terms := self._confounded():
            raise InputError(
                f"The design {self.formula.text!r} cannot be fitted. {self._why(terms)}"
            )
        if width == len(self.samples):
            raise self._no_replicates(width, sizes)

    def _no_replicates(self, width: int, sizes: Mapping[Term, int]) -> InputError:
        largest = max(sizes, key=sizes.__getitem__)
        return InputError(
            f"The design {self.formula.text!r} has at least {width} coefficients for"
            f" {len(self.samples)} samples, which leaves no replicates: the noise is confounded"
            f" with {_named(self.formula.terms)}. {str(largest)!r} alone takes {sizes[largest]}."
            " Add samples or drop terms."
        )

    def _confounded(self) -> list[Term]:
        """Find the first column that follows from the earlier ones, and name the terms in that."""
        order = self._order[0]
        columns = self.coded[:, order]
        triangle = np.linalg.qr(columns / np.linalg.norm(columns, axis=0).clip(min=1e-300)).R
        if not (dependent := np.flatnonzero(abs(triangle.diagonal()) < TINY)).size:
            return []
        first = dependent[0]
        shares = np.linalg.solve(triangle[:first, :first], triangle[:first, first])
        involved = {order[first], *order[:first][abs(shares) > 1e3 * TINY]}
        return [term for term, places in self.places.items() if involved.intersection(places)]

    def _why(self, terms: list[Term]) -> str:
        """Name a combination of levels that no sample has, if that is the cause."""
        for term in (term for term in terms if len(term.columns) > 1):
            labels = self.samples[sorted(term.columns)].select_dtypes("category")
            if labels.shape[1] > 1:
                sizes = labels.groupby(list(labels), observed=False).size()
                if not sizes.all():
                    cell = listed([*map("{} {!r}".format, labels, sizes.idxmin())])
                    return (
                        f"No sample has {cell}, so the term {str(term)!r} is confounded with its"
                        f" parts, {_named(sorted(term.columns))}. Drop it, or join these columns"
                        " into one, and compare its levels."
                    )
        if lone := self._lone_level(terms):
            return (
                f"The terms {_named(terms)} are confounded through the samples with {lone}, as with"
                " one baseline for all arms of a time course. Leave those out, or join the columns"
                " into one, and compare its levels."
            )
        if len(terms) == 1:
            return (
                f"The term {_named(terms)} takes too few different values, so it is confounded"
                " with the intercept. Drop it."
            )
        return (
            f"The terms {_named(terms)} are confounded: one follows from the rest. Drop one of"
            " them. If each donor or batch is in one group only, drop the donor or batch."
        )

    def _lone_level(self, terms: list[Term]) -> str:
        """Name a level without whose samples the design could be fitted."""
        labels = self.samples[[str(x) for x in terms if str(x) in self.samples]]
        labels = labels.select_dtypes("category")
        if labels.shape[1] < 2 or (column := labels[labels.nunique().idxmin()]).nunique() < 3:
            return ""
        for level in column.cat.categories[:MOST_TRIED]:
            rest = self.of_samples(np.flatnonzero(column != level))
            if rest.coded.shape[1] < len(rest.coded) and not rest._confounded():
                return f"{column.name} {level!r}"
        return ""


def require_columns(obs: pd.DataFrame, names: Collection[str]) -> None:
    if missing := [name for name in dict.fromkeys(names) if name not in obs]:
        summed = (
            " A column is lost if it differs among the cells of one sum. To keep those cells apart,"
            f" give tl.pseudobulk both columns: sample=[donor, {missing[0]!r}]."
        )
        raise InputError(
            f"The samples have no column {examples(missing)}. They have"
            f" {examples(obs.columns, 20)}.{summed * ('n_cells' in obs)}"
        )


def for_reading(levels: Iterable[str]) -> list[str]:
    """Put 3h before 12h, unless the levels have been given an order."""
    levels = list(levels)
    return natsorted(levels) if levels == sorted(levels) else levels


def _factor(column: pd.Series, baseline: str | None) -> pd.Categorical:
    """Keep the order of a factor's levels. Those of other columns are sorted."""
    factor = pd.Categorical(column).remove_unused_categories()
    levels = factor.categories.astype(str)
    order = sorted(levels.unique(), key=lambda level: level != baseline)
    return pd.Categorical(levels[factor.codes], order)


def _named(terms: Collection[object]) -> str:
    return listed([repr(str(term)) for term in terms])
