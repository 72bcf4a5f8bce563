"""Cut a graph into connected communities: small enough to draw, or at all scales."""

from itertools import pairwise

import numpy as np
from graspologic_native import leiden_csr
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

READABLE = 50
# A larger community stays whole up to this size if it has no clear parts, as a ribosome has none.
LARGEST = 100
CLEAR_MODULARITY = 0.1
SMALLEST_MODULE = 10


def communities(links: sparse.csr_array) -> list[np.ndarray]:
    """Apply the Leiden method, and again within each community that is too large."""
    found, pending = [], _parts(links, _leiden(links)[0])
    while pending:
        members = pending.pop()
        if len(members) <= READABLE:
            found.append(members)
            continue
        inner = links[members][:, members]
        labels, modularity = _leiden(inner)
        if modularity < CLEAR_MODULARITY:
            if len(members) <= LARGEST:
                found.append(members)
                continue
            from_hub = breadth_first_order(inner, inner.sum(axis=1).argmax())[0]
            labels = np.isin(np.arange(len(members)), from_hub[: len(members) // 2])
        pending += [members[part] for part in _parts(inner, labels)]
    return found


def hierarchy(links: sparse.csr_array) -> dict[str, np.ndarray]:
    """Return the communities of the graph, theirs in turn, and so on while they have clear parts.

    Under "3.1" are the nodes of the largest part of the third largest community.
    """
    found: dict[tuple[int, ...], np.ndarray] = {}
    level: dict[tuple[int, ...], np.ndarray] = {(): np.arange(links.shape[0])}
    while level:
        parts = _divided(links, list(level.values()), least=CLEAR_MODULARITY if found else -1)
        above, level = level, {}
        for (path, whole), own in zip(above.items(), parts, strict=True):
            for number, part in enumerate(sorted(own, key=len, reverse=True), start=1):
                found[*path, number] = part
                if 2 * SMALLEST_MODULE <= len(part) < len(whole):
                    level[*path, number] = part
    return {".".join(map(str, path)): found[path] for path in sorted(found)}


def _divided(
    links: sparse.csr_array, groups: list[np.ndarray], least: float
) -> list[list[np.ndarray]]:
    """List each group's modules, if they have so much modularity. The groups share no node."""
    nodes, sizes = np.concatenate(groups), list(map(len, groups))
    inner, labels = links[nodes][:, nodes], np.arange(len(nodes))
    for start, stop in pairwise(np.cumsum([0, *sizes])):
        own, modularity = _leiden(inner[start:stop, start:stop], thorough=False)
        if modularity >= least:
            labels[start:stop] = start + own
    found: list[list[np.ndarray]] = [[] for _ in groups]
    group = np.repeat(np.arange(len(groups)), sizes)
    for part in _parts(inner, labels):
        if len(part) >= SMALLEST_MODULE:
            found[group[part[0]]].append(nodes[part])
    return found


def _leiden(links: sparse.csr_array, thorough: bool = True) -> tuple[np.ndarray, float]:
    """Return each node's community, and the modularity."""
    size = links.shape[0]
    if not links.nnz:
        return np.arange(size), 0.0
    arrays = links.indptr.astype(np.int64), links.indices.astype(np.int32), links.data.astype(float)
    trials = 3 if thorough and links.nnz < 10_000 else 1  # a small graph's depends on the start
    modularity, labels = leiden_csr(*arrays, size, iterations=1 + thorough, trials=trials, seed=0)
    return np.array([labels[node] for node in range(size)]), modularity


def _parts(links: sparse.csr_array, labels: np.ndarray) -> list[np.ndarray]:
    """List the connected pieces of each label."""
    if not len(labels):
        return []
    within = links.tocoo(copy=True)
    within.data *= labels[within.row] == labels[within.col]
    within.eliminate_zeros()
    piece = connected_components(within, directed=False)[1]
    return np.split(np.argsort(piece, kind="stable"), np.bincount(piece).cumsum()[:-1])
