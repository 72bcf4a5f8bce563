"""Markdown tables of results."""

import pandas as pd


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


def section(title: str, table: pd.DataFrame) -> str:
    header = [table.index.name or "", *map(str, table.columns)]
    rows = [
        header,
        ["---"] * len(header),
        *([str(name), *map(str, row)] for name, *row in table.itertuples()),
    ]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows)
