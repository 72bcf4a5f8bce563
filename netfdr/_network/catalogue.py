"""Match gene sets to a study's genes, and add the network's modules to them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netfdr._network.matching import Matcher, are_row_numbers
from netfdr._network.modules import modules_of
from netfdr._network.network import Network
from netfdr._records.sets import MODULES, SEPARATOR, Catalogue, Collection
from netfdr._utils.errors import amount, examples

HUBS = 3
FITS = 0.2  # the Dice overlap from which a set names a module
FEW = 0.25  # a share of a collection's genes, and of the study's
NEARLY_ALL = 0.9  # of a collection's ids must be row numbers, for them not to be Entrez ids


class StudyGenes:
    """Finds the tested gene that an id means: by the study's own ids, or through the network.

    `rows` are the tested ones, the best expressed last. Of several for one id, that one counts.
    """

    def __init__(
        self, ids: pd.DataFrame, rows: np.ndarray, network: Network | None, node: np.ndarray
    ) -> None:
        self.network, self.count, self.n_tested = network, len(ids), len(rows)
        order = np.r_[np.setdiff1d(np.arange(len(ids)), rows), rows]
        self._is_tested = np.isin(np.arange(len(ids)), rows)
        columns = [column for _, column in ids.items() if not are_row_numbers(column)]
        self._is_numbered = not columns
        self._columns = [column.iloc[order].dropna() for column in columns or [ids.iloc[:, 0]]]
        none, everywhere = pd.Series(dtype=np.int64), np.ones(len(ids), bool)
        self._own = [Matcher(pd.Index(column), none, everywhere) for column in self._columns]
        self.examples = examples(self._columns[0][::-1])
        if network is not None:
            placed = rows[node[rows] >= 0]
            self.row_of_node = np.full(len(network.nodes), -1)
            self.row_of_node[node[placed]] = placed
            linked = np.ones(len(network.nodes), bool)
            self._nodes = Matcher(network.nodes, network._aliases, linked)

    def find(self, ids: pd.Index) -> np.ndarray:
        """Return each id's row, or -1."""
        row = np.full(len(ids), -1)
        if not len(ids):
            return row
        for column, matcher in zip(self._columns, self._own, strict=True):
            row = _filled(row, matcher.find(ids.to_series()), column.index.to_numpy())
        if self._is_numbered and np.mean(row >= 0) < NEARLY_ALL:
            row[:] = -1
        if self.network is not None:
            row = _filled(row, self._nodes.find(ids.to_series()), self.row_of_node)
        return np.where(self._is_tested[row], row, -1)


