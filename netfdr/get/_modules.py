"""Discoveries on the network."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from netfdr._stored import Stored, read_stored

if TYPE_CHECKING:
    from anndata import AnnData

    from netfdr._adjust.result import Result

NOTE = (
    "The FDR is controlled for genes, not for modules. A module describes the discoveries; it is"
    " not a test."
)


def modules(
    adata: AnnData | Result,
    *,
    min_size: int = 2,
    min_weight: float = 0.0,
    group: str | None = None,
    key: str = "netfdr",
) -> pd.DataFrame:
    """List the connected groups of discoveries.

    The FDR is controlled for genes, not for modules. A module describes the discoveries; it is
    not a test, and the network has favoured genes that lie together.

    Parameters
    ----------
    adata
        An annotated AnnData, or a `Result`.
    min_size
        Leave out smaller groups.
    min_weight
        Ignore weaker edges. With thousands of discoveries, raise it to break up a giant group.
    group
        The contrast, where there are several.
    key
        The `key_added` of the run.

    Returns
    -------
    pandas.DataFrame
        One row for each module, numbered from 1 by size: `size`, its best connected gene `hub`,
        `median_lfdr`, and its `genes` by their names in the network, least lfdr first.
        `attrs["note"]` repeats the caution above.
    """
    return find_modules(read_stored(adata, key, group), min_size, min_weight)


def find_modules(stored: Stored, min_size: int = 2, min_weight: float = 0.0) -> pd.DataFrame:
    called = stored.by_node().query("significant").sort_values(["lfdr", "pvalue"])
    network, node = stored.network, called.index.to_numpy()
    links = network.adjacency[node][:, node]
    links.data[links.data < min_weight] = 0
    links.eliminate_zeros()
    called = called.assign(name=network.nodes[node], degree=links.sum(axis=1))
    rows = [
        (
            len(part),
            part["name"].iloc[np.argmax(part["degree"])],
            part["lfdr"].median(),
            list(part["name"]),
        )
        for _, part in called.groupby(connected_components(links, directed=False)[1])
        if len(part) >= min_size
    ]
    table = pd.DataFrame(
        sorted(rows, key=lambda row: -row[0]), columns=["size", "hub", "median_lfdr", "genes"]
    )
    table.index = pd.RangeIndex(1, len(table) + 1, name="module")
    table.attrs["note"] = NOTE
    return table
