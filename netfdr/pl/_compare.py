"""Two contrasts' effects."""

from collections.abc import Sequence
from functools import partial
from textwrap import fill

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from netfdr._adjust.many import Results
from netfdr._io.files.unpack import PathLike
from netfdr._stored.contrast import Stored
from netfdr._stored.read import choose_contrast
from netfdr._stored.run import Run
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import shortened
from netfdr.get._drawing import horizontal_axis
from netfdr.pl._canvas import BLUE, GREEN, GREY, RED, as_text, label_points, plot, tidy

STYLES = ((GREY, "o"), (RED, "^"), (BLUE, "s"), (GREEN, "D"))


def compare(
    adata: AnnData | Results,
    x: str | None = None,
    y: str | None = None,
    *,
    genes: str | Sequence[str] | None = None,
    n_labels: int = 8,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
    save: PathLike | None = None,
) -> Axes | None:
    """Plot each gene's effect in one contrast against that in another, and mark who calls it.

    A gene that only one of them calls need not differ between them; to show that, test the
    interaction.

    Parameters
    ----------
    adata
        An annotated AnnData with several contrasts, or what `adjust_many` returned.
    x, y
        The contrasts. If there are just two, they need no naming.
    genes
        Label these, by their ids or symbols.
    n_labels
        Without `genes`, label so many of the strongest calls.
    """
    contrasts = Run.of(adata, key).contrasts
    names = list(contrasts)
    if len(names) < 2:
        raise InputError("There is one contrast here. To compare two, test them in one run.")
    if (x is None or y is None) and (len(names) > 2 or (x, y) != (None, None)):
        raise InputError(f"Name two contrasts, as x and y, among {examples(names, 20)}.")
    chosen = names if x is None else [choose_contrast(names, name) for name in (x, y)]
    first, second = (contrasts[name] for name in chosen)
    both = _by_gene(first).join(_by_gene(second), how="inner", rsuffix="_y").dropna()
    if genes is None:
        called = both[both["called"] | both["called_y"]]
        named = called.iloc[np.argsort(called[["p", "p_y"]].min(axis=1))[:n_labels]]
    else:
        named = both[both["row"].isin(first.rows_of(genes))]
    axes = [f"{fill(str(x), 50)}\n{horizontal_axis(contrasts[x]).title}" for x in chosen]
    draw = partial(_draw_effects, both, named, shortened(chosen, 24), axes)
    return plot(draw, ax, show, save, (5.6, 5.6))


def _by_gene(stored: Stored) -> pd.DataFrame:
    """Count the repeats of an id, so that each is matched with its own."""
    if (axis := horizontal_axis(stored)).kind != "effect":
        raise InputError(
            "A contrast without fold changes cannot be compared. Choose two that have them."
        )
    ids, table = stored.table.index.map(str).to_series(), stored.table
    columns = {"effect": axis.places, "p": table["pvalue"], "called": table["significant"]}
    columns |= {"name": stored.names(), "row": np.arange(len(ids))}
    index = pd.MultiIndex.from_arrays([ids, ids.groupby(level=0).cumcount()], names=["id", "copy"])
    return pd.DataFrame({name: np.asarray(x) for name, x in columns.items()}, index)


def _draw_effects(
    both: pd.DataFrame, named: pd.DataFrame, names: list[str], axes: list[str], ax: Axes
) -> None:
    kinds = both["called"] + 2 * both["called_y"].astype(int)
    labels = ["called in neither", *(f"only in {name}" for name in names), "in both"]
    for kind, (label, (colour, marker)) in enumerate(zip(labels, STYLES, strict=True)):
        own = both[kinds == kind]
        dots = ax.scatter(own["effect"], own["effect_y"], 9, colour, marker=marker, linewidth=0)
        dots.set(label=as_text(f"{label} ({len(own):,})"), alpha=0.8, rasterized=not kind)
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    ax.axvline(0, color=GREY, linewidth=0.6, zorder=0)
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.6, linestyle="--", zorder=0)
    ax.margins(0.1)
    tidy(ax, axes[0], axes[1], markerscale=2)
    label_points(ax, named[["effect", "effect_y"]].to_numpy(), named["name"], insist=True)
