"""Gene summaries of CRISPR screens: one row per gene, with its direction."""

import re

import numpy as np
import pandas as pd

from netfdr._io.files.notes import note
from netfdr._io.files.numbers import as_numbers, has_decimal_comma, require_numbers
from netfdr._network.controls import find_controls
from netfdr._utils.errors import examples
from netfdr._utils.names import free_name, named, squeeze

GUIDES = ("num", "sgrna", "numobs")
CONTROL_PVALUE = "netfdr_control_p"


def _add(table: pd.DataFrame, **columns: object) -> pd.DataFrame:
    aside = {name: free_name(name, table.columns) for name in columns}
    return table.rename(columns=aside).assign(**columns)


def both_directions(table: pd.DataFrame, down: str, up: str) -> pd.DataFrame:
    """Join one-sided tests as twice the smaller p-value. The sides are patterns of words."""

    def pair(stem: str) -> list[pd.Series]:
        patterns = (re.compile(f"({side}){stem}|{stem}({side})") for side in (down, up))
        found = [[name for name in table if one.fullmatch(squeeze(name))] for one in patterns]
        comma = has_decimal_comma(table[[name for names in found for name in names]])
        return [require_numbers(table[names[0]], comma) for names in found if names]

    p_down, p_up = pair("p(val(ue)?)?")
    falls = (p_down <= p_up) | p_up.isna()
    p = p_down.where(falls, p_up)
    # A value outside [0, 1] is left as it is, to be refused with the other bad p-values.
    p = (2 * p).clip(upper=1).where(p.between(0, 1), p)
    new = {"pvalue": p, "direction": _words(falls, p)}
    if len(adjusted := pair("fdr")) == 2:
        new["fdr"] = adjusted[0].where(falls, adjusted[1])
    return _add(table, **new)


def could_be_tails(down: pd.Series, up: pd.Series) -> bool:
    """One tail rises as the other falls. Of two contrasts, an eighth or more are low in both."""
    pairs = pd.DataFrame(np.c_[as_numbers(down), as_numbers(up)]).dropna()
    low_in_both = (pairs.sum(axis=1) < 0.5).mean() > 0.05
    return not (low_in_both and pairs.corr("spearman", min_periods=20).iloc[0, 1] > -0.2)


def with_direction(table: pd.DataFrame) -> pd.DataFrame:
    """Take it from MAGeCK MLE's beta. That tool's p-value is twice the smaller tail already."""
    beta = table[named(table, ("beta",))[:1]]
    effect = require_numbers(beta.iloc[:, 0], has_decimal_comma(beta))
    return _add(table, direction=_words(effect < 0, effect))


def _words(falls: pd.Series, known: pd.Series) -> pd.Series:
    return pd.Series(np.where(falls, "down", "up"), falls.index, object).where(known.notna())


def without_controls(table: pd.DataFrame, file: str) -> pd.DataFrame:
    """Move the p-values of control guides to a column of their own, so that they are no tests."""
    roles = table.attrs["netfdr_columns"]
    controls = find_controls(table.index, table.get(roles.get("guides")))
    if controls.any():
        table[CONTROL_PVALUE] = table[roles["pvalue"]].where(controls)
        table.loc[controls, [roles["pvalue"], roles["direction"]]] = np.nan
        table.attrs["netfdr_columns"] = roles | {"control": CONTROL_PVALUE}
        names = table.index[controls].unique()
        note(
            table.attrs,
            f"Control guides in {file} are not genes, and were left out as untested"
            f" ({len(names):,} in all): {examples(names)}.",
        )
    return table
