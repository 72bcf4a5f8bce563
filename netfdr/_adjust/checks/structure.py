"""Whatever the user gave as `structure`, as candidate kernels and a way to place tests on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from netfdr._network.matching import UNLINKED, Match, Matcher, are_row_numbers
from netfdr._network.network import Network
from netfdr._network.symbols import KnownGenes, annotate_genes
from netfdr._utils.adjacency import is_networkx
from netfdr._utils.errors import InputError, examples
from netfdr.kernels._base import Kernel, require_same_locations
from netfdr.kernels._graph import WIDTHS, GraphKernel, default_kernels

if TYPE_CHECKING:
    import networkx

StructureLike: TypeAlias = (
    "Network | networkx.Graph | sparse.sparray | sparse.spmatrix | Kernel | Sequence[Kernel]"
)


class Structure:
    """Built once, and reused for every contrast.

    `labels` are the input's gene ids. They name the rows of a bare adjacency matrix.
    """

    def __init__(self, given: Any, labels: pd.Index | None = None) -> None:
        self._rows_to_nodes: np.ndarray | None = None
        is_graph = isinstance(given, Network) or is_networkx(given) or sparse.issparse(given)
        if sparse.issparse(given):
            given = self._sorted_by_label(given, labels)
        elif is_networkx(given):
            given = Network.from_networkx(given)
        self.kernels = default_kernels(given) if is_graph else _candidates(given)
        self.betas = WIDTHS if is_graph else ()  # enough to rebuild the kernels from the network
        domain = self.kernels[0].domain
        if is_networkx(domain):
            domain = Network.from_networkx(domain)
        self.network = domain if isinstance(domain, Network) else None
        index = domain if isinstance(domain, pd.Index) else None
        self.names = self.network.nodes if self.network else index
        self._linked = np.any([kernel.linked for kernel in self.kernels], axis=0)
        self._matcher = None
        self._last: tuple[pd.DataFrame, Match] | None = None
        if self.names is not None and self._rows_to_nodes is None:
            aliases = self.network._aliases if self.network else pd.Series(dtype=np.int64)
            self._matcher = Matcher(self.names, aliases, self._linked)

    def _sorted_by_label(self, matrix: Any, labels: pd.Index | None) -> Network:
        """Order the nodes by name, so that shuffling the input changes neither folds nor probes."""
        network = Network(matrix)
        self._rows_to_nodes = np.arange(len(network.nodes))
        if labels is None or isinstance(labels, pd.RangeIndex) or len(labels) != len(network.nodes):
            return network
        order = np.argsort(labels.astype(str), kind="stable")
        self._rows_to_nodes = np.argsort(order)
        names = labels[order] if labels.is_unique else None
        return Network(network.adjacency[order][:, order], names)

    def place(self, ids: pd.DataFrame) -> Match:
        """Find each row's location. Contrasts often share ids, so the last answer is kept."""
        if self._last is None or not ids.equals(self._last[0]):
            self._last = ids, self._place(ids)
        return self._last[1]

    def _place(self, ids: pd.DataFrame) -> Match:
        """Match by name where both sides have names, else by position."""
        size = len(self._linked)
        unnamed = ids.shape[1] == 1 and pd.Index(ids.iloc[:, 0]).equals(pd.RangeIndex(len(ids)))
        if self._matcher is not None and self.names is not None:
            by_name = not unnamed or (len(ids) != size and not are_row_numbers(self.names))
            if by_name:
                return self._matcher.match(ids)
        if len(ids) != size:
            raise InputError(
                f"There are {len(ids):,} p-values for a structure of {size:,} locations. Give one "
                "p-value per location (NaN if untested), or name both: a Series and a Network."
            )
        node = np.arange(size) if self._rows_to_nodes is None else self._rows_to_nodes
        return Match(np.where(self._linked[node], node, UNLINKED), [])

    def locate(self, ids: Any) -> np.ndarray:
        """Find named locations, or take positions where the structure has no names."""
        labels = pd.Index([ids] if isinstance(ids, str) else list(ids), tupleize_cols=False)
        names = pd.RangeIndex(len(self._linked)) if self.names is None else self.names
        node = names.get_indexer(labels)
        if self._matcher is not None and (node < 0).any():
            node = np.where(node < 0, self._matcher.find(labels.to_series()), node)
        if (node < 0).any():
            raise InputError(
                f"The structure has no location {examples(labels[node < 0])}. Give ids that it has,"
                " or drop these."
            )
        return node

    def find(self, ids: pd.Series) -> np.ndarray:
        """Return the location that each id means, or a negative number."""
        return np.full(len(ids), -1) if self._matcher is None else self._matcher.find(ids)

    def labels(self, node: np.ndarray) -> pd.Index:
        return pd.Index(node) if self.names is None else self.names[node]

    def prepare(self) -> None:
        """Do the kernels' one-off work now, rather than once in every worker."""
        for kernel in self.kernels:
            kernel.diagonal()

    def raw_diagonals(self) -> np.ndarray:
        """Return kernels x nodes: the diagonals by which the graph kernels were scaled."""
        return np.array([x.raw_diagonal for x in self.kernels if isinstance(x, GraphKernel)])

    def describe(self) -> dict[str, Any]:
        if self.network is None:
            return {"nodes": len(self._linked)}
        edges = self.network.adjacency.nnz // 2
        return {**self.network._source, "nodes": len(self._linked), "edges": edges}


def name_genes(ids: pd.DataFrame, own: pd.DataFrame, structure: Structure | None) -> pd.DataFrame:
    """Return each row's `symbol` and `description`, given those that the input has itself."""
    if structure is None or structure.network is None:
        return annotate_genes(ids, own, pd.Series(None, own.index, object), KnownGenes())
    known, nodes = structure.network._genes, structure.network.nodes
    return annotate_genes(ids, own, known.symbols(ids, structure.place(ids).node, nodes), known)


def _candidates(given: Any) -> list[Kernel]:
    kernels = list(given) if isinstance(given, list | tuple) else [given]
    if not kernels or not all(isinstance(kernel, Kernel) for kernel in kernels):
        raise InputError(
            f"A {type(given).__name__} cannot be the structure. Give a Network (netfdr.read_network"
            " reads a file), a networkx graph, a scipy sparse adjacency matrix, a kernel from"
            " netfdr.kernels (for coordinates or a dense matrix), a list of kernels, or None."
        )
    require_same_locations(kernels)
    return [candidate for kernel in kernels for candidate in kernel.candidates()]
