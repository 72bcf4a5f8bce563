"""The network in the page, and the groups of called genes on it."""

from typing import Any

import numpy as np
from scipy import sparse

from netfdr._network.network import Network
from netfdr._report.packing import LONGEST_NAME, steps
from netfdr._stored.contrast import Stored
from netfdr._utils.errors import InputError, warn
from netfdr.get._drawing import best_connected, spread_out
from netfdr.get._modules import GeneSets, find_modules

MOST_EDGES = 1_000_000
MOST_MODULES, MOST_DRAWN = 40, 40


def describe_graph(stored: Stored) -> dict[str, Any] | None:
    """Give each edge once."""
    if "adjacency" not in stored.shared or stored.shared["adjacency"].nnz > MOST_EDGES:
        return None
    upper = sparse.csr_array(stored.shared["adjacency"]).sorted_indices()
    return {"counts": np.diff(upper.indptr).tolist(), "steps": steps(upper.indices)}


def describe_modules(stored: Stored, terms: GeneSets | None) -> dict[str, Any]:
    try:
        found = find_modules(stored, 3, gene_sets=terms)
    except InputError as error:  # names are not worth losing the results for
        warn(str(error))
        found = find_modules(stored, 3)
    network, listed = stored.network, []
    for module in found.head(MOST_MODULES).itertuples():
        nodes = network.nodes.get_indexer(module.genes)
        listed.append(
            {
                "name": module.name[:LONGEST_NAME],
                "leading": module.hub[:LONGEST_NAME],
                "overlap": int(getattr(module, "overlap", 0)),
                "nodes": nodes.tolist(),
                **drawing(network, nodes),
            }
        )
    return {"listed": listed, "total": len(found)}


def drawing(network: Network, nodes: np.ndarray) -> dict[str, list]:
    """Choose the nodes to draw, and their places."""
    drawn = nodes[best_connected(network.adjacency[nodes][:, nodes], MOST_DRAWN)]
    points = spread_out(network.adjacency[drawn][:, drawn])
    return {"drawn": drawn.tolist(), "points": points.round(2).tolist()}
