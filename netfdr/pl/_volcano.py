"""The volcano plot."""

from functools import partial

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from netfdr._adjust.result import Result
from netfdr._stored.contrast import Stored
from netfdr._stored.read import read_stored
from netfdr.get._drawing import horizontal_axis
from netfdr.pl._canvas import BLUE, DARK, GREY, ORANGE, as_text, label_points, plot, tidy

LINEAR_UP_TO = 5


def volcano(
    adata: AnnData | Result,
    *,
    n_labels: int = 8,
    group: str | None = None,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot p-values against effects, marking the genes gained and lost.

    The comparison is with the input's own adjusted p-values, or else with BH. Without effects,
    the p-values are plotted against the weights. Where they are very small the height is
    compressed, so that the genes near the threshold can be seen.

    Parameters
    ----------
    adata
        An annotated AnnData, or a `Result`.
    n_labels
        Name so many genes: half with the least p-values, and half gained ones with the least lfdr.
    """
    return plot(partial(_draw_volcano, read_stored(adata, key, group), n_labels=n_labels), ax, show)


def _draw_volcano(stored: Stored, ax: Axes, n_labels: int = 8) -> None:
    table, axis, versus = stored.table, horizontal_axis(stored), stored.versus_baseline()
    p, baseline = table["pvalue"].to_numpy(), as_text(stored.baseline)
    x = np.clip(axis.values, *axis.limits) if axis.limits else axis.values
    label = axis.label + " (outliers at the edge)" * bool(axis.limits)
    points = np.c_[x, -np.log10(p.clip(min=p[p > 0].min(initial=1e-3)))]
    kinds = {
        "not called": ((versus == "") & ~np.isnan(p), GREY, "o"),
        f"shared with {baseline}": (versus == "shared", BLUE, "o"),
        "gained": (versus == "gained", ORANGE, "^"),
        "lost": (versus == "lost", DARK, "x"),
    }
    for name, (chosen, colour, marker) in kinds.items():
        width = 0.7 if marker == "x" else 0
        dots = ax.scatter(points[chosen, 0], points[chosen, 1], 10, colour, marker=marker)
        dots.set(linewidth=width, label=f"{name} ({chosen.sum():,})", rasterized=True)
    top, height = max(np.nanmax(points[:, 1]), 3) * 1.1, "-log10 p"
    if top > 3 * LINEAR_UP_TO:
        ax.set_yscale("symlog", linthresh=LINEAR_UP_TO, linscale=1.5)
        top, height = top * 1.3, f"{height} (log scale above {LINEAR_UP_TO})"
        ticks = [tick for tick in (*range(LINEAR_UP_TO + 1), 10, 30, 100, 300) if tick <= top]
        ax.set_yticks(ticks, map(str, ticks))
    if axis.kind == "weight":
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.tick_params(which="minor", labelbottom=False)
    ax.set_ylim(0, top)
    ax.margins(x=0.15)
    tidy(ax, label, height, markerscale=2)

    drawn = np.isfinite(points).all(1)
    called, gained = (np.flatnonzero(x & drawn) for x in (table["significant"], versus == "gained"))
    gained = gained[np.argsort(table["lfdr"].to_numpy()[gained])[: n_labels // 2]]
    named = pd.unique(np.r_[gained, called[np.argsort(p[called])]])[:n_labels]
    label_points(ax, points[named], stored.names()[named])
