"""Genes in each sample: a heatmap, and one gene's counts by the design."""

from collections.abc import Sequence
from functools import partial
from textwrap import fill

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from netfdr._io.files.unpack import PathLike
from netfdr._stored.contrast import Stored
from netfdr._stored.read import read_stored, read_study
from netfdr._stored.run import sets_of
from netfdr._stored.samples import Samples, samples_of
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import shortened
from netfdr._utils.vocabulary import in_words_of
from netfdr.get._arrangement import Arrangement, arrange
from netfdr.pl._canvas import DARK, LEGEND, as_text, level_style, plot, tidy

INCHES_PER_ROW, MOST_NAMED = 0.16, 60  # genes or samples
LONGEST = 40
MISSING = "#999999"


def heatmap(
    adata: AnnData,
    genes: str | Sequence[str] | None = None,
    *,
    gene_set: str | None = None,
    n_genes: int = 30,
    adjusted: bool = False,
    group: str | None = None,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
    save: PathLike | None = None,
) -> Axes | None:
    """Draw `netfdr.get.expression` of some genes, each against its mean, by the samples' groups.

    Parameters
    ----------
    adata
        After `netfdr.tl.deseq2` and `netfdr.tl.netfdr`.
    genes
        By their ids or symbols. The default is the strongest genes, those that go up first.
    gene_set
        Take the strongest genes of this called set instead, after `netfdr.tl.gene_sets`.
    n_genes
        How many of the strongest to show.
    adjusted
        Take out the design's other terms, such as batches or patients.
    """
    if genes is not None and gene_set is not None:
        raise InputError("Give genes or a gene_set, not both.")
    stored, samples = _read(adata, key, group)
    rows = _strongest(stored, gene_set, n_genes) if genes is None else stored.rows_of(genes)
    if not len(rows):
        raise InputError("There is no gene to plot. Name some with genes=, or raise n_genes.")
    layout = arrange(*samples.tested(stored.name))
    shown = samples.rows(samples.model_of(stored.name))[layout.order()]
    values = samples.values(rows, adjusted)[shown]
    table = pd.DataFrame(values, samples.obs.index[shown], stored.names()[rows])
    table = (table - table.mean().to_numpy()).T
    text = 0.07 * max(map(len, shortened(table.columns, LONGEST)))  # inches, under the cells
    size = min(4.5 + 0.2 * len(shown), 11), 2.2 + text + INCHES_PER_ROW * min(len(rows), MOST_NAMED)
    draw = partial(_draw_heatmap, table, layout, samples.study.feature or "gene")
    return plot(draw, ax, show, save, size)


def counts(
    adata: AnnData,
    gene: str,
    *,
    group: str | None = None,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
    save: PathLike | None = None,
) -> Axes | None:
    """Plot one gene's normalised counts by what was tested: by group, as courses, or along a slope.

    Measured values are drawn as their log2, and the names of the groups say how many are missing.

    Parameters
    ----------
    adata
        After `netfdr.tl.deseq2` and `netfdr.tl.netfdr`.
    gene
        Its id or its symbol.
    """
    stored, samples = _read(adata, key, group)
    row, (design, tested) = stored.row_of(gene), samples.tested(stored.name)
    values = samples.as_tested(samples.model_of(stored.name), np.array([row]))[:, 0]
    layout = arrange(design, tested)
    along = design.samples[layout.along_name]
    numbers = None if layout.along_name in design.categorical else along.to_numpy()
    q = stored.table["qvalue"].iloc[row]
    title = f"{stored.names()[row]}: {'not tested' if np.isnan(q) else f'q = {q:.2g}'}"
    title += f" in {stored.name}" if stored.name else ""
    size = np.clip(2.2 + 0.7 * len(layout.along.categories), 4, 10), 3.8
    draw = partial(_draw_counts, values, layout, numbers, title, samples.study.feature)
    return plot(draw, ax, show, save, size)


def _read(adata: AnnData, key: str, group: str | None) -> tuple[Stored, Samples]:
    stored = read_stored(adata, key, group)
    if stored.study is None:
        read_study(adata, key)  # says why, if no counts were tested at all
        raise InputError(
            "These results do not come from the samples as they are tested here. Run"
            " netfdr.tl.netfdr again, after netfdr.tl.deseq2 or netfdr.tl.robust_test."
        )
    return stored, samples_of(stored.study)


def _strongest(stored: Stored, gene_set: str | None, count: int) -> np.ndarray:
    rows = stored.ranked()[: stored.table["pvalue"].count()]
    if gene_set is not None:
        sets = sets_of(stored.study) if stored.study else None
        called = list(sets.settings["called"]) if sets and sets.has_members else []
        if sets is None or gene_set not in called:
            raise InputError(
                f"{gene_set!r} is not among the called gene sets: {examples(called)}. Run"
                " netfdr.tl.gene_sets and choose one, or list its genes with genes=."
            )
        rows = rows[np.isin(rows, sets.members(pd.Series([gene_set])).indices)]
    rows = rows[: max(count, 0)]
    return rows[np.argsort(-stored.signs()[rows], kind="stable")]


