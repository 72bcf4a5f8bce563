"""The themes among the called gene sets."""

from functools import partial
from textwrap import fill

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from netfdr._io.files.unpack import PathLike
from netfdr._stored.gene_sets import DEFAULT_KEY, SetRecord
from netfdr._stored.read import choose_contrast
from netfdr._utils.errors import InputError
from netfdr.pl._canvas import DARK, GREEN, LEGEND, RED, SKY, plot

STYLES = {"up": (RED, "^"), "down": (SKY, "v"), "changed": (GREEN, "o")}
LEAST_Q, LABEL_WIDTH, INCHES_PER_ROW = 1e-300, 48, 0.36


def gene_sets(
    adata: AnnData,
    *,
    n_themes: int = 15,
    group: str | None = None,
    key: str = DEFAULT_KEY,
    ax: Axes | None = None,
    show: bool | None = None,
    save: PathLike | None = None,
) -> Axes | None:
    """Plot the strongest themes by their q-values, each with its direction and its other sets.

    If no set is called, the nearest ones are shown, hollow.

    Parameters
    ----------
    adata
        After `netfdr.tl.gene_sets`.
    n_themes
        Show at most so many.
    """
    if n_themes < 1:
        raise InputError(f"n_themes must be 1 or more; got {n_themes!r}.")
    record = SetRecord.of(adata, key)
    name = choose_contrast(record.names, group)
    table, themes = record.table(name).fillna({"direction": "changed"}), record.themes(name)
    rows = table.loc[(themes if len(themes) else table).index[:n_themes]]
    draw = partial(_draw_themes, rows, table, record.settings["fdr"])
    return plot(draw, ax, show, save, (7.5, 1.5 + INCHES_PER_ROW * len(rows)))


def _draw_themes(rows: pd.DataFrame, table: pd.DataFrame, fdr: float, ax: Axes) -> None:
    strength = -np.log10(table["qvalue"].clip(lower=LEAST_Q))
    for y, row in enumerate(rows.itertuples()):
        colour, marker = STYLES[row.direction]
        others = strength[(table["theme"] == row.set) & (table["set"] != row.set)]
        face = colour if row.significant else "white"
        ax.hlines(y, 0, strength[row.Index], colour, linewidth=0.8)
        ax.plot(others, np.full(len(others), y), "|", color=DARK, markersize=5)
        ax.plot(strength[row.Index], y, marker, color=colour, mfc=face, ms=9, clip_on=False)
    ax.axvline(-np.log10(fdr), color=DARK, linestyle=":", linewidth=1)
    labels = [fill(name, LABEL_WIDTH, max_lines=2, placeholder="...") for name in rows["set"]]
    ax.set_yticks(range(len(rows)), labels, parse_math=False, fontsize=8)
    ax.set(xlabel="-log10 q-value", xlim=(0, None), ylim=(len(rows) - 0.4, -0.6))
    ax.spines[["top", "right"]].set_visible(False)
    ways = {way: style for way, style in STYLES.items() if way in set(rows["direction"])}
    marks = {way: Line2D([], [], ls="", color=x, marker=y) for way, (x, y) in ways.items()}
    marks[f"FDR {fdr:g}"] = Line2D([], [], ls=":", color=DARK)
    if rows["significant"].any():
        marks["a theme's other sets"] = Line2D([], [], ls="", color=DARK, marker="|")
    title = None if rows["significant"].any() else "No set is called"
    ax.legend(marks.values(), marks, title=title, **LEGEND)
