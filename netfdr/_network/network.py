"""A weighted, undirected gene network."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from netfdr._network.symbols import KnownGenes
from netfdr._utils.adjacency import adjacency_from_edges, tidy_adjacency
from netfdr._utils.errors import InputError, examples

if TYPE_CHECKING:
    import networkx as nx

MOST_PAIRS = 200_000_000
Found = dict[str, np.ndarray]


def _uncached(name: str, build: Callable[[], Found]) -> Found:
    return build()


class Network:
    """A weighted, undirected network of genes.

    Self-loops are dropped. An edge given twice, in either direction, keeps its largest weight.

    Parameters
    ----------
    adjacency
        A square matrix of non-negative weights, sparse or dense.
    nodes
        A unique name for each row. The default is 0, 1, 2, ...

    Attributes
    ----------
    nodes : pandas.Index
        The names.
    adjacency : scipy.sparse.csr_array
        The symmetric weights, in the order of `nodes`.

    Examples
    --------
    >>> Network.from_edges([("TP53", "MDM2", 0.9), ("MDM2", "TP53", 0.8), ("TP53", "ATM", 0.7)])
    <Network of 3 nodes and 2 edges>
    """

    def __init__(self, adjacency: Any, nodes: Iterable[Any] | None = None) -> None:
        self.adjacency: sparse.csr_array = tidy_adjacency(adjacency)
        size = self.adjacency.shape[0]
        self.nodes = (
            pd.RangeIndex(size) if nodes is None else pd.Index(list(nodes), tupleize_cols=False)
        )
        if len(self.nodes) != size:
            raise InputError(
                f"There are {len(self.nodes):,} names for {size:,} nodes. Give one name for each."
            )
        if self.nodes.has_duplicates:
            repeated = examples(self.nodes[self.nodes.duplicated()])
            raise InputError(
                f"Node names repeat ({repeated}). Use Network.from_edges to merge them."
            )
        # Other ids of the genes, as `alias -> node position`; -1 is a known gene without an edge.
        self._aliases = pd.Series(dtype=np.int64)
        self._genes = KnownGenes()
        self._source: dict[str, Any] = {}
        # What is slow to work out from the edges: in memory, and for a download in its cache too.
        self._found: dict[str, Found] = {}
        self._cached: Callable[[str, Callable[[], Found]], Found] = _uncached

    @classmethod
    def from_edges(cls, edges: pd.DataFrame | Iterable[tuple[Any, ...]]) -> Network:
        """Build a network with sorted nodes from `(gene, gene)` or `(gene, gene, weight)` rows."""
        frame = edges if isinstance(edges, pd.DataFrame) else pd.DataFrame(list(edges))
        if frame.empty or frame.shape[1] not in (2, 3):
            raise InputError(
                f"The edge list has {len(frame):,} rows and {frame.shape[1]} columns. "
                "Give at least one row, of two genes and perhaps a weight."
            )
        ends, nodes = pd.factorize(pd.concat([frame.iloc[:, 0], frame.iloc[:, 1]]), sort=True)
        if (ends < 0).any():
            raise InputError("Some edges lack a gene at one end. Drop those rows.")
        weights = frame.iloc[:, 2] if frame.shape[1] == 3 else np.ones(len(frame))
        first, second = np.split(ends, 2)
        return cls(adjacency_from_edges(first, second, weights, len(nodes)), nodes)

    @classmethod
    def from_networkx(cls, graph: nx.Graph) -> Network:
        """Build a network from a networkx graph, with its `weight` attribute where there is one."""
        return cls(graph, graph.nodes)

    @classmethod
    def from_gene_sets(cls, sets: Mapping[str, Iterable[Any]]) -> Network:
        """Link genes that share a set, with a total weight of 1 from each set to each member."""
        members = [list(dict.fromkeys(genes)) for genes in sets.values()]
        sizes = np.array([len(genes) for genes in members], dtype=int)
        if (pairs := int((sizes**2).sum())) > MOST_PAIRS:
            raise InputError(
                f"These gene sets link {pairs:,} pairs, past the limit of {MOST_PAIRS:,}. Drop the"
                " largest sets."
            )
        gene, nodes = pd.factorize(pd.Series(list(chain(*members)), dtype=object), sort=True)
        which = np.repeat(np.arange(len(sizes)), sizes)
        share = (sizes[which] - 1).clip(min=1) ** -0.5
        membership = sparse.csr_array((share, (gene, which)), shape=(len(nodes), len(sizes)))
        return cls(membership @ membership.T, nodes)

    def to_networkx(self) -> nx.Graph:
        """Return a networkx graph whose edges have a `weight`."""
        import networkx as nx

        upper = sparse.triu(self.adjacency, format="coo")
        graph = nx.Graph()
        graph.add_nodes_from(self.nodes)
        graph.add_weighted_edges_from(
            zip(self.nodes[upper.row], self.nodes[upper.col], upper.data.tolist(), strict=True)
        )
        return graph

    def __repr__(self) -> str:
        return f"<Network of {len(self.nodes):,} nodes and {self.adjacency.nnz // 2:,} edges>"
