"""From a hierarchy as users give it to one parent for each term."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from netfdr._utils.errors import InputError, examples


def as_tree(hierarchy: Any) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """Return the terms, their parents and their depths. A forest gets one more node as its root."""
    graph = _upward(hierarchy)
    return pd.Index(list(graph), tupleize_cols=False), *_deepest_parents(graph)


def _upward(tree: Any) -> nx.DiGraph:
    """Return an acyclic graph whose edges point to parents."""
    if not isinstance(tree, nx.Graph):
        pairs = list(tree.items() if hasattr(tree, "items") else tree)
        tree = nx.DiGraph(pair for pair in pairs if not pd.isna(pair[1]))
    if not len(tree):
        raise InputError("The hierarchy is empty. Give at least one child and its parent.")
    if not (nx.is_directed_acyclic_graph(tree) if tree.is_directed() else nx.is_forest(tree)):
        cycle = examples(edge[0] for edge in nx.find_cycle(tree))
        raise InputError(
            f"The hierarchy has a cycle through {cycle}, so it is no tree. Remove one of those"
            " edges, or use netfdr.kernels.diffusion."
        )
    if tree.is_directed():
        # networkx's own trees point away from the root.
        points_down = nx.is_branching(tree) and not nx.is_branching(tree.reverse(copy=False))
        return tree.reverse(copy=False) if points_down else tree
    graph = nx.create_empty_copy(nx.DiGraph(tree))
    for component in nx.connected_components(tree):
        edges = nx.bfs_edges(tree, min(component, key=str))
        graph.add_edges_from((child, parent) for parent, child in edges)
    return graph


def _deepest_parents(graph: nx.DiGraph) -> tuple[np.ndarray, np.ndarray]:
    position = {term: i for i, term in enumerate(graph)}
    parent, depth = np.full(len(graph), -1), np.zeros(len(graph), int)
    for term in reversed(list(nx.topological_sort(graph))):
        if graph[term]:
            above = position[max(graph[term], key=lambda name: (depth[position[name]], str(name)))]
            parent[position[term]], depth[position[term]] = above, depth[above] + 1
    if np.count_nonzero(parent < 0) == 1:
        return parent, depth
    return np.append(np.where(parent < 0, len(graph), parent), -1), np.append(depth + 1, 0)
