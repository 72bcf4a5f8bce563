"""Discoveries on the network."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._adjust.result import Result
from netfdr._io.files.unpack import PathLike, existing_file
from netfdr._io.gmt import read_gmt
from netfdr._network.communities import communities
from netfdr._stored.contrast import Stored
from netfdr._stored.read import read_stored
from netfdr._utils.errors import InputError, examples

NOTE = (
    "The FDR is controlled for genes, not for modules. A module describes the discoveries; it is"
    " not a test."
)
COLUMNS = ["size", "hub", "median_lfdr", "genes", "name", "up", "down"]
LEADING = 3
# To name a module, a set must hold this share of it. A very large set comes after all others.
LEAST_OVERLAP, LARGE_SET = 0.2, 500
GeneSets = Mapping[str, Iterable[object]]


def modules(
    adata: AnnData | Result,
    gene_sets: GeneSets | PathLike | None = None,
    *,
    min_size: int = 2,
    min_weight: float = 0.0,
    group: str | None = None,
    key: str = "netfdr",
) -> pd.DataFrame:
    """List communities of discoveries: groups of up to about 50 that are linked in the network.

    The FDR is controlled for genes, not for modules. A module describes the discoveries; it is
    not a test, and the network has favoured genes that lie together. From counts,
    `netfdr.tl.gene_sets` tests the network's own modules.

    Parameters
    ----------
    adata
        An annotated AnnData, or a `Result`.
    gene_sets
        A mapping from names to genes, or a GMT file. A module is then named by the set that it
        overlaps most, if that holds a fifth of it. This is a description, without a p-value.
    min_size
        Leave out smaller groups.
    min_weight
        Ignore weaker edges.
    group
        The contrast, where there are several.
    key
        The `key_added` of the run.

    Returns
    -------
    pandas.DataFrame
        One row for each module, numbered from 1 by size: `size`, its best connected gene `hub`,
        `median_lfdr`, its `genes` by their names in the network (least lfdr first), a `name`, and
        how many go `up` and `down`. With gene sets, also the `gene_set` and its `overlap`.
        `attrs["note"]` repeats the caution above.
    """
    stored = read_stored(adata, key, group)
    return find_modules(stored, min_size, min_weight, as_gene_sets(gene_sets))


def as_gene_sets(given: GeneSets | PathLike | None) -> GeneSets | None:
    return read_gmt(existing_file(given)) if isinstance(given, str | os.PathLike) else given


def find_modules(
    stored: Stored, min_size: int = 2, min_weight: float = 0.0, gene_sets: GeneSets | None = None
) -> pd.DataFrame:
    network, tested = stored.network, stored.by_node().sort_index()
    tested = tested.assign(name=network.nodes[tested.index])
    called = tested.query("significant")
    links = network.adjacency[called.index.to_numpy()][:, called.index.to_numpy()]
    links.data[links.data < min_weight] = 0
    links.eliminate_zeros()
    groups = [members for members in communities(links) if len(members) >= min_size]
    module, edges = np.full(len(called), -1), links.tocoo()
    for number, members in enumerate(groups):
        module[members] = number
    within = edges.data * (module[edges.row] == module[edges.col])
    called = called.assign(degree=np.bincount(edges.row, within, len(called)))
    p = called["pvalue"].to_numpy()
    groups.sort(key=lambda members: (-len(members), p[members].min(), members[0]))
    index = pd.RangeIndex(1, len(groups) + 1, name="module")
    columns = [called[name].to_numpy() for name in ("name", "lfdr", "pvalue", "degree", "sign")]
    rows = [_describe(*(column[members] for column in columns)) for members in groups]
    table = pd.DataFrame(rows, index, COLUMNS)
    if gene_sets is not None:
        parts = [called.iloc[members] for members in groups]
        table = table.join(
            pd.DataFrame(_best_sets(parts, tested, gene_sets), index, ["gene_set", "overlap"])
        )
        table["name"] = table["gene_set"].where(table["overlap"] > 0, table["name"])
    table.attrs["note"] = NOTE
    return table


def _describe(
    names: np.ndarray, lfdr: np.ndarray, p: np.ndarray, degree: np.ndarray, sign: np.ndarray
) -> tuple[object, ...]:
    central = names[np.lexsort((p, -degree))]
    return (
        len(names),
        central[0],
        np.median(lfdr),
        names[np.lexsort((p, lfdr))].tolist(),
        ", ".join(map(str, central[:LEADING])),
        np.count_nonzero(sign > 0),
        np.count_nonzero(sign < 0),
    )


def _best_sets(
    parts: list[pd.DataFrame], tested: pd.DataFrame, gene_sets: GeneSets
) -> list[tuple[str, int]]:
    """Find each module's set. Its genes may be given by the input's ids or the network's."""
    if not isinstance(gene_sets, Mapping):
        raise InputError("gene_sets must map names to lists of genes, or be a GMT file's path.")
    node_of = {str(gene): node for ids in ("gene", "name") for node, gene in tested[ids].items()}
    sets = {
        str(name): {node_of[str(gene)] for gene in genes if str(gene) in node_of}
        for name, genes in gene_sets.items()
    }
    if not any(sets.values()):
        first = next(iter(gene_sets.values()), ())
        raise InputError(
            f"The gene sets hold none of the tested genes. They have {examples(first)}; the network"
            f" has {examples(tested['name'])}. Use sets of the same species and kind of id."
        )
    module_of = {node: number for number, part in enumerate(parts) for node in part.index}
    best = [((False, 0, 0), "")] * len(parts)
    for name, nodes in sets.items():
        for number, overlap in Counter(module_of[x] for x in nodes if x in module_of).items():
            rank = (len(nodes) <= LARGE_SET, overlap, -len(nodes))
            if overlap >= max(2, LEAST_OVERLAP * len(parts[number])) and rank > best[number][0]:
                best[number] = rank, name
    return [(name, rank[1]) for rank, name in best]
