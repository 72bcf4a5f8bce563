"""How figures arrange the samples of a contrast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design, as_levels, crossed, for_reading

MOST_NUMBERS = 8  # that are taken as levels
MOST_BYSTANDERS = 6  # levels of a contrast's column, up to which those not compared are shown too
MISSING = "missing"


@dataclass(frozen=True)
class Arrangement:
    """Groups `along` an axis, and perhaps `arms` within them. A sample not shown has NaN."""

    along: pd.Categorical
    along_name: str
    arms: pd.Categorical | None = None
    arms_name: str = ""

    def order(self) -> np.ndarray:
        """List the shown samples, arm by arm and group by group."""
        arms = np.zeros(len(self.along), int) if self.arms is None else self.arms.codes
        rows = np.lexsort((self.along.codes, arms))
        return rows[(self.along.codes[rows] >= 0) & (arms[rows] >= 0)]


def arrange(design: Design, tested: Hypothesis) -> Arrangement:
    """Of the tested columns and their modifiers, a quantity or the longest is a course."""
    names = [
        name for name in dict.fromkeys([*tested.where, *tested.columns]) if name in design.samples
    ]
    columns = {name: as_groups(design.samples[name]) for name in names}
    if tested.levels:
        own = columns[tested.columns[0]]
        others = own.categories if len(own.categories) <= MOST_BYSTANDERS else ()
        columns[tested.columns[0]] = own.set_categories([*dict.fromkeys([*tested.levels, *others])])
    along, *rest = sorted(
        columns, key=lambda x: (x in design.categorical, -len(columns[x].categories))
    )
    arms = crossed([columns[name] for name in rest]) if rest else None
    return Arrangement(columns[along], along, arms, " / ".join(rest))


def as_groups(column: pd.Series) -> pd.Categorical:
    """Make levels of any column of the samples. Many numbers are cut at their quartiles."""
    if column.dtype.kind in "iuf":
        groups = _of_numbers(column.astype(float).replace([np.inf, -np.inf], np.nan))
    else:
        is_factor = column.dtype == "category"
        groups = as_levels(column if is_factor else column.map(str, na_action="ignore"))
        groups = groups.reorder_categories(for_reading(groups.categories))
    if groups.isna().any():
        groups = groups.set_categories([*dict.fromkeys([*groups.categories, MISSING])])
        return groups.fillna(MISSING)
    return groups


def _of_numbers(values: pd.Series) -> pd.Categorical:
    if values.nunique() <= MOST_NUMBERS:
        labels = values.map("{:.12g}".format, na_action="ignore")
        return pd.Categorical(labels, labels.iloc[np.argsort(values.to_numpy())].dropna().unique())
    quarter = np.searchsorted(values.quantile([0.25, 0.5, 0.75]), values)
    quarter = pd.Series(quarter).where(values.notna().to_numpy())
    parts = values.groupby(quarter.to_numpy())
    labels = {number: f"{own.min():.6g} to {own.max():.6g}" for number, own in parts}
    return pd.Categorical(quarter.map(labels), list(dict.fromkeys(labels.values())))
