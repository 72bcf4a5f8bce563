"""Sets of genes: as they were given, and once they are matched to a study."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pandas as pd
from scipy import sparse

MIN_SIZE, MAX_SIZE = 10, 500  # in tested genes
MODULES = "modules"  # the name of the network's own collection
SEPARATOR = ", "  # between the names in the column `genes`


class PublishedSets(dict[str, list[str]]):
    """A dict of sets that knows its collection, and how a methods paragraph names it."""

    def __init__(self, sets: Mapping[str, list[str]], name: str, source: str) -> None:
        super().__init__(sets)
        self._name, self._source = name, source


@dataclass(frozen=True)
class Collection:
    name: str
    source: str  # in words, with its version if that is known
    sets: list[str]
    ids: pd.Index  # of their genes
    weights: sparse.coo_array  # sets x ids
    is_weighted: bool = False
    descriptions: pd.Index = field(default_factory=lambda: pd.Index([]))  # of a GMT file

    @classmethod
    def of_lists(cls, sets: Mapping[str, Iterable[object]], name: str, source: str) -> "Collection":
        lists = [list(genes) for genes in sets.values()]
        rows = np.repeat(np.arange(len(lists)), np.array(list(map(len, lists)), int))
        genes = np.fromiter(chain.from_iterable(lists), object, len(rows))
        return cls.of_pairs(name, source, list(sets), rows, genes)

    @classmethod
    def of_pairs(
        cls,
        name: str,
        source: str,
        sets: Iterable[object],
        rows: np.ndarray,
        genes: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> "Collection":
        """Take a set's row and a gene for each member. Weights that are all alike are none."""
        labels = [str(label).replace("\0", " ") for label in sets]
        columns, ids = pd.factorize(genes)
        values = np.ones(len(rows)) if weights is None else weights
        kept = (columns >= 0) & (values != 0)
        entries = values[kept], (rows[kept], columns[kept])
        matrix = sparse.coo_array(entries, (len(labels), len(ids)))
        is_weighted = bool(kept.any() and np.ptp(matrix.data))
        return cls(name, source, labels, pd.Index(ids, object).map(str), matrix, is_weighted)

    def as_lists(self) -> dict[str, list[str]]:
        by_set = self.weights.tocsr()
        genes = np.split(self.ids.to_numpy()[by_set.indices], by_set.indptr[1:-1])
        return {name: some.tolist() for name, some in zip(self.sets, genes, strict=False)}


@dataclass(frozen=True)
class Catalogue:
    """All collections, one after another, over the genes of a study."""

    sets: pd.DataFrame  # `set`, which is unique; `collection`; and `max_size`
    members: sparse.csr_array  # sets x genes, of weights
    gene_names: np.ndarray
    min_size: int

    def is_testable(self, members: sparse.csr_array) -> np.ndarray:
        """Tell by its size whether a set can be tested, given the columns of the tested genes."""
        sizes = np.diff(members.indptr)
        return (sizes >= self.min_size) & (sizes <= self.sets["max_size"].to_numpy())
