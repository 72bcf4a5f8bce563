"""The volcano plot."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from netfdr._errors import InputError
from netfdr._stored import Stored, read_stored
from netfdr.pl._canvas import BLUE, DARK, GREY, ORANGE, plot, tidy

if TYPE_CHECKING:
    from anndata import AnnData

    from netfdr._adjust.result import Result


def volcano(
    adata: AnnData | Result,
    *,
    n_labels: int = 8,
    group: str | None = None,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot p-values against effects, marking the genes gained and lost against BH.

    The height is linear up to p = 0.001 and compressed above, so that the genes near the
    threshold can be seen.

    Parameters
    ----------
    adata
        An annotated AnnData, or the `Result` of a table with fold changes.
    n_labels
        Name so many gained genes, those with the least lfdr.
    """
    return plot(partial(draw_volcano, read_stored(adata, key, group), n_labels=n_labels), ax, show)


def draw_volcano(stored: Stored, ax: Axes, n_labels: int = 8) -> None:
    if "effect" not in stored.extras:
        raise InputError(
            "A volcano needs effect sizes. Give a table or .var with a column such as"
            " log2FoldChange."
        )
    table, effect = stored.table, stored.extras["effect"].to_numpy()
    p = table["pvalue"].to_numpy()
    points = np.c_[effect, -np.log10(p.clip(min=p[p > 0].min(initial=1e-3)))]
    ours, bh = (
        table["significant"].to_numpy(),
        stored.extras["qvalue_bh"].to_numpy() <= stored.info["fdr"],
    )
    kinds = {
        "not called": (~ours & ~bh & ~np.isnan(p), GREY, "o"),
        "called by both": (ours & bh, BLUE, "o"),
        "gained over BH": (ours & ~bh, ORANGE, "^"),
        "lost against BH": (~ours & bh, DARK, "x"),
    }
    for name, (chosen, colour, marker) in kinds.items():
        width = 0.7 if marker == "x" else 0
        ax.scatter(
            points[chosen, 0],
            points[chosen, 1],
            s=10,
            c=colour,
            marker=marker,
            linewidths=width,
            label=f"{name} ({chosen.sum():,})",
            rasterized=True,
        )
    ax.set_yscale("symlog", linthresh=3, linscale=1.5)
    top = max(np.nanmax(points[:, 1]), 3) * 1.1
    ticks = [tick for tick in (0, 1, 2, 3, 10, 30, 100, 300) if tick <= top]
    ax.set_yticks(ticks, map(str, ticks))
    ax.set_ylim(0, top)
    ax.margins(x=0.15)
    tidy(ax, "log2 fold change", "-log10 p", markerscale=2)
    gained = np.flatnonzero(ours & ~bh & np.isfinite(effect))
    named = gained[np.argsort(table["lfdr"].to_numpy()[gained])[:n_labels]]
    _label_at_the_sides(ax, points[named], stored.names()[named])


def _label_at_the_sides(ax: Axes, points: np.ndarray, names: pd.Index) -> None:
    """Stack the names in the empty lower corners: the genes lie in the thick of the plot."""
    line: dict[str, Any] = {"arrowstyle": "-", "color": DARK, "linewidth": 0.5, "shrinkB": 0}
    spacing = 12 * ax.figure.dpi / 72 / (0.8 * ax.bbox.height)
    for side, on_side in enumerate((points[:, 0] < 0, points[:, 0] >= 0)):
        rising = np.flatnonzero(on_side)[: int(0.9 / spacing)]
        for slot, i in enumerate(rising[np.argsort(points[rising, 1])]):
            ax.annotate(
                names[i][:24],
                tuple(points[i]),
                (0.02 + 0.96 * side, 0.05 + spacing * slot),
                textcoords="axes fraction",
                ha=("left", "right")[side],
                va="center",
                fontsize=8,
                parse_math=False,
                arrowprops=line | {"relpos": (1 - side, 0.5)},
            )
