"""Covariates: lined up with the p-values, and turned into numbers."""

from collections.abc import Sequence
from itertools import chain
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import MEAN, is_expression, is_statistic, lookup, squeeze

MOST_CATEGORIES = 30
Covariates: TypeAlias = pd.Series | pd.DataFrame | ArrayLike | str | None


def own_covariates(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Take columns of the table that holds the p-values, where a name alone shows a statistic."""
    columns = list(dict.fromkeys(lookup(table, name) for name in names))
    for name in filter(is_statistic, columns):
        raise refused_covariate(name)
    return table[columns].copy()


def as_covariates(covariates: Covariates, index: pd.Index, by_name: bool = True) -> pd.DataFrame:
    """Line covariates up with the p-values: by name where both have names, else by position."""
    if covariates is None:
        return pd.DataFrame(index=index)
    if np.ndim(covariates) not in (1, 2):
        raise InputError(
            f"Covariates must be a Series, DataFrame or array; got {covariates!r:.60}."
        )
    frame = pd.DataFrame(covariates).copy()
    if by_name and not isinstance(frame.index, pd.RangeIndex) and not frame.index.equals(index):
        missing = index.difference(frame.index, sort=False)
        if len(missing) or frame.index.has_duplicates:
            cause = f"lack {examples(missing)}" if len(missing) else "repeat some ids"
            raise InputError(
                f"The covariates {cause}, so they cannot be matched to the p-values by name. "
                "Give them the same index (NaN where unknown), or give an array in the same order."
            )
        frame = frame.loc[index]
    if len(frame) != len(index):
        raise InputError(
            f"There are {len(frame):,} rows of covariates for {len(index):,} p-values. Give one"
            " each."
        )
    return frame.set_axis(index)


def covariate_matrix(frame: pd.DataFrame) -> np.ndarray:
    """Keep numbers as they are, and give each category but the first a column of 0 and 1."""
    parts = [np.empty((len(frame), 0))]
    for name, column in frame.infer_objects().items():
        if pd.api.types.is_numeric_dtype(column):
            parts.append(column.to_numpy(float, na_value=np.nan)[:, None])
        elif column.nunique() <= MOST_CATEGORIES:
            parts.append(pd.get_dummies(column.astype(str), drop_first=True).to_numpy(float))
        else:
            raise InputError(
                f"The covariate {name!r} is text with {column.nunique():,} values"
                f" ({examples(column)}). Give numbers, or at most {MOST_CATEGORIES} categories."
            )
    return np.hstack(parts)


def mean_expression(covariates: pd.DataFrame, label: str | None) -> np.ndarray | None:
    """Find that covariate: by the `label` of the input's own column, by name, or by its range."""
    numbers = [
        (name, column.to_numpy(float, na_value=np.nan))
        for name, column in covariates.infer_objects().select_dtypes("number").items()
    ]
    found = chain(
        (values for name, values in numbers if str(name) == label),
        (values for name, values in numbers if squeeze(name) in MEAN),
        (values for name, values in numbers if is_expression(name)),
        (values for name, values in numbers if type(name) is int and _like_mean_counts(values)),
    )
    return next(found, None)


def _like_mean_counts(values: np.ndarray) -> bool:
    low, high = pd.Series(values[values > 0]).quantile([0.05, 0.95])
    return high > max(1, 100 * low) and not (values < 0).any()


def refused_covariate(name: object) -> InputError:
    return InputError(
        f"The covariate {name!r} is an effect size, a test statistic or the like, from the same"
        " data as the p-values. A null gene with a small p-value would get a high weight from it,"
        " and the FDR would not hold. Leave it out, or use one such as mean expression or length."
    )
