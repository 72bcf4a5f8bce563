"""Results drawn on the network or on coordinates."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import sparse

from netfdr._adjust.result import Result
from netfdr._io.files.unpack import PathLike
from netfdr._stored.contrast import Stored
from netfdr._stored.read import read_stored
from netfdr._utils.errors import InputError
from netfdr.get._drawing import best_connected, spread_out
from netfdr.get._modules import GeneSets, as_gene_sets, find_modules
from netfdr.pl._canvas import DARK, GREEN, GREY, RED, SKY, SMALL, label_points, plot, tidy

# Dark is a likely signal.
SCALE: dict[str, Any] = {"cmap": "cividis", "vmin": 0, "vmax": 1}
DIRECTIONS = {1: ("up", RED, "^"), -1: ("down", SKY, "v"), 0: ("called", GREEN, "o")}


def network(
    adata: AnnData | Result,
    gene: str | None = None,
    *,
    module: int | None = None,
    max_genes: int = 30,
    gene_sets: GeneSets | PathLike | None = None,
    group: str | None = None,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
    save: PathLike | None = None,
) -> Axes | None:
    """Draw the network around a gene, or a module. Colour and shape show which way genes go.

    Parameters
    ----------
    adata
        An annotated AnnData, or a `Result`.
    gene
        Draw this gene and its closest neighbours, tested ones first.
    module
        Draw this row of `netfdr.get.modules`. With neither, the largest module is drawn.
    max_genes
        A larger module is cut to its best connected part.
    gene_sets
        By which to name the module, as in `netfdr.get.modules`.
    """
    if gene is not None and module is not None:
        raise InputError("Give a gene or a module, not both.")
    stored = read_stored(adata, key, group)
    if gene is None:
        number = 1 if module is None else module
        nodes, title = _module_nodes(stored, number, max_genes, as_gene_sets(gene_sets))
    else:
        nodes, title = _gene_nodes(stored, gene, max_genes)
    return plot(partial(_draw_network, stored, nodes, title), ax, show, save)


def prior(
    adata: AnnData | Result,
    coordinates: Any,
    *,
    group: str | None = None,
    key: str = "netfdr",
    ax: Axes | None = None,
    show: bool | None = None,
    save: PathLike | None = None,
) -> Axes | None:
    """Plot the prior chance of the null over two coordinates, and ring the discoveries.

    Parameters
    ----------
    adata
        An annotated AnnData, or a `Result`.
    coordinates
        Tests x 2, in the order of the results or named like them; or a key of `.varm`.
    """
    table = read_stored(adata, key, group).table
    if isinstance(coordinates, str):
        coordinates = getattr(adata, "varm", {}).get(coordinates)
    is_named = isinstance(coordinates, pd.DataFrame) and coordinates.index.is_unique
    if is_named and table.index.isin(coordinates.index).all():
        coordinates = coordinates.loc[table.index]
    if np.shape(coordinates) != (len(table), 2):
        raise InputError(
            f"The coordinates have shape {np.shape(coordinates)}. Give {len(table):,} rows of two,"
            " or their key in .varm."
        )
    return plot(partial(_draw_prior, table, coordinates), ax, show, save)


def _draw_prior(table: pd.DataFrame, coordinates: Any, ax: Axes) -> None:
    (x, y), called = np.asarray(coordinates, float).T, table["significant"].to_numpy()
    size = float(np.clip(30_000 / len(table), 3, 50))
    dots = ax.scatter(x, y, size, table["prior_null"], linewidths=0, rasterized=True, **SCALE)
    rings = ax.scatter(x[called], y[called], 1.8 * size, facecolors="none", edgecolors="black")
    rings.set(linewidth=0.6, label=f"called ({called.sum():,})")
    ax.figure.colorbar(dots, ax=ax, label="prior chance of the null", shrink=0.8)
    tidy(ax, *getattr(coordinates, "columns", ("x", "y")))


def _draw_network(stored: Stored, nodes: np.ndarray, title: str, ax: Axes) -> None:
    whole = stored.network
    links = whole.adjacency[nodes][:, nodes]
    points = spread_out(links)
    edges = sparse.triu(links, format="coo")
    segments = list(np.stack([points[edges.row], points[edges.col]], 1))
    ax.add_collection(LineCollection(segments, colors=GREY, linewidths=0.5, alpha=0.7, zorder=0))

    genes = stored.by_node().reindex(nodes)
    called, tested = genes["significant"].eq(True).to_numpy(), genes["lfdr"].notna().to_numpy()
    kinds = {
        label: (called & (genes["sign"] == sign).to_numpy(), colour, marker)
        for sign, (label, colour, marker) in DIRECTIONS.items()
    }
    kinds |= {"not called": (tested & ~called, "white", "o"), "not tested": (~tested, GREY, "X")}
    for label, (chosen, colour, marker) in kinds.items():
        if chosen.any():
            x, y = points[chosen].T
            ax.scatter(x, y, 90, colour, marker=marker, ec=DARK, lw=0.5, zorder=3, label=label)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, **SMALL)
    ax.set_title(title, fontsize=11, parse_math=False)
    ax.margins(0.1)
    ax.set_axis_off()
    label_points(ax, points, whole.nodes[nodes])


def _gene_nodes(stored: Stored, gene: str, most: int) -> tuple[np.ndarray, str]:
    node = stored.extras["node"].iloc[stored.row_of(gene)]
    if node < 0:
        raise InputError(
            f"{gene!r} has no edge in the network, so there is nothing to draw. Choose a gene with"
            " in_network."
        )
    row = stored.network.adjacency[[node]]
    untested = ~np.isin(row.indices, stored.by_node().index)
    closest = row.indices[np.lexsort((-row.data, untested))[: most - 1]]
    title = f"{stored.network.nodes[node]} and {len(closest)} of its {row.nnz:,} neighbours"
    return np.r_[node, closest], title


def _module_nodes(
    stored: Stored, module: int, most: int, gene_sets: GeneSets | None
) -> tuple[np.ndarray, str]:
    found = find_modules(stored, gene_sets=gene_sets)
    if module not in found.index:
        raise InputError(
            f"There is no module {module}: the discoveries form {len(found)}. Give a gene instead."
        )
    members = stored.network.nodes.get_indexer(found.loc[module, "genes"])
    chosen = best_connected(stored.network.adjacency[members][:, members], most)
    part = f"{len(chosen)} of its " if len(chosen) < len(members) else ""
    title = f"Module {module} ({found.loc[module, 'name']}): {part}{len(members)} genes"
    return members[chosen], title
