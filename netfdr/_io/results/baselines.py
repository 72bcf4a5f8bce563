"""Coefficients that are no contrasts: the intercept, and the mean of a group.

Their tests ask whether a gene's expression is zero, so nearly every gene would be called.
"""

import re

import numpy as np
import pandas as pd

from netfdr._io.files.numbers import as_numbers
from netfdr._io.results.columns import find_columns, pvalue_columns
from netfdr._io.results.contrasts import is_nested
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import id_columns, is_mean

_INTERCEPT = re.compile(r"(?<![a-z])intercept(?![a-z])", re.IGNORECASE)
_INTERCEPT_TERM = ("(Intercept)", "Intercept", "intercept", "X.Intercept.")
FEWEST_ROWS, SMALL = 20, 0.01


def without_intercept(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out its columns or its rows, unless nothing else was tested."""
    columns = [name for name in table if _INTERCEPT.search(str(name))]
    tested = pvalue_columns(table) if columns else []
    if 0 < sum(name in columns for name in tested) < len(tested):
        table = table.drop(columns=columns)
    ids = id_columns(table)
    for name, column in table.select_dtypes(exclude="number").items():
        if name in ids or is_nested(column):
            continue
        if 1 < (rows := column.isin(_INTERCEPT_TERM)).sum() < len(table):
            return table[~rows.to_numpy()]
    return table


def tests_a_mean(table: pd.DataFrame) -> bool:
    """Tell one contrast in which many genes are called, and the effect is their expression."""
    if "effect" in table.attrs.get("netfdr_named", ()) or table.columns.has_duplicates:
        return False
    columns = find_columns(table)
    p = as_numbers(table[columns.pvalue])
    if columns.mean is None or p.count() < FEWEST_ROWS or p.quantile(0.25) > SMALL:
        return False
    mean = as_numbers(table[columns.mean])
    if columns.effect is not None:
        return _is_expression(as_numbers(table[columns.effect]), mean)
    # An F test's coefficients stand before the mean. So may the groups' means beside a real test,
    # but that does not call every well-expressed gene.
    before = table.columns[: table.columns.get_loc(columns.mean)]
    return p[mean >= mean.quantile(0.75)].quantile(0.98) < SMALL and any(
        _is_expression(as_numbers(table[name]), mean) for name in before if not is_mean(name)
    )


def _is_expression(effect: pd.Series, mean: pd.Series) -> bool:
    size = effect.abs().median()
    # Log ratios may be tested against zero. They lie around it, or one group's mean is the mean.
    if (size < 1 and (effect < 0).mean() > 0.05) or np.allclose(effect, mean, 1e-3, equal_nan=True):
        return False
    # As limma, edgeR and DESeq2 would give it.
    levels = mean, mean - np.log2(1e6), np.log2(mean.where(mean > 0))
    return any((effect - level).abs().median() < size / 2 for level in levels)


def means_error(names: list[str]) -> InputError:
    which = f" ({examples(names)})" if any(names) else ""
    return InputError(
        f"The effects{which} are levels of expression and not differences, as in a design such as"
        " ~0 + group. Their p-values only say that a gene is expressed. Test the difference between"
        " groups: in limma with contrasts.fit(fit, makeContrasts(...)) before eBayes, and in edgeR"
        " or DESeq2 with the argument contrast."
    )
