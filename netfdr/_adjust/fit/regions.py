"""Folds for genes whose tests share noise with their neighbours on a chromosome."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from netfdr._model.layout import FOLDS

LINKED_WITHIN = 500_000  # base pairs


def regional_folds(positions: pd.DataFrame, node: np.ndarray) -> np.ndarray:
    """Give one fold to each run of close genes, and to the tests on one node.

    `positions` has the columns chromosome, start and stop. No p-value is used.
    """
    size, region = len(node), _regions(positions)
    placed = np.flatnonzero(node >= 0)
    total = size + node.max() + 1
    links = sparse.coo_array(
        (np.ones(len(placed)), (region[placed], size + node[placed])), (total, total)
    )
    group = connected_components(links, directed=False)[1][region]
    sizes, fold, load = np.bincount(group), np.zeros(group.max() + 1, int), np.zeros(FOLDS)
    for largest in np.argsort(-sizes, kind="stable"):
        fold[largest] = load.argmin()
        load[fold[largest]] += sizes[largest]
    return fold[group]


def _regions(positions: pd.DataFrame) -> np.ndarray:
    genes = positions.reset_index(drop=True).sort_values(["chromosome", "start", "stop"])
    reach = genes.groupby("chromosome")["stop"].cummax().groupby(genes["chromosome"]).shift()
    gaps = (genes["start"] - reach).fillna(np.inf).to_numpy()
    starts = gaps > LINKED_WITHIN
    # A run that would fill more than a fold is cut at its widest gap near the middle.
    while (lengths := np.diff(edges := np.r_[np.flatnonzero(starts), len(gaps)])).max() > max(
        len(gaps) / FOLDS, 50
    ):
        quarter, first = lengths.max() // 4, edges[lengths.argmax()]
        starts[first + quarter + gaps[first + quarter : first + 3 * quarter].argmax()] = True
    region = np.empty(len(genes), int)
    region[genes.index] = starts.cumsum() - 1
    return region