def _draw_heatmap(table: pd.DataFrame, layout: Arrangement, feature: str, ax: Axes) -> None:
    limit = np.quantile(abs(table.fillna(0)), 0.97) or 1
    colours = colormaps["RdBu_r"].with_extremes(bad=MISSING)
    cells = ax.imshow(table, colours, aspect="auto", interpolation="none", vmin=-limit, vmax=limit)
    gaps = "; grey is missing" * bool(table.isna().any(axis=None))
    ax.figure.colorbar(cells, ax=ax, label=f"log2, against the {feature}'s mean{gaps}", shrink=0.6)
    for axis, names, angle in ((ax.yaxis, table.index, 0), (ax.xaxis, table.columns, 90)):
        labels = shortened(names, LONGEST) if len(names) <= MOST_NAMED else []
        axis.set_ticks(range(len(labels)), labels, fontsize=8, rotation=angle, parse_math=False)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    order, factors = layout.order(), [x for x in (layout.along, layout.arms) if x is not None]
    for height, factor in enumerate(factors, start=1):
        first = 0 if height == 1 else len(layout.along.categories)
        for code, level in enumerate(factor.categories):
            x = np.flatnonzero(factor.codes[order] == code)
            ax.scatter(
                x,
                np.full(len(x), -height),
                label=as_text(fill(level, 30)),
                **level_style(first + code),
            )
    ax.set_ylim(len(table) - 0.5, -0.6 - len(factors))
    ax.legend(**LEGEND | {"ncols": 2 if max(map(len, layout.along.categories)) < 20 else 1})


def _draw_counts(
    values: np.ndarray,
    layout: Arrangement,
    numbers: np.ndarray | None,
    title: str,
    feature: str,
    ax: Axes,
) -> None:
    along, arms, order = layout.along, layout.arms, layout.order()
    table = pd.DataFrame({"x": along.codes, "arm": (along if arms is None else arms).codes})
    table = table.assign(count=values, log=values if feature else np.log1p(values)).iloc[order]
    members = table.groupby("x")
    jitter = 0.5 * ((members.cumcount() + 0.5) / members["x"].transform("size") - 0.5)
    table["at"] = table["x"] + jitter if numbers is None else numbers[order]
    labels = None if arms is None else shortened(arms.categories, LONGEST)
    for arm, own in table.groupby("arm"):
        style = level_style(arm if numbers is None or labels else 0)
        ax.scatter(own["at"], own["count"], label=as_text(labels[arm]) if labels else None, **style)
        means = own.groupby("x")["log"].mean()
        means = means if feature else np.expm1(means)
        if numbers is None and labels:
            ax.plot(means.index, means, color=style["color"], linewidth=1)
        elif numbers is None:
            ax.hlines(means, means.index - 0.3, means.index + 0.3, DARK, linewidth=1)
    if numbers is None:
        names = [fill(name, 16) for name in shortened(along.categories, 3 * LONGEST)]
        for place, count in table["count"].isna().groupby(table["x"]).sum().items():
            names[place] += f"\n({count} missing)" * bool(count)
        ax.set_xticks(range(len(names)), names, parse_math=False, rotation=90 * (len(names) > 8))
        ax.set_xlim(-0.6, len(names) - 0.4)
    if not feature:
        _log_scale(ax, np.ptp(table["log"]))
    ax.set_title(
        fill(title, 45),
        fontsize=10,
        parse_math=False,
        pad=8 + 14 * (len(labels or ()) + 1) // 2 * bool(labels),
    )
    tidy(ax, layout.along_name, in_words_of(feature, "normalised count"))


def _log_scale(ax: Axes, span: float) -> None:
    """Use log(1 + count), which has a place for 0, with round counts as its ticks."""
    ax.set_yscale("function", functions=(lambda x: np.log1p(np.maximum(x, -0.5)), np.expm1))
    ax.autoscale_view()
    low, high = ax.get_ylim()
    steps = LogLocator(subs=(1,) if span > 6 else (1, 3) if span > 3 else (1, 2, 5))
    ticks = (steps if span > 1.8 else MaxNLocator(4)).tick_values(max(low, 1), max(high, 2))
    shown = [x for x in (0, *ticks) if low <= x <= high and not 0 < x < 1]
    ax.set_yticks(shown, [f"{x:,.6g}" if x < 1e6 else f"{x:,.0f}" for x in shown])