def _filled(row: np.ndarray, positions: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Where no row is known yet, take that at the position which a matcher found, if it did."""
    return np.where(row < 0, np.r_[rows, -1][positions.clip(min=-1)], row)


def make_catalogue(
    genes: StudyGenes, names: np.ndarray, given: Sequence[Collection], sizes: tuple[int, int]
) -> tuple[Catalogue, list[dict[str, Any]], list[str]]:
    """Return the catalogue, a record of how each collection matched, and the warnings on that."""
    collections, rows = list(given), [genes.find(one.ids) for one in given]
    members = [_over_rows(one, row, genes.count) for one, row in zip(given, rows, strict=True)]
    labels = [one.sets for one in given]
    if genes.network is not None:
        modules = modules_of(genes.network)
        own = _over_rows(modules, genes.row_of_node, genes.count)
        plain = [(x.sets, y) for x, y in zip(given, members, strict=True) if not x.is_weighted]
        collections.append(modules)
        rows.append(genes.row_of_node)
        members.append(own)
        labels.append(_module_names(modules, genes, own, plain))

    parts, records, warnings = [], [], []
    for one, row, matrix, label in zip(collections, rows, members, labels, strict=True):
        # A regulon's targets can be thousands, and unlike a broad term it still means one thing.
        most, size = np.inf if one.is_weighted else sizes[1], np.diff(matrix.indptr)
        parts.append(pd.DataFrame({"set": label, "collection": one.name, "max_size": most}))
        record = {"name": one.name, "source": one.source, "weighted": one.is_weighted}
        record |= {"n_genes": len(row), "matched": int((row >= 0).sum()), "n_sets": len(size)}
        record |= {"too_small": int((size < sizes[0]).sum()), "too_large": int((size > most).sum())}
        records.append(record)
        warnings += _poor_match(record, one, row, genes, sizes)
    sets = pd.concat(parts, ignore_index=True)
    sets["set"] = _distinct(sets)
    whole = sparse.vstack(members, format="csr")
    return Catalogue(sets, whole, names, sizes[0]), records, warnings


def _over_rows(collection: Collection, row: np.ndarray, count: int) -> sparse.csr_array:
    """Return sets x genes. A gene that a set names twice gets the mean of its weights."""
    given = collection.weights
    kept = row[given.col] >= 0
    places, shape = (given.row[kept], row[given.col[kept]]), (given.shape[0], count)
    matrix = sparse.csr_array((given.data[kept], places), shape)
    matrix.data /= sparse.csr_array((np.ones(kept.sum()), places), shape).data
    matrix.eliminate_zeros()
    return matrix


def _module_names(
    modules: Collection,
    genes: StudyGenes,
    members: sparse.csr_array,
    terms: Sequence[tuple[list[str], sparse.csr_array]],
) -> list[str]:
    """Name each by the set that fits it best, or else by its best connected tested genes."""
    assert genes.network is not None
    nodes = sparse.csr_array(modules.weights.multiply(genes.row_of_node >= 0))
    degrees = sparse.csr_array((nodes @ genes.network.adjacency).multiply(nodes))
    names, labels = [], modules.ids.map(str).to_numpy(object)
    for start, stop in zip(degrees.indptr[:-1], degrees.indptr[1:], strict=True):
        own = labels[degrees.indices[start:stop]]
        order = np.lexsort((own, -degrees.data[start:stop].round(6)))
        names.append(SEPARATOR.join(own[order[:HUBS]]))
    best = np.full(len(names), FITS)
    for sets, matrix in terms:
        dice = (members @ abs(matrix).sign().T).tocoo()
        dice.data *= 2 / (np.diff(members.indptr)[dice.row] + np.diff(matrix.indptr)[dice.col])
        for entry in np.flatnonzero(dice.data >= FITS):
            if dice.data[entry] > best[row := dice.row[entry]]:
                best[row], names[row] = dice.data[entry], sets[dice.col[entry]]
    return [f"{name} (module {number})" for name, number in zip(names, modules.sets, strict=True)]


def _distinct(sets: pd.DataFrame) -> pd.Series:
    """Tell sets of one name apart by their collections, and failing that by numbers."""
    names = sets["set"].astype(object).where(sets["set"] != "", "unnamed")
    names = names.where(~names.duplicated(keep=False), names + " (" + sets["collection"] + ")")
    nth = names.groupby(names).cumcount()
    return names.where(nth == 0, names + " " + (nth + 1).astype(str))


def _poor_match(
    record: dict[str, Any],
    collection: Collection,
    row: np.ndarray,
    genes: StudyGenes,
    sizes: tuple[int, int],
) -> list[str]:
    if collection.name == MODULES:  # the match to the network has its own warnings
        return []
    if np.count_nonzero(genes.find(collection.descriptions) >= 0) > len(collection.sets) / 2:
        return [
            f"In {collection.source}, the second column holds genes"
            f" ({examples(collection.descriptions, 3)}), and was read as descriptions. A GMT file"
            " has a set on each line: its name, a description, and then its genes."
        ]
    if record["matched"] < FEW * min(len(row), genes.n_tested):
        through = " A STRING network would translate the ids." * (genes.network is None)
        return [
            f"Only {record['matched']:,} of the {amount(len(row), 'gene')} in {collection.source}"
            f" are among the tested ones. The sets have {examples(collection.ids[row < 0])}; the"
            f" study has {genes.examples}. Use sets of the same species and kind of id, or"
            f" name the column of ids with --id-column (in Python, gene_symbols=).{through}"
        ]
    if record["too_small"] + record["too_large"] == record["n_sets"]:
        return [
            f"None of the {amount(record['n_sets'], 'set')} in {collection.source} has {sizes[0]}"
            f" to {sizes[1]} tested genes. In Python, netfdr.tl.gene_sets takes other limits."
        ]
    return []
