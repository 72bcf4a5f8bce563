"""Check the p-values and covariates that a user gave."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netfdr._adjust.checks.checked import Controls, Tests
from netfdr._adjust.checks.controls import NAMED
from netfdr._adjust.checks.covariates import Covariates, as_covariates, own_covariates
from netfdr._adjust.checks.raw import refuse_adjusted, unfolded
from netfdr._io.results.roles import Roles, by_role
from netfdr._network.symbols import own_annotation
from netfdr._utils.errors import InputError, examples

PValues: TypeAlias = pd.Series | pd.DataFrame | Mapping[Hashable, float] | ArrayLike


def as_tests(
    pvalues: PValues, covariates: Covariates = None, other_ids: pd.DataFrame | None = None
) -> Tests:
    """Check one contrast. A table of results brings its ids and its mean expression along."""
    if isinstance(pvalues, pd.DataFrame):
        return _from_table(by_role(pvalues), covariates)
    series = _checked(pvalues)
    ids = id_frame(series.index, other_ids)
    covariates = as_covariates(covariates, series.index, isinstance(pvalues, pd.Series))
    return unfolded(Tests(series, ids, covariates))


def id_frame(index: pd.Index, others: pd.DataFrame | None) -> pd.DataFrame:
    ids = pd.DataFrame({"": index.to_flat_index()})
    if others is None:
        return ids
    return pd.concat([ids, others.reset_index(drop=True)], axis=1, ignore_index=True)


def _from_table(roles: Roles, given: Covariates) -> Tests:
    table = roles.table
    names = [given] if isinstance(given, str) else given if isinstance(given, list | tuple) else []
    if names and all(isinstance(name, str) for name in names) and len(names) < len(table):
        given = own_covariates(table, names)
    covariates = as_covariates(given, table.index)
    if (guides := roles.extras.get("guides")) is not None:
        covariates = covariates.drop(columns=guides.name, errors="ignore")
    tests = with_extras(as_tests(roles.pvalues, covariates, roles.ids), **roles.extras)
    if "pvalue" not in roles.named:
        refuse_adjusted(tests)
    tests = with_mean_covariate(tests, asked="mean" in roles.named)
    if (p := roles.control_pvalues) is not None and (rows := np.flatnonzero(~np.isnan(p))).size:
        tests = replace(tests, no_genes=Controls(NAMED, rows, p[rows]))
    return replace(
        tests.warned(roles.warnings),
        direction=roles.direction,
        positions=roles.positions,
        counted=roles.counted,
        spare_ids=roles.spare_ids,
        annotation=own_annotation(table),
        picked=tests.picked | {"guides"}.intersection(tests.extras),
    )


def with_extras(tests: Tests, **columns: pd.Series | None) -> Tests:
    known = {role: column for role, column in columns.items() if column is not None}
    numbers = {
        role: pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        for role, column in known.items()
    }
    # A column can be named like adjusted p-values and hold their logarithms, or labels.
    if not pd.Series(numbers.get("adjusted", 0.0)).dropna().between(0, 1).all():
        del numbers["adjusted"]
    numbers = {role: values for role, values in numbers.items() if not np.isnan(values).all()}
    return replace(tests, extras=numbers, labels={role: str(known[role].name) for role in numbers})


def with_mean_covariate(tests: Tests, asked: bool = False) -> Tests:
    """Make mean expression a covariate, if it is known and is not one yet."""
    name = tests.labels.get("mean")
    if name is None or name in map(str, tests.covariates):
        return tests
    covariates = tests.covariates.assign(**{name: tests.extras["mean"]})
    return replace(tests, covariates=covariates, picked=frozenset(() if asked else ["mean"]))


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
    text = given[numbers.isna().to_numpy() & given.notna().to_numpy()]
    if text.size or given.dtype == bool:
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
