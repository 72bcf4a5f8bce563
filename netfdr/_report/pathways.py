"""The themes among the called gene sets: their sets, genes, pictures and scores in each sample."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netfdr._records.sets import SEPARATOR
from netfdr._records.tested import Name
from netfdr._report.network import drawing
from netfdr._report.packing import LONGEST_NAME, numbers, pack, steps
from netfdr._stored.run import Run
from netfdr._utils.gaps import centred
from netfdr._utils.names import shortened

MOST_THEMES, MOST_SETS, MOST_NAMED = 30, 30, 30
CANDIDATES = 80  # of a theme's genes, with the least p-values, may be in its picture
BYTES_PER_THEME = 1500  # at the least


def describe_pathways(run: Run, name: Name, room: int) -> dict[str, Any] | None:
    """If room is short, the weakest sets go first, and then the weakest themes."""
    if not (run.sets and run.has_sets(name) and run.sets.has_members):
        return None
    leading, called = run.sets.themes(name), run.sets.table(name).query("significant")
    shown = leading["set"].head(min(MOST_THEMES, max(room, 0) // BYTES_PER_THEME))
    themes = [_theme(run, name, called[called["theme"] == theme]) for theme in shown]
    while themes and len(pack(themes)) > room:
        longest = max(len(theme["sets"]) for theme in themes)
        cut = [theme | {"sets": theme["sets"][: longest // 2]} for theme in themes]
        themes = cut if longest > 1 else themes[:-1]
    return {"themes": themes, "total": len(leading)} if themes else None


def _theme(run: Run, name: Name, own: pd.DataFrame) -> dict[str, Any]:
    """List the set that stands for it first. With samples, a gene's number is its row."""
    assert run.sets
    stored = run.contrasts[name]
    listed = own.iloc[np.argsort(own["set"] != own["theme"], kind="stable")[:MOST_SETS]]
    p = stored.table["pvalue"].to_numpy()
    members = sparse.csr_array(run.sets.members(listed["set"]).multiply(~np.isnan(p)))
    members.eliminate_zeros()
    rows = np.split(members.sorted_indices().indices, members.indptr[1:-1])
    listed = listed.fillna({"direction": ""}).assign(set=shortened(listed["set"], 2 * LONGEST_NAME))
    sets = [
        {
            "name": one.set,
            "collection": one.collection[:LONGEST_NAME],
            "size": one.n_genes,
            "direction": one.direction,
            "numbers": numbers([one.effect, one.qvalue]),
            "carriers": shortened(one.genes.split(SEPARATOR)[:MOST_NAMED], LONGEST_NAME),
            "genes": steps(genes),
        }
        for one, genes in zip(listed.itertuples(), rows, strict=True)
    ]
    if samples := run.samples:
        used, weight = np.unique(members.indices), abs(members).sum(1).clip(min=1e-9)
        values = samples.values(used)[samples.rows(samples.model_of(name))]
        values = centred(values)
        for entry, row in zip(sets, members[:, used] @ values.T / weight[:, None], strict=True):
            entry["scores"] = numbers(row)
    nodes = stored.extras["node"].to_numpy()[rows[0][np.argsort(p[rows[0]], kind="stable")]]
    nodes = pd.unique(nodes[nodes >= 0])[:CANDIDATES]
    has_picture = len(nodes) and "adjacency" in stored.shared
    return {
        "sets": sets,
        "count": len(own),
        "q": numbers([own["qvalue"].min()]),
        "picture": drawing(stored.network, nodes) if has_picture else None,
    }
