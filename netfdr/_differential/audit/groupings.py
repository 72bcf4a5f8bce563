"""The ways in which samples could belong together: by the table's columns, or as near copies."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from netfdr._differential.design.labels import are_like_labels
from netfdr._differential.design.matrix import Design, codes_of
from netfdr._differential.robust.expression import Expression

MOST_GENES = 2000
NEAR = 0.1  # of the usual squared distance between replicates, beyond that from counting
FEWEST_TO_CROSS, MOST_CONDITIONS = 3, 12  # levels
BATCHES = re.compile(r"batch|plex|(^|[^a-z])(run|lane|plate|flowcell|date|site)([^a-z]|$)", re.I)
PEOPLE = re.compile(
    r"person|patient|donor|subject|individual|participant|mouse|animal|litter|clone|id$", re.I
)


@dataclass(frozen=True)
class Grouping:
    columns: tuple[str, ...]  # a column, and any that it is crossed with; none for near copies
    levels: np.ndarray | None  # each sample's, as a number; -1 if it has none
    quantity: np.ndarray | None = None  # with levels too, each level has a slope of its own
    within: np.ndarray | None = None  # the levels of the first of several columns

    @property
    def is_crossed(self) -> bool:
        return self.within is not None

    def has_the_levels_of(self, other: Grouping) -> bool:
        if self.levels is None or other.levels is None:
            return False
        return np.array_equal(pd.factorize(self.levels)[0], pd.factorize(other.levels)[0])

    @property
    def matrix(self) -> np.ndarray:
        ones = 1.0 if self.levels is None else indicators(self.levels)
        return np.asarray(ones if self.quantity is None else ones * self.quantity[:, None])


def indicators(codes: np.ndarray) -> np.ndarray:
    """Return one for each level that repeats."""
    levels, sizes = np.unique(codes[codes >= 0], return_counts=True)
    return (codes[:, None] == levels[sizes > 1]).astype(float)


def of_columns(
    obs: pd.DataFrame, design: Design, tested: Sequence[str], declared: Sequence[str]
) -> Iterator[Grouping]:
    """Yield each column that the design leaves out, and its levels within the tested groups.

    The latter are for litters or replicates that are numbered anew in each group. A column that
    only joins the design's own factors names conditions, and no unit.
    """
    factors = [name for name in tested if name in design.categorical]
    fixed = [name for name in design.categorical if name in design.formula.columns]
    group = codes_of(design.samples[factors])
    for name, column in obs.items():
        if name in design.formula.columns:
            if name in fixed and name not in tested and _names_people(column, declared):
                yield from _responses(str(name), design, tested)
            continue
        if column.dtype.kind in "iufmM" and column.nunique() > 2:
            ranks = column.rank(pct=True).to_numpy(float, na_value=0.5)  # so that no outlier counts
            yield Grouping((str(name),), None, (ranks - ranks.mean()) / ranks.std())
            if not are_like_labels(column):
                continue
        codes = pd.factorize(column.astype(str).mask(column.isna()))[0]
        implied = design.samples[fixed].groupby(codes).nunique().max() == 1
        if codes_of(design.samples[fixed].loc[:, implied]).max() == codes.max():
            continue
        yield Grouping((str(name),), codes)
        crossed = np.where(codes < 0, -1, codes * len(obs) + group)
        if design.formula.random == (name,):
            yield from _responses(str(name), design, tested)
        elif len(np.unique(crossed)) > len(np.unique(codes)) >= FEWEST_TO_CROSS:
            yield Grouping((str(name), *factors), crossed, within=codes)


def batches_that_are_groups(
    obs: pd.DataFrame, design: Design, tested: Sequence[str], compared: np.ndarray
) -> Iterator[str]:
    """Yield the batches that part the compared samples just as the tested columns do.

    They leave no trace in the residuals, so only their names tell them from synonyms of the groups.
    """
    group = pd.factorize(codes_of(design.samples[list(tested)])[compared])[0]
    for name, column in obs[compared].items():
        is_batch = BATCHES.search(str(name)) and name not in design.formula.all_columns
        if is_batch and np.array_equal(pd.factorize(column.astype(str))[0], group):
            yield str(name)


def _names_people(column: pd.Series, declared: Sequence[str]) -> bool:
    """Tell people from conditions, such as times, at which an effect is free to differ."""
    is_named = column.name in declared or PEOPLE.search(str(column.name))
    return bool(is_named) or column.nunique() > MOST_CONDITIONS


def _responses(name: str, design: Design, tested: Sequence[str]) -> Iterator[Grouping]:
    """Let each person have an effect of their own, which their repeats would then share."""
    person = codes_of(design.samples[[name]])
    varying = [x for x in tested if design.samples[x].groupby(person).nunique().max() > 1]
    if factors := [x for x in varying if x in design.categorical]:
        yield Grouping((name, *factors), codes_of(design.samples[[name, *factors]]), within=person)
    for other in (x for x in varying if x not in factors):
        x = design.samples[other]
        slope = (x - x.groupby(person).transform("mean")) / x.std()
        yield Grouping((name, other), person, slope.to_numpy(), person)


def near_copies(expression: Expression, residual_basis: np.ndarray) -> Grouping:
    """Join samples that surely differ far less than replicates do, once counting is allowed for."""
    best = slice(-min(MOST_GENES, (len(expression.average) + 1) // 2), None)
    values, noise = expression.values[:, best].astype(float), expression.known_noise[:, best]
    residuals = residual_basis @ (residual_basis.T @ values)
    variance = (residuals**2).mean(0)
    scale = variance + np.median(variance) + 1e-12
    values, noise = values / np.sqrt(scale), noise / scale
    products, counting = values @ values.T / len(scale), noise.mean(1)
    own = products.diagonal() - counting
    distance = own[:, None] + own - 2 * products
    error = (distance + counting[:, None] + counting) * np.sqrt(2 / len(scale))
    parts = (residual_basis**2).sum(1)
    usual = 2 * np.median((residuals**2 / scale).mean(1) / parts.clip(min=1e-6) - counting)
    is_near = distance.clip(min=0) + 4 * error < NEAR * usual
    is_near &= error > 1e-9  # exact copies have a warning of their own
    return Grouping((), connected_components(is_near, directed=False)[1])
