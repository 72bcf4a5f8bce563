"""Plots of what the method gave, and of whether to believe it."""

from __future__ import annotations

from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from netfdr._stored.contrast import Stored
from netfdr._stored.read import read_stored
from netfdr._utils.errors import InputError
from netfdr.pl._canvas import BLUE, DARK, GREEN, GREY, ORANGE, PURPLE, RED, SKY, plot, tidy

if TYPE_CHECKING:
    from anndata import AnnData

    from netfdr._adjust.result import Result


def discoveries(
    adata: AnnData | Result,
    *,
    group: str | None = None,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot discoveries against the FDR level, for BH, no network and the network."""
    return plot(partial(_draw_discoveries, read_stored(adata, key, group)), ax, show)


def pvalue_histograms(
    adata: AnnData | Result,
    *,
    group: str | None = None,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot the p-values of the genes with a low, a middling and a high prior chance of the null.

    A useful prior puts the peak near 0 in the first group. A hump near 1 comes from low counts.
    """
    return plot(partial(_draw_histograms, read_stored(adata, key, group)), ax, show)


def cross_validation(
    adata: AnnData | Result,
    *,
    group: str | None = None,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot the held-out likelihood of each kernel and penalty, over that of no structure."""
    return plot(partial(_draw_cross_validation, read_stored(adata, key, group)), ax, show)


def _draw_discoveries(stored: Stored, ax: Axes) -> None:
    curves = stored.info["discoveries_by_level"]
    if "network" in stored.info:
        ax.plot(
            curves["fdr"],
            curves["netfdr"],
            color=ORANGE,
            linewidth=3,
            label="netfdr with the network",
        )
    ax.plot(
        curves["fdr"],
        curves["without_network"],
        color=BLUE,
        linestyle="--",
        label="netfdr without a network",
    )
    ax.plot(curves["fdr"], curves["bh"], color=DARK, linestyle=":", label="BH")
    ax.axvline(stored.info["fdr"], color=GREY, linewidth=1, zorder=0, label="chosen level")
    ax.set(xlim=(0, None), ylim=(0, None))
    tidy(ax, "FDR level", "discoveries")


def _draw_histograms(stored: Stored, ax: Axes) -> None:
    tested = stored.table.dropna(subset="pvalue")
    prior = tested["prior_null"].round(6)
    tier = np.searchsorted(np.unique(prior.quantile([0.1, 0.5])), prior)
    for (_, part), colour, style in zip(
        tested.groupby(tier), (ORANGE, BLUE, DARK), ("-", "--", ":"), strict=False
    ):
        label = "prior null {:.2f} to {:.2f} ({:,} genes)".format(
            *part["prior_null"].agg(["min", "max"]), len(part)
        )
        ax.hist(
            part["pvalue"],
            20,
            range=(0, 1),
            density=True,
            histtype="step",
            color=colour,
            linestyle=style,
            linewidth=1.8,
            label=label,
        )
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
    for label, gains, (colour, marker) in zip(
        scores["kernels"], scores["gains"], styles, strict=False
    ):
        ax.plot(scores["penalties"], gains, color=colour, marker=marker, label=label)
    ax.axhline(0, color=GREY, linewidth=1, zorder=0, label="no structure")
    if "penalty" in record:
        ax.scatter(
            record["penalty"],
            record["held_out_gain"],
            s=160,
            facecolors="none",
            edgecolors=DARK,
            label="chosen",
        )
    ax.set_xscale("log")
    ax.minorticks_off()
    ax.set_xticks(scores["penalties"], [f"{penalty:,.0f}" for penalty in scores["penalties"]])
    tidy(ax, "penalty", "held-out log-likelihood gain")
