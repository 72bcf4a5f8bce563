"""Effects and adjusted p-values under unusual names.

A name only makes a column a candidate. Its values must then go with the p-values as they should.
"""

import re
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from netfdr._io.files.numbers import as_numbers
from netfdr._utils.names import is_adjusted, names_pvalues, squeeze

_RATIO = re.compile(r"(?<![a-z])(ratio|fc|fold)(?![a-z])|foldchange", re.IGNORECASE)
_LOG = re.compile(r"log|lfc|(?<![a-z])(l2|ln)", re.IGNORECASE)
_EFFECT = re.compile(r"log|lfc|l2fc|beta|coef|effect|estimate|diff|delta")
FEWEST_ROWS = 20


def on_log_scale(effect: pd.Series) -> pd.Series:
    """Take the log2 of a plain ratio, also where a half is written as -2."""
    name = str(effect.name)
    if not _RATIO.search(name) or _LOG.search(name):
        return effect
    values = as_numbers(effect)
    negative = values < 0
    if negative.any() and (values.abs() < 1).any():  # a logarithm, whatever its name
        return effect
    with np.errstate(divide="ignore"):
        return (np.log2(values.abs()) * np.where(negative, -1, 1)).rename(f"log2 {name}")


def likeliest_effect(columns: Iterable[pd.Series], p: pd.Series) -> Hashable | None:
    """Find the column that has both signs, and whose size best goes with small p-values."""
    found = []
    for column in columns:
        name = str(column.name)
        if names_pvalues(name) or not (_RATIO.search(name) or _EFFECT.search(squeeze(name))):
            continue
        pairs = _known(as_numbers(on_log_scale(column)), p)
        if pairs[0].min() < 0 < pairs[0].max() and len(pairs) >= FEWEST_ROWS:
            agreement = -pairs.abs().corr("spearman").iloc[0, 1]
            found.append((round(agreement, 2), bool(_LOG.search(name)), column.name))
    clear = [one for one in found if one[0] > 0.2]
    return max(clear, key=lambda one: one[:2])[-1] if clear else None


def could_adjust(column: pd.Series, p: pd.Series) -> bool:
    """Rule out the q-value of another test, such as of a protein's identity: it is always small."""
    if column.ndim > 1:
        return True  # a repeated name is refused later
    pairs = _known(as_numbers(column), p)
    large = pairs[0][pairs[1] > 0.5]
    return len(large) < FEWEST_ROWS or not large.median() < 0.01


def likeliest_adjusted(columns: Iterable[pd.Series], p: pd.Series) -> Hashable | None:
    """Find a column that never falls as p rises. One for the FDR comes before Bonferroni's."""
    found = []
    for column in columns:
        if not (is_adjusted(column.name) or squeeze(column.name).startswith("q")):
            continue
        values = _known(as_numbers(column), p).sort_values([1, 0])[0]
        fits = values.between(0, 1).all() and (values.diff() < 0).sum() <= len(values) / 50
        if fits and could_adjust(column, p) and values.nunique() > 1 and len(values) >= FEWEST_ROWS:
            found.append(column.name)
    return min(found, key=lambda x: bool(re.search("bonf|holm|fwer", squeeze(x))), default=None)


def _known(values: pd.Series, p: pd.Series) -> pd.DataFrame:
    return pd.DataFrame(np.c_[values, as_numbers(p)]).dropna()
