"""What a table's test statistic says of its p-values."""

from collections.abc import Iterable

import pandas as pd
from scipy.stats import chi2

from netfdr._io.files.numbers import as_numbers
from netfdr._utils.names import is_statistic, names_pvalues, squeeze

_SQUARES = ("f", "lr", "lrt", "stat", "statistic", "chisq", "fstat", "fstatistic", "fvalue")
FEWEST_ROWS = 8


def has_no_direction(columns: list[pd.Series], p: pd.Series) -> bool:
    """Tell a test of several coefficients, or of another one than the table shows.

    Near 1, the p-value of an F or a likelihood ratio of one coefficient is that of a chi-square
    with one degree of freedom. With more coefficients, it is much nearer to 1.
    """
    found = {squeeze(column.name): column for column in columns}
    if not (squares := [found[name] for name in _SQUARES if name in found]):
        return False
    if sum(str(column.name).startswith("logFC.") for column in columns) > 1:  # as edgeR names them
        return "logfc" not in found
    rows = pd.DataFrame({"p": as_numbers(p).array, "square": as_numbers(squares[0]).array})
    if {"log2foldchange", "lfcse"} <= set(found):
        rows["z"] = (as_numbers(found["log2foldchange"]) / as_numbers(found["lfcse"])).array
    if (rows["square"] < -0.1).any():  # a signed statistic; a ratio of likelihoods may dip below 0
        return False
    rows = rows[rows["p"].between(0.7, 0.999) & (rows["square"] > 0)]
    if len(rows) < FEWEST_ROWS or not rows.corr("spearman").loc["p", "square"] < -0.9:
        return False
    several = ((1 - rows["p"]) / chi2.cdf(rows["square"], 1)).median() < 0.7
    return bool(several or ("z" in rows and (rows["z"] ** 2 / rows["square"]).median() > 2))


def follows_from(columns: Iterable[pd.Series], p: pd.Series) -> bool:
    """Tell whether one of the columns is the statistic of these p-values, or their adjustment."""
    candidates = (x for x in columns if is_statistic(x.name) and not names_pvalues(x.name))
    pairs = (pd.DataFrame([as_numbers(x).abs().array, as_numbers(p).array]).T for x in candidates)
    return any(abs(x.corr("spearman", min_periods=FEWEST_ROWS).iloc[0, 1]) > 0.99 for x in pairs)
