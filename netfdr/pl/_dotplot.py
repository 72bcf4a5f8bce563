"""Some genes in all contrasts."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from netfdr._adjust.result import Result
from netfdr._io.files.unpack import PathLike
from netfdr._records.tested import LONE
from netfdr._stored.read import contrast_names, read_stored
from netfdr._utils.errors import InputError
from netfdr._utils.names import shortened
from netfdr.get._drawing import across_contrasts, effect_label
from netfdr.pl._canvas import DARK, GREY, LEGEND, as_text, plot

SMALLEST_Q, INCHES_PER_DOT = 1e-6, 0.37


def dotplot(
    adata: AnnData | Result,
    var_names: str | Sequence[str] | None = None,
    *,
    groups: Sequence[str] | None = None,
    n_genes: int = 3,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
    save: PathLike | None = None,
) -> Axes | None:
    """Plot genes against contrasts or cell types, as `scanpy.pl.dotplot` does.

    A dot's colour is the effect, and a larger dot has a smaller q-value. A ring marks a call.
    A gene that was not tested in a contrast has no dot there.

    Parameters
    ----------
    adata
        An annotated AnnData, or a `Result`.
    var_names
        The genes, by their ids or symbols.
    groups
        The contrasts to show. The default is all.
    n_genes
        Without `var_names`, show so many of each contrast's strongest genes.
    """
    names = [groups] if isinstance(groups, str) else groups or contrast_names(adata, key)
    contrasts = {key if name is LONE else name: read_stored(adata, key, name) for name in names}
    first = next(iter(contrasts.values()))
    var_names = [var_names] if isinstance(var_names, str) else var_names
    if var_names is None:
        pvalues = (x.table["pvalue"].reset_index(drop=True) for x in contrasts.values())
        shown = first.names()
        genes = {row: shown[row] for p in pvalues for row in p.nsmallest(n_genes).index}
    else:
        genes = {first.row_of(name): str(name) for name in var_names}
    if not (rows := list(genes)):
        raise InputError("There is no gene to plot. Name some with var_names.")
    found = across_contrasts(contrasts).reindex(first.table.index[rows].map(str))
    labels = {effect_label(x) for x in contrasts.values() if "effect" in x.extras}
    label = labels.pop() if len(labels) == 1 else "effect"
    draw = partial(_draw_dots, found.set_axis(list(genes.values())), label)
    size = np.multiply([len(rows), len(contrasts)], INCHES_PER_DOT) + np.array([4, 2])
    return plot(draw, ax, show, save, size)


def _size(q: np.ndarray | float) -> np.ndarray:
    return 12 + 35 * -np.log10(np.clip(q, SMALLEST_Q, 1))


def _draw_dots(found: pd.DataFrame, label: str, ax: Axes) -> None:

    q, effect = (found[name].to_numpy(float) for name in ("qvalue", "effect"))
    x, y = tested = np.nonzero(~np.isnan(q))
    called = found["significant"].eq(True).to_numpy()[tested]
    largest = np.nan_to_num(abs(effect), posinf=0).max()
    effect = effect.clip(-largest, largest)
    colours = colormaps["RdBu_r"].with_extremes(bad=GREY)
    dots = ax.scatter(x, y, _size(q[tested]), effect[tested], cmap=colours, plotnonfinite=True)
    dots.set_clim(-(largest or 1), largest or 1)
    dots.set(edgecolor=np.where(called, "black", GREY), linewidth=np.where(called, 1.2, 0.4))
    ax.set_xticks(range(len(q)), shortened(found.index, 24), rotation=90, parse_math=False)
    ax.set_yticks(range(q.shape[1]), shortened(found["qvalue"].columns, 40), parse_math=False)
    ax.set(xlim=(-0.7, len(q) - 0.3), ylim=(q.shape[1] - 0.3, -0.7))
    if largest:
        ax.figure.colorbar(dots, ax=ax, label=as_text(label), aspect=15)
    keys = {"0.1": 0.1, "0.001": 1e-3, f"{SMALLEST_Q:g} or less": SMALLEST_Q}
    marks = [_mark(_size(value), GREY, GREY) for value in keys.values()] + [_mark(80, GREY, DARK)]
    ax.legend(marks, [*(f"q = {text}" for text in keys), "called"], **LEGEND)


def _mark(size: np.ndarray | float, face: str, edge: str) -> Line2D:
    return Line2D([], [], ls="", marker="o", ms=float(size) ** 0.5, mfc=face, mec=edge)
