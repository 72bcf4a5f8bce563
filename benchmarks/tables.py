"""Markdown tables of results."""

from pathlib import Path

import pandas as pd

RESULTS = Path(__file__).parent / "results"
PUBLISHED = Path(__file__).parents[1] / "docs/cells"


def keep(runs: pd.DataFrame, name: str) -> pd.DataFrame:
    """Save every draw beside the tables."""
    RESULTS.mkdir(exist_ok=True)
    runs.to_csv(RESULTS / f"{name}.csv", index=False)
    return runs


def short(value: float, digits: int = 3) -> str:
    return f"{value:.{digits}f}".removeprefix("0")


def mean_and_error(values: pd.Series, digits: int = 3) -> str:
    """The mean, and in brackets its standard error in units of the last digit."""
    error = f" ({values.sem() * 10**digits:.0f})" if len(values) > 1 else ""
    return short(values.mean(), digits) + error


def fdr_and_power(runs: pd.DataFrame, rows: str, columns: str, digits: int = 3) -> pd.DataFrame:
    cells = runs.groupby([rows, columns], sort=False)[["fdp", "power"]].agg(
        lambda x: mean_and_error(x, digits)
    )
    joined = (cells["fdp"] + " / " + cells["power"]).unstack(fill_value="")
    return joined.loc[runs[rows].unique(), runs[columns].unique()]


def against_bh(runs: pd.DataFrame) -> pd.DataFrame:
    """The default's FDR at each level beside BH's, and its true discoveries over BH's."""
    both = runs[runs["method"].isin(["netfdr", "BH"])]
    table = fdr_and_power(both[both["level"] == 0.1], "scenario", "method")
    cells = both.groupby(["level", "method", "scenario"])
    fdr, true = cells["fdp"].agg(mean_and_error), cells["true"].sum()
    for level in (0.05, 0.01):
        bh = cells["fdp"].mean()[level, "BH"].map(short)
        table[f"FDR at {level}; BH's"] = fdr[level, "netfdr"] + "; " + bh
    ratios = true[:, "netfdr"] / true[:, "BH"].where(lambda found: found > 0)
    cell = ratios.map("{:.2f}".format).replace("nan", "-")
    table["true calls over BH's"] = cell[0.1] + ", " + cell[0.05] + ", " + cell[0.01]
    return table


def section(title: str, table: pd.DataFrame) -> str:
    header = [table.index.name or "", *map(str, table.columns)]
    rows = [
        header,
        ["---"] * len(header),
        *([str(name), *map(str, row)] for name, *row in table.itertuples()),
    ]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows)
