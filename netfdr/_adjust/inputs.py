"""Check the p-values, covariates and settings that a user gave."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netfdr._adjust.chance import OwnNoise
from netfdr._adjust.covariates import (
    Covariates,
    as_covariates,
    check_independent,
    mean_expression,
    own_covariates,
)
from netfdr._adjust.diagnostics import tested_without_reads
from netfdr._errors import InputError, examples
from netfdr._io.results.columns import find_columns
from netfdr._io.results.read import recognised
from netfdr._io.results.tools import MLE, POSITION
from netfdr._network.matching import are_row_numbers

if TYPE_CHECKING:
    from netfdr._adjust.evidence import Joined

Method = Literal["weighted", "masked", "published"]
PValues: TypeAlias = pd.Series | pd.DataFrame | Mapping[Hashable, float] | ArrayLike
OneEvidence: TypeAlias = pd.DataFrame | pd.Series | str | os.PathLike[str]
EvidenceLike: TypeAlias = OneEvidence | Sequence[OneEvidence] | Mapping[str, OneEvidence] | None


@dataclass(frozen=True)
class Settings:
    fdr: float = 0.1
    seed: int = 0
    device: str = "auto"
    method: Method = "weighted"
    gate: float | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.fdr, Real) and 0 < self.fdr < 1):
            raise InputError(
                f"fdr must lie between 0 and 1, such as 0.1 for 10%; got {self.fdr!r}."
            )
        if not (isinstance(self.seed, Integral | float) and self.seed >= 0 and self.seed % 1 == 0):
            raise InputError(f"seed must be a whole number, 0 or more; got {self.seed!r}.")
        if self.method not in get_args(Method):
            raise InputError(
                f"method must be one of {examples(get_args(Method))}; got {self.method!r}."
            )
        if self.gate is not None and not (isinstance(self.gate, Real) and 0 < self.gate <= 1):
            raise InputError(
                f"gate must be None or a prior null chance in (0, 1]; got {self.gate!r}."
            )


@dataclass(frozen=True)
class Tests:
    """One contrast, row by row."""

    pvalues: pd.Series
    ids: pd.DataFrame  # the index, and any other column that names the genes
    covariates: pd.DataFrame
    # The effect, mean, adjusted p-value and number of guides, and their columns' names.
    extras: dict[str, np.ndarray] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    selected: bool = False  # the table that it came from lists only significant genes
    direction: np.ndarray | None = None  # 1 or -1, where p is twice the smaller one-sided p-value
    positions: pd.DataFrame | None = None  # on chromosomes, where near genes share their noise
    counted: bool = False  # the p-values are shares of permutations, so 0 is no certainty
    evidence: Sequence[Joined] = ()
    doubts: Sequence[str] = ()
    robust: bool = False  # the p-values are those of netfdr's own test of counts
    noise: OwnNoise | None = None

    def mean_covariate(self) -> np.ndarray | None:
        """Return mean expression, if it is a covariate and marks a test that needs precautions."""
        return None if self.robust else mean_expression(self.covariates, self.labels.get("mean"))


def as_tests(
    pvalues: PValues, covariates: Covariates = None, other_ids: pd.DataFrame | None = None
) -> Tests:
    """Check one contrast. A table of results brings its ids and its mean expression along."""
    if isinstance(pvalues, pd.DataFrame):
        return _from_table(recognised(pvalues), covariates)
    series = _checked(pvalues)
    ids = id_frame(series.index, other_ids)
    return Tests(
        series, ids, as_covariates(covariates, series.index, isinstance(pvalues, pd.Series))
    )


def with_checked_covariates(tests: Tests) -> Tests:
    effect, mean = tests.extras.get("effect"), tests.extras.get("mean")
    p = tests.pvalues.to_numpy()
    doubts = check_independent(tests.covariates, p, effect, mean)
    doubts += tested_without_reads(p, tests.mean_covariate())
    return replace(tests, doubts=doubts)


def id_frame(index: pd.Index, others: pd.DataFrame | None) -> pd.DataFrame:
    ids = pd.DataFrame({"": index.to_flat_index()})
    if others is None:
        return ids
    return pd.concat([ids, others.reset_index(drop=True)], axis=1, ignore_index=True)


def _from_table(table: pd.DataFrame, given: Covariates) -> Tests:
    roles = {
        role: name for role, name in table.attrs.get("netfdr_columns", {}).items() if name in table
    }
    if (stacked_by := roles.get("contrast")) and table[stacked_by].nunique() > 1:
        raise InputError(
            f"The table holds several contrasts: {examples(table[stacked_by].unique())}. Use"
            " netfdr.adjust_many, or keep the rows of one."
        )
    columns = find_columns(table)
    used = (columns.pvalue, columns.mean, columns.effect, columns.adjusted)
    if twice := [name for name in table.columns[table.columns.duplicated()] if name in used]:
        raise InputError(
            f"The table has several columns named {examples(twice)}. Keep one of each."
        )
    if columns.ids and table.index.dtype.kind == "i" and are_row_numbers(table.index):
        table = table.set_index(columns.ids[0], drop=False)
    names = [given] if isinstance(given, str) else given if isinstance(given, list | tuple) else []
    if names and all(isinstance(name, str) for name in names) and len(names) < len(table):
        given = own_covariates(table, names)
    covariates = as_covariates(given, table.index)
    covariates = covariates.drop(columns=roles.get("guides", []), errors="ignore")
    if columns.mean is not None and columns.mean not in covariates:
        covariates[columns.mean] = table[columns.mean].to_numpy()
    tests = as_tests(table[columns.pvalue], covariates, table[columns.ids])
    if "direction" in roles:
        direction = table[roles["direction"]].map({"down": -1, "up": 1}).fillna(0).to_numpy(int)
        tests = replace(tests, direction=direction, counted=table.attrs.get("netfdr_tool") == MLE)
    if set(POSITION) <= set(roles):
        positions = table[[roles[role] for role in POSITION]].set_axis(list(POSITION), axis=1)
        numbers = {end: pd.to_numeric(positions[end], errors="coerce") for end in ("start", "stop")}
        tests = replace(tests, positions=positions.astype(str).assign(**numbers))
    extras = {"effect": columns.effect, "mean": columns.mean, "adjusted": columns.adjusted}
    extras["guides"] = roles.get("guides")
    return with_extras(tests, **{role: table.get(name) for role, name in extras.items()})


def with_extras(tests: Tests, **columns: pd.Series | None) -> Tests:
    known = {role: column for role, column in columns.items() if column is not None}
    numbers = {
        role: pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        for role, column in known.items()
    }
    # A column can be named like adjusted p-values and hold their logarithms, or labels.
    adjusted = pd.Series(numbers.get("adjusted", np.nan)).dropna()
    if adjusted.empty or not adjusted.between(0, 1).all():
        numbers.pop("adjusted", None)
    return replace(tests, extras=numbers, labels={role: str(known[role].name) for role in numbers})


def _checked(pvalues: PValues) -> pd.Series:
    if not isinstance(pvalues, pd.Series | Mapping) and np.ndim(pvalues) != 1:
        raise InputError(
            f"The p-values have shape {np.shape(pvalues)}. Give a Series or a flat array; "
            "netfdr.adjust_many takes genes x contrasts."
        )
    given = pd.Series(dict(pvalues) if isinstance(pvalues, Mapping) else pvalues)
    numbers = pd.to_numeric(given, errors="coerce").astype(float)
    if given.empty:
        raise InputError("The input is empty. Give the p-value of every tested gene.")
    if (
        text := given[numbers.isna().to_numpy() & given.notna().to_numpy()]
    ).size or given.dtype == bool:
        raise InputError(
            f"Some p-values are not numbers: {examples(text if text.size else given)}. Use NaN for"
            " an untested gene."
        )
    if (outside := numbers[(numbers < 0) | (numbers > 1)]).size:
        raise InputError(
            f"{outside.size:,} p-values lie outside [0, 1], such as {outside.iloc[0]:g} for "
            f"{examples(outside.index[:1])}. Give raw p-values, not statistics or -log10 p."
        )
    if numbers.isna().all():
        raise InputError(
            f"All {len(numbers):,} p-values are missing. Check the test that made them."
        )
    return numbers
