"""A network's modules as gene sets. They are found once, since one network serves many studies."""

from hashlib import sha256
from importlib.metadata import version

import numpy as np
from scipy import sparse

from netfdr._network.communities import CLEAR_MODULARITY, SMALLEST_MODULE, hierarchy
from netfdr._network.network import Network
from netfdr._records.sets import MODULES, Collection


def modules_of(network: Network) -> Collection:
    """Name them by their numbers. The order of the nodes does not matter."""
    order = np.argsort(network.nodes.map(str), kind="stable")
    links = network.adjacency[order][:, order].sorted_indices()
    if (key := f"modules-{_digest(links)}") not in network._found:
        network._found = {key: network._cached(key, lambda: _as_arrays(hierarchy(links)))}
    names, sizes, nodes = (network._found[key][x] for x in ("names", "sizes", "nodes"))
    places = np.repeat(np.arange(len(sizes)), sizes), order[nodes]
    weights = sparse.coo_array((np.ones(len(nodes)), places), (len(sizes), len(order)))
    return Collection(MODULES, "the network's modules", names.tolist(), network.nodes, weights)


def _digest(links: sparse.csr_array) -> str:
    """Cover all that the modules depend on. A change to `hierarchy` itself needs a mark here."""
    method = f"{version('graspologic-native')} {CLEAR_MODULARITY} {SMALLEST_MODULE}"
    parts = [method.encode(), *(x.tobytes() for x in (links.indptr, links.indices, links.data))]
    return sha256(b"".join(parts)).hexdigest()[:16]


def _as_arrays(modules: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {
        "names": np.array(list(modules), str),
        "sizes": np.array(list(map(len, modules.values())), int),
        "nodes": np.concatenate([*modules.values(), np.zeros(0, int)]),
    }
