"""The themes among the called gene sets: their sets, genes, pictures and scores in each sample."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netfdr._records.sets import SEPARATOR
from netfdr._records.tested import Name
from netfdr._report.payload import LONGEST_ID, drawing, pack, ranks, rounded
from netfdr._report.samples import SampleCounts
from netfdr._stored.contrast import Stored
from netfdr._stored.gene_sets import SetRecord

MOST_THEMES, MOST_SETS, MOST_NAMED = 30, 30, 30
CANDIDATES = 80  # of a theme's genes, with the least p-values, may be in its picture
BYTES_PER_THEME = 1500  # at the least
Logs = Callable[[np.ndarray], np.ndarray]  # gives these genes' log counts in each sample


def pack_pathways(
    record: SetRecord, contrasts: Mapping[Name, Stored], counts: SampleCounts | None, room: int
) -> dict[Name, str]:
    """Give each contrast an equal part of the room. Its weakest themes and sets go first."""
    share, packed = room // len(contrasts), {}
    for name in (name for name in record.names if name in contrasts):
        leading = record.themes(name)
        if not len(shown := leading.head(min(MOST_THEMES, share // BYTES_PER_THEME))):
            continue
        called = record.table(name).query("significant")
        noise = counts.study.noise(name) if counts else None
        logs = partial(counts.logs, name, noise) if counts and noise else None
        themes = [_theme(one, called, record, contrasts[name], logs) for one in shown["set"]]
        while len(text := pack({"themes": themes, "total": len(leading)})) > share and themes:
            longest = max(len(theme["sets"]) for theme in themes)
            cut = [theme | {"sets": theme["sets"][: longest // 2]} for theme in themes]
            themes = cut if longest > 1 else themes[:-1]
        if themes:
            packed[name] = text
    return packed


def _theme(
    theme: str, called: pd.DataFrame, record: SetRecord, stored: Stored, logs: Logs | None
) -> dict[str, Any]:
    """List the set that stands for it first. Genes are given by the ranks of their p-values."""
    own = called[called["theme"] == theme]
    listed = own.iloc[np.argsort(own["set"] != theme, kind="stable")[:MOST_SETS]]
    is_tested = stored.table["pvalue"].notna().to_numpy()
    members = sparse.csr_array(record.members(listed["set"]).multiply(is_tested))
    members.eliminate_zeros()
    rank, rows = ranks(stored), np.split(members.indices, members.indptr[1:-1])
    sets = [
        {
            "name": one.set[: 3 * LONGEST_ID],
            "collection": one.collection[:LONGEST_ID],
            "size": one.n_genes,
            "direction": one.direction,
            "numbers": rounded(np.array([one.effect, one.qvalue])),
            "carriers": [gene[:LONGEST_ID] for gene in one.genes.split(SEPARATOR)[:MOST_NAMED]],
            "ranks": np.sort(rank[genes]).tolist(),
        }
        for one, genes in zip(listed.fillna({"direction": ""}).itertuples(), rows, strict=True)
    ]
    if logs is not None:
        used = np.unique(members.indices)
        scores = (
            members[:, used] @ logs(used) / abs(members).sum(1).clip(min=1e-9)[:, None] / np.log(2)
        )
        for entry, row in zip(sets, scores, strict=True):
            entry["scores"] = rounded(row - row.mean(), 2)
    nodes = stored.extras["node"].to_numpy()[rows[0][np.argsort(rank[rows[0]])]]
    nodes = pd.unique(nodes[nodes >= 0])[:CANDIDATES]
    picture = drawing(stored.network, nodes) if len(nodes) else None
    return {
        "sets": sets,
        "count": len(own),
        "q": rounded(own["qvalue"].to_numpy()[:1]),
        "picture": picture,
    }
