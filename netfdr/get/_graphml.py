"""The annotated network, for Cytoscape."""

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._adjust.result import Result
from netfdr._io.files.atomic import atomic, naming_failures
from netfdr._io.files.unpack import PathLike
from netfdr._stored.contrast import Stored
from netfdr._stored.read import read_stored
from netfdr._utils.formats import FORMAT_KEY, RESULT_FORMAT
from netfdr.get._modules import find_modules


def write_graphml(
    adata: AnnData | Result,
    path: PathLike,
    *,
    significant_only: bool = False,
    group: str | None = None,
    key: str = "netfdr",
) -> None:
    """Export the network with the results on its nodes, as GraphML for Cytoscape.

    Parameters
    ----------
    adata
        An annotated AnnData, or a `Result`.
    path
        The file to write. Tested nodes carry `gene` (the id in the input), the result columns,
        `log2FoldChange` and `module`; of several probes, the one with the least p-value.
    significant_only
        Keep to the discoveries and the edges among them.
    group
        The contrast, where there are several.
    key
        The `key_added` of the run.
    """
    write_stored(read_stored(adata, key, group), Path(path).expanduser(), significant_only)


def write_stored(stored: Stored, path: Path, significant_only: bool = False) -> None:
    import networkx as nx

    network, genes = stored.network, stored.by_node().drop(columns=["in_network", "sign"])
    graph = network.to_networkx()
    graph.graph[FORMAT_KEY] = RESULT_FORMAT
    modules = find_modules(stored)["genes"]
    module = {gene: number for number, members in modules.items() for gene in members}
    rows = genes.rename(columns={"effect": "log2FoldChange"}).replace([np.inf, -np.inf], np.nan)
    for name, row in zip(network.nodes[genes.index], rows.to_dict("records"), strict=True):
        values = row | {"module": module.get(name, np.nan)}
        graph.nodes[name].update({key: value for key, value in values.items() if pd.notna(value)})
    if significant_only:
        graph = graph.subgraph(network.nodes[genes.index[genes["significant"]]])
    with naming_failures(path), atomic(path) as scratch:
        nx.write_graphml(graph, scratch, named_key_ids=True)
