"""The volcano plot."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from netfdr._adjust.result import Result
from netfdr._io.files.unpack import PathLike
from netfdr._stored.contrast import Stored
from netfdr._stored.read import read_stored
from netfdr._utils.errors import InputError, examples, warn
from netfdr.get._drawing import horizontal_axis
from netfdr.pl._canvas import (
    BLUE,
    DARK,
    GREEN,
    GREY,
    ORANGE,
    RED,
    as_text,
    label_points,
    plot,
    tidy,
)

LINEAR_UP_TO = 5
Kinds = dict[str, tuple[np.ndarray, str, str]]  # each with its genes, its colour and its marker


def volcano(
    adata: AnnData | Result,
    *,
    color: Literal["baseline", "direction"] = "baseline",
    genes: str | Sequence[str] | None = None,
    n_labels: int = 8,
    group: str | None = None,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
    save: PathLike | None = None,
) -> Axes | None:
    """Plot p-values against effects.

    Without effects, they are plotted against the weights. Where they are very small the height is
    compressed, so that the genes near the threshold can be seen.

    Parameters
    ----------
    adata
        An annotated AnnData, or a `Result`.
    color
        `"direction"` shows the calls that go up and down, as for a paper. `"baseline"` shows those
        gained and lost against the input's own adjusted p-values, or else against BH.
    genes
        Label these, by their ids or symbols.
    n_labels
        Without `genes`, label so many of the strongest calls: in equal parts up and down, or
        against the baseline half of them gained ones.
    """
    if color not in ("baseline", "direction"):
        raise InputError(f"color is 'baseline' or 'direction'; got {color!r}.")
    stored = read_stored(adata, key, group)
    kinds = _by_baseline(stored) if color == "baseline" else _by_direction(stored)
    named = _strongest(stored, color, n_labels) if genes is None else stored.rows_of(genes)
    return plot(partial(_draw_volcano, stored, kinds, named, genes is not None), ax, show, save)


def _by_baseline(stored: Stored) -> Kinds:
    versus = stored.versus_baseline()
    return {
        "not called": ((versus == "") & stored.table["pvalue"].notna().to_numpy(), GREY, "o"),
        f"shared with {as_text(stored.baseline)}": (versus == "shared", BLUE, "o"),
        "gained": (versus == "gained", ORANGE, "^"),
        "lost": (versus == "lost", DARK, "x"),
    }


def _by_direction(stored: Stored) -> Kinds:
    called, signs = stored.table["significant"].to_numpy(), stored.signs()
    kinds = {
        "not called": (~called & stored.table["pvalue"].notna().to_numpy(), GREY, "o"),
        "up": (called & (signs > 0), RED, "^"),
        "down": (called & (signs < 0), BLUE, "v"),
        "called": (called & (signs == 0), GREEN, "o"),
    }
    return {name: kind for name, kind in kinds.items() if kind[0].any()}


def _strongest(stored: Stored, color: str, count: int) -> np.ndarray:
    calls = stored.ranked()[: stored.table["significant"].sum()]
    if color == "direction":
        rank = pd.Series(calls).groupby(stored.signs()[calls]).cumcount()
        return calls[np.argsort(rank, kind="stable")[:count]]
    gained = np.flatnonzero(stored.versus_baseline() == "gained")
    gained = gained[np.argsort(stored.table["lfdr"].to_numpy()[gained])[: count // 2]]
    return pd.unique(np.r_[gained, calls])[:count]


def _draw_volcano(
    stored: Stored, kinds: Kinds, named: np.ndarray, are_chosen: bool, ax: Axes
) -> None:
    axis, p = horizontal_axis(stored), stored.table["pvalue"].to_numpy()
    points = np.c_[axis.places, -np.log10(p.clip(min=p[p > 0].min(initial=1e-3)))]
    for name, (chosen, colour, marker) in kinds.items():
        width = 0.7 if marker == "x" else 0
        dots = ax.scatter(points[chosen, 0], points[chosen, 1], 10, colour, marker=marker)
        dots.set(linewidth=width, label=f"{name} ({chosen.sum():,})", rasterized=colour == GREY)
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
    tidy(ax, axis.title, height, markerscale=2)

    is_drawn, names = np.isfinite(points[named]).all(1), stored.names()[named]
    if are_chosen and not is_drawn.all():
        warn(
            f"These genes have no test or no effect, and so no place: {examples(names[~is_drawn])}."
        )
    label_points(ax, points[named[is_drawn]], names[is_drawn], insist=are_chosen)
