"""One contrast's tests of all collections: their q-values, themes and genes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from netfdr._differential.sets.competitive import Background
from netfdr._differential.sets.themes import themes
from netfdr._records.sets import SEPARATOR, Catalogue
from netfdr._records.tested import Scores
from netfdr._rules.classic import bh_qvalues

CARRYING = 0.8  # the genes that carry a set give this share of what its genes add to its score


def set_table(scores: Scores, catalogue: Catalogue, fdr: float) -> pd.DataFrame | None:
    """Return a row for each set that has enough tested genes, indexed as in the catalogue."""
    if np.isnan(scores.residuals.rank).all():
        return None
    background = Background(scores)
    members = catalogue.members[:, background.genes]
    rows = np.flatnonzero(catalogue.is_testable(members))
    if not len(rows):
        return None
    members, table = members[rows], catalogue.sets.iloc[rows][["set", "collection"]]
    collections = table.groupby("collection", sort=False).indices.values()
    tests = [background.test(members[some]) for some in collections]
    sign = np.concatenate([test.sign for test in tests])
    table = table.assign(
        n_genes=np.diff(members.indptr).astype(int),
        direction=np.array(["", "up", "down"], object)[sign.astype(int)],
        effect=np.concatenate([test.effect for test in tests]),
        pvalue=np.concatenate([test.pvalue for test in tests]),
        qvalue=_qvalues([test.pvalue for test in tests]),
    )
    table["significant"] = table["qvalue"] <= fdr

    order = np.lexsort((table["pvalue"], table["qvalue"]))
    called = order[: table["significant"].sum()]
    enrichment = np.concatenate([test.enrichment for test in tests])
    called = called[np.argsort(-enrichment[called], kind="stable")]
    parts = sparse.vstack([test.parts for test in tests], format="csr")
    moves = sparse.diags_array(np.where(sign, sign, 1)[called]) @ members[called].sign()
    theme = np.full(len(table), "", object)
    theme[called] = table["set"].to_numpy()[called][themes(moves, parts[called])]
    carriers = _carriers(parts, catalogue.gene_names[background.genes])
    return table.assign(theme=theme, genes=carriers).iloc[order]


def _qvalues(collections: Sequence[np.ndarray]) -> np.ndarray:
    """Take the larger of BH within a collection, and BH over all with an equal weight for each.

    The first keeps a collection without signal from gaining by the calls of another.
    """
    mean_size = np.mean(list(map(len, collections)))
    over_all = bh_qvalues(np.concatenate([p * len(p) / mean_size for p in collections]))
    return np.maximum(over_all, np.concatenate(list(map(bh_qvalues, collections)))).clip(max=1)


def _carriers(parts: sparse.csr_array, names: np.ndarray) -> list[str]:
    """Name the fewest genes that carry each set, the strongest first."""
    found = []
    for start, stop in zip(parts.indptr[:-1], parts.indptr[1:], strict=True):
        order = start + np.argsort(-parts.data[start:stop], kind="stable")
        total = np.cumsum(parts.data[order])
        count = np.argmax(total >= CARRYING * total.max()) + 1 if len(total) else 0
        found.append(SEPARATOR.join(names[parts.indices[order[:count]]]))
    return found
