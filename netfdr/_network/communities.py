"""Cut a graph into connected communities of a size that can be drawn and read."""

import numpy as np
from graspologic_native import leiden_csr
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

READABLE = 50
# A larger community stays whole up to this size if it has no clear parts, as a ribosome has none.
LARGEST = 100
CLEAR_MODULARITY = 0.1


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


def _leiden(links: sparse.csr_array) -> tuple[np.ndarray, float]:
    """Return each node's community, and the modularity."""
    size = links.shape[0]
    if not links.nnz:
        return np.arange(size), 0.0
    arrays = links.indptr.astype(np.int64), links.indices.astype(np.int32), links.data.astype(float)
    trials = 3 if links.nnz < 10_000 else 1  # a small graph's answer depends on the start
    modularity, labels = leiden_csr(*arrays, size, iterations=2, trials=trials, seed=0)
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
