"""Sarkar's embedding of a tree in the hyperbolic plane, and the exponential kernel on it.

Each node spreads its neighbours at equal angles, at one edge length. Disk coordinates would
need hundreds of digits a few levels down, so none are formed: a location is always held as a
distance and a bearing from a node on the path to it.
"""

import copy
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy.sparse import coo_array, csgraph
from torch import Tensor

from netfdr._utils.errors import InputError
from netfdr.kernels._base import Kernel, positive
from netfdr.kernels._radial import Index, Matern, Radial, Space
from netfdr.kernels._storage import Storage


class SarkarPlane(Space):
    """Distances in edge lengths. `parent` leads to a root of -1, which may join a forest."""

    def __init__(self, parent: np.ndarray, depth: np.ndarray, size: int, distortion: float) -> None:
        self._parent = parent
        self._chosen, self.size = np.arange(size), size
        self.tile = (int(np.clip(2e6 // len(parent), 8, 512)), len(parent))
        self._levels = [np.flatnonzero(depth == level) for level in range(1, depth.max() + 1)]
        # The parent lies at bearing 0, and the children share the rest of the circle.
        slots = 1 + np.bincount(parent[parent >= 0], minlength=len(parent))
        place = 1 + pd.Series(parent).groupby(parent).cumcount().to_numpy()
        self._bearing = 2 * np.pi * place / slots[parent]
        # A turn by an angle saves at most -2 log sin(angle / 2) of a long path's length.
        saved = 2 * np.log(1 / np.sin(np.pi / max(slots.max(), 3)))
        self._edge = max(saved * (1 + distortion) / distortion, saved + 8)

    def subset(self, index: np.ndarray) -> Space:
        part = copy.copy(self)
        part._chosen, part.size = self._chosen[index], len(index)
        return part

    def distances(self, rows: Index, columns: Index, like: Tensor) -> Tensor:
        found = self.from_nodes(self._chosen[rows], self._chosen[columns])
        return torch.tensor(found, dtype=torch.float32, device=like.device)

    def from_nodes(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Carry each source up to the root, and from its ancestors down to the targets."""
        distance, bearing = np.zeros((2, len(self._parent), len(sources)))
        settled = np.zeros(distance.shape, bool)
        node, column = sources, np.arange(len(sources))
        while len(node):
            settled[node, column] = True
            node, column = node[self._parent[node] >= 0], column[self._parent[node] >= 0]
            above = self._parent[node]
            distance[above, column], turn = self._cross(
                distance[node, column], bearing[node, column]
            )
            bearing[above, column], node = self._bearing[node] + turn, above
        needed = np.zeros(len(self._parent), bool)
        needed[targets] = True
        for level in reversed(self._levels):
            needed[self._parent[level[needed[level]]]] = True
        for level in (level[needed[level]] for level in self._levels):
            above = self._parent[level]
            moved = self._cross(distance[above], bearing[above] - self._bearing[level, None])
            for known, new in zip((distance, bearing), moved, strict=True):
                known[level] = np.where(settled[level], known[level], new)
        return distance[targets].T / self._edge

    def _cross(self, distance: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Step along an edge, with a point at this distance and angle from it.

        Return its new distance, and its new angle from the way back. This is the hyperbolic law
        of cosines with the large exponentials divided out, so it holds at any depth.
        """
        near, short = np.exp(-2 * distance), np.exp(-2 * self._edge)
        across, along = np.sin(angle / 2) ** 2, np.cos(angle / 2) ** 2
        scaled_cosh = across * (1 + near * short) + along * (near + short)
        # For a point at the edge's start the angle is moot, and the formula would cancel.
        scaled_cosh = np.where(distance > 0, scaled_cosh, 1 + short).clip(min=1e-300)
        rough = distance + self._edge + np.log(scaled_cosh)
        root = np.sqrt((1 - 4 * np.exp(-2 * rough.clip(min=0))).clip(min=0))
        exact = rough + np.log((1 + root) / 2)
        ahead = across * (1 - near * short) + along * (near - short)
        return exact, -np.arctan2((1 - near) * np.exp(-self._edge) * np.sin(angle), ahead)

    def distortion(self) -> float:
        """Measure the largest ratio of tree to plane distance, from up to 300 nodes to all."""
        child = np.flatnonzero(self._parent >= 0)
        shape = (len(self._parent),) * 2
        tree = coo_array((np.ones(len(child)), (child, self._parent[child])), shape).tocsr()
        worst = 1.0
        for sources in np.array_split(np.random.default_rng(0).permutation(self._chosen)[:300], 10):
            paths = csgraph.shortest_path(tree, directed=False, unweighted=True, indices=sources)
            steps = paths[:, self._chosen]
            plane = self.from_nodes(sources, self._chosen)
            worst = max(worst, (steps[steps > 0] / plane[steps > 0]).max(initial=1))
        return worst


class Hierarchy(Radial):
    space: SarkarPlane

    @property
    def distortion(self) -> float:
        return self.space.distortion()


def hierarchy(
    tree: Any,
    length_scale: float | None = None,
    *,
    max_distortion: float = 1.1,
    storage: Storage = "auto",
) -> Kernel:
    """Make the kernel `exp(-distance / length_scale)` on a tree, embedded in the hyperbolic plane.

    This kernel is positive definite; the Gaussian of hyperbolic distance is not. Its attribute
    `distortion` measures the largest ratio of a distance in the tree to that in the plane.

    Parameters
    ----------
    tree
        A directed networkx graph with edges from child to parent, as from `netfdr.read_ontology`;
        a mapping or pairs of child and parent; or an undirected networkx tree. A term with several
        parents keeps the deepest, which is the most specific. Several roots get a common parent.
    length_scale
        In edges. By default cross-validation chooses among four.
    max_distortion
        The edges are made long enough to keep the distortion under this.
    storage
        As in `matern`.

    Examples
    --------
    >>> kernel = hierarchy({"mitosis": "cell cycle", "meiosis": "cell cycle"}, length_scale=2)
    >>> kernel.shape, bool(kernel.distortion < 1.1)
    ((3, 3), True)
    """
    from netfdr.kernels._trees import as_tree  # networkx is slow to import

    if not positive("max_distortion", max_distortion) > 1:
        raise InputError(f"max_distortion must be above 1, such as 1.1; got {max_distortion!r}.")
    names, parent, depth = as_tree(tree)
    plane = SarkarPlane(parent, depth, len(names), max_distortion - 1)
    return Hierarchy(plane, Matern(0.5), length_scale, storage, "hierarchy({})", names)
