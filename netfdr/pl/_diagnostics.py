"""Plots of what the method gave, and of whether to believe it."""

from functools import partial
from itertools import cycle

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from netfdr._adjust.result import Result
from netfdr._io.files.unpack import PathLike
from netfdr._stored.contrast import Stored
from netfdr._stored.read import read_stored
from netfdr._utils.errors import InputError
from netfdr.pl._canvas import BLUE, DARK, GREEN, GREY, ORANGE, PURPLE, RED, SKY, plot, tidy


def discoveries(
    adata: AnnData | Result,
    *,
    group: str | None = None,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
    save: PathLike | None = None,
) -> Axes | None:
    """Plot discoveries against the FDR level, for BH, no network and the network."""
    return plot(partial(_draw_discoveries, read_stored(adata, key, group)), ax, show, save)


def pvalue_histograms(
    adata: AnnData | Result,
    *,
    group: str | None = None,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
    save: PathLike | None = None,
) -> Axes | None:
    """Plot the p-values of the genes with a low, a middling and a high prior chance of the null.

    A useful prior puts the peak near 0 in the first group. A hump near 1 comes from low counts.
    """
    return plot(partial(_draw_histograms, read_stored(adata, key, group)), ax, show, save)


def cross_validation(
    adata: AnnData | Result,
    *,
    group: str | None = None,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
    save: PathLike | None = None,
) -> Axes | None:
    """Plot the held-out likelihood of each kernel and penalty, over that of no structure."""
    return plot(partial(_draw_cross_validation, read_stored(adata, key, group)), ax, show, save)


def _draw_discoveries(stored: Stored, ax: Axes) -> None:
    curves = stored.info["discoveries_by_level"]
    levels = curves["fdr"]
    if "network" in stored.info:
        ax.plot(levels, curves["netfdr"], color=ORANGE, lw=3, label="netfdr with the network")
    ax.plot(levels, curves["without_network"], "--", color=BLUE, label="netfdr without a network")
    ax.plot(levels, curves["bh"], ":", color=DARK, label="BH")
    ax.axvline(stored.info["fdr"], color=GREY, linewidth=1, zorder=0, label="chosen level")
    ax.set(xlim=(0, None), ylim=(0, None))
    tidy(ax, "FDR level", "discoveries")


def _draw_histograms(stored: Stored, ax: Axes) -> None:
    tested = stored.table.dropna(subset="pvalue")
    prior = tested["prior_null"].round(6)
    tier = np.searchsorted(np.unique(prior.quantile([0.1, 0.5])), prior)
    styles = ((ORANGE, "-"), (BLUE, "--"), (DARK, ":"))
    for (_, part), (colour, dashes) in zip(tested.groupby(tier), styles, strict=False):
        low, high = part["prior_null"].agg(["min", "max"])
        label = f"prior null {low:.2f} to {high:.2f} ({len(part):,} genes)"
        density, edges = np.histogram(part["pvalue"], 20, (0, 1), density=True)
        ax.stairs(density, edges, color=colour, linestyle=dashes, linewidth=1.8, label=label)
    ax.axhline(1, color=GREY, linewidth=1, zorder=0, label="uniform")
    ax.set_xlim(-0.01, 1.01)
    tidy(ax, "p-value", "density")


def _draw_cross_validation(stored: Stored, ax: Axes) -> None:
    record = stored.info.get("network", {})
    if "cross_validation" not in record:
        raise InputError(
            "No kernel was cross-validated. That needs a structure and at least 20 tests in it."
        )
    scores = record["cross_validation"]
    styles = zip(cycle((BLUE, ORANGE, GREEN, PURPLE, SKY, RED)), cycle("os^Dv"))
    for label, gains in zip(scores["kernels"], scores["gains"], strict=True):
        colour, marker = next(styles)
        ax.plot(scores["penalties"], gains, color=colour, marker=marker, label=label)
    ax.axhline(0, color=GREY, linewidth=1, zorder=0, label="no structure")
    if "penalty" in record:
        chosen = record["penalty"], record["held_out_gain"]
        ax.scatter(*chosen, s=160, facecolors="none", edgecolors=DARK, label="chosen")
    ax.set_xscale("log")
    ax.minorticks_off()
    ax.set_xticks(scores["penalties"], [f"{penalty:,.0f}" for penalty in scores["penalties"]])
    tidy(ax, "penalty", "held-out log-likelihood gain")
