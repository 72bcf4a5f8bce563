"""The one check that every graph passes on its way in."""

from typing import Any

import numpy as np
from scipy import sparse

from netfdr._utils.errors import InputError


def is_networkx(graph: object) -> bool:
    """Recognise a networkx graph without importing networkx."""
    return any(base.__module__.startswith("networkx.") for base in type(graph).__mro__)


def tidy_adjacency(graph: Any) -> sparse.csr_array:
    """Turn a square matrix or a networkx graph into a symmetric matrix without loops."""
    if is_networkx(graph):
        position = {node: i for i, node in enumerate(graph)}
        edges = [(position[a], position[b], w) for a, b, w in graph.edges(data="weight", default=1)]
        first, second, weights = zip(*edges, strict=True) if edges else ((), (), ())
        return adjacency_from_edges(np.array(first), np.array(second), weights, len(graph))
    if len(np.shape(graph)) != 2 or np.shape(graph)[0] != np.shape(graph)[1]:
        raise InputError(
            f"An adjacency matrix must be square, not of shape {np.shape(graph)}. "
            "For an edge list use netfdr.Network.from_edges."
        )
    matrix = sparse.coo_array(graph)
    return adjacency_from_edges(matrix.row, matrix.col, matrix.data, matrix.shape[0])


def adjacency_from_edges(
    first: np.ndarray, second: np.ndarray, weights: Any, size: int
) -> sparse.csr_array:
    """Build the matrix; an edge given twice, in either direction, keeps its largest weight."""
    weights = _checked(weights)
    keep = (first != second) & (weights > 0)
    first, second = first[keep].astype(np.int64), second[keep].astype(np.int64)
    pairs = np.minimum(first, second) * size + np.maximum(first, second)
    pairs, slot = np.unique(pairs, return_inverse=True)
    largest = np.zeros(len(pairs))
    np.maximum.at(largest, slot, weights[keep])
    ends = tuple(end.astype(np.int32) for end in np.divmod(pairs, max(size, 1)))
    upper = sparse.csr_array((largest, ends), shape=(size, size))
    return sparse.csr_array(upper + upper.T)


def _checked(weights: Any) -> np.ndarray:
    try:
        values = np.asarray(weights, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Edge weights must be numbers ({error}). Mend or drop them.") from error
    if not np.isfinite(values).all():
        raise InputError(
            f"{np.count_nonzero(~np.isfinite(values)):,} edge weights are missing or infinite. "
            "Drop those edges or give them a weight."
        )
    if (values < 0).any():
        raise InputError(
            f"{np.count_nonzero(values < 0):,} edge weights are negative (down to"
            f" {values.min():g}). A weight says how close two genes are: take absolute values or"
            " drop those edges."
        )
    return values
