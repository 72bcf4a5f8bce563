"""The graph Laplacian, in the forms that the graph kernels need."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
import torch
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from torch import Tensor

from netfdr._utils.adjacency import is_networkx, tidy_adjacency
from netfdr._utils.errors import InputError
from netfdr.kernels._base import Resident


class SparseResident(Resident):
    def _convert(self, device: torch.device, dtype: torch.dtype) -> Tensor:
        matrix = self._values
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sparse (CSR tensor support|invariant checks)")
            return torch.sparse_csr_tensor(
                torch.tensor(matrix.indptr, dtype=torch.int32),
                torch.tensor(matrix.indices, dtype=torch.int32),
                torch.tensor(matrix.data, dtype=dtype),
                size=matrix.shape,
                device=device,
                check_invariants=False,
            )


class Laplacian:
    """`D - W`, or `I - D^-1/2 W D^-1/2`. An isolated node has a zero row in both.

    It is stored as `shifted = I - 2 L / bound`, whose spectrum lies in [-1, 1].
    """

    def __init__(self, graph: Any, normalized: bool) -> None:
        named = is_networkx(graph) or hasattr(graph, "nodes")
        self.graph = graph if named else None
        weights = graph.adjacency if named and not is_networkx(graph) else tidy_adjacency(graph)
        self.size = weights.shape[0]
        if not self.size:
            raise InputError("The graph has no nodes. Give a network with at least one edge.")
        self.degree = np.asarray(weights.sum(axis=1)).ravel()
        self.normalized = normalized
        linked = self.degree > 0
        if normalized:
            scale = sparse.diags_array(np.where(linked, self.degree, 1) ** -0.5)
            weights = scale @ weights @ scale
        self.main_diagonal = linked.astype(float) if normalized else self.degree
        self.bound = 2 * float(self.main_diagonal.max()) or 2.0
        diagonal = sparse.diags_array(1 - 2 * self.main_diagonal / self.bound)
        self._matrix = sparse.csr_array(weights * (2 / self.bound) + diagonal)
        self._matrix.eliminate_zeros()
        self._matrix.sort_indices()
        self.shifted = SparseResident(self._matrix)

    def __call__(self, x: Tensor) -> Tensor:
        half = self.bound / 2
        return torch.addmm(x, self.shifted.like(x), x, beta=half, alpha=-half)

    def without_null_space(self, x: Tensor) -> Tensor:
        """Remove what the Laplacian maps to zero: one direction per component."""
        component, direction = (part.like(x) for part in self._null_space)
        share = torch.zeros_like(x).index_add_(0, component, direction * x)
        return x - direction * share[component]

    @cached_property
    def _null_space(self) -> tuple[Resident, Resident]:
        _, component = connected_components(self._matrix, directed=False)
        mass = np.where(self.normalized & (self.degree > 0), self.degree, 1)
        direction = np.sqrt(mass / np.bincount(component, mass)[component])
        return Resident(component), Resident(direction[:, None])
