"""Real samples under random labels, with whole sets of genes planted by thinning."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from anndata import AnnData

from benchmarks.inputs import data
from netfdr._adjust.checks.inputs import id_frame
from netfdr._adjust.checks.structure import Structure
from netfdr._io.gmt import read_gmt

N_PLANTED, MOVED, LOG2_CHANGE = 10, 0.6, 0.35
SIZES, PLANTED_SIZES = (15, 500), (30, 200)  # in expressed genes
EXPRESSED = 1  # mean reads in a sample
UNTOUCHED = 0.02  # a call is false if at most this share of its genes moved


@dataclass(frozen=True)
class Pool:
    kind: str
    study: str
    sizes: tuple[int, ...]  # of a group
    query: str = ""  # for its samples


# geuvadis and liver_reperfusion were held out of all tuning.
POOLS = {
    "brca_er": Pool("tumours", "brca_er", (3, 6, 15), "group == 'ERpos'"),
    "pickrell": Pool("cell lines", "pickrell", (3, 6, 15), "group == 'female'"),
    "tb_foursites": Pool(
        "blood", "tb_foursites", (3, 6, 15), "status == 'LTBI' and site == 'brazil'"
    ),
    "asd": Pool("pseudobulk", "asd", (3, 6, 11), "cell_type == 'AST-FB'"),
    "geuvadis": Pool("cell lines", "geuvadis_sex", (3, 6, 15), "group == 'Male'"),
    "liver_reperfusion": Pool("biopsies", "liver_reperfusion", (3, 6, 15), "group == 'Bx1'"),
}


@cache
def in_symbols(study: str) -> AnnData:
    """Name the genes as the network does, so that every peer can read the sets."""
    adata, network = data.study(study), data.string_with_ids()
    node = Structure(network).place(id_frame(adata.var_names, None)).node
    names = pd.Index(np.where(node >= 0, network.nodes[node], adata.var_names))
    kept = ~names.duplicated() & adata.X.any(axis=0)
    return AnnData(adata.X[:, kept], adata.obs, pd.DataFrame(index=names[kept]))


@cache
def samples_of(name: str) -> AnnData:
    adata = in_symbols(POOLS[name].study)
    return adata[adata.obs.query(POOLS[name].query).index].copy()


@cache
def pathways() -> dict[str, list[str]]:
    return data.hallmark() | read_gmt(data.data_path("networks/reactome.gmt.gz"))


@cache
def sets_of(study: str) -> dict[str, list[str]]:
    """Keep the pathways of a usual size, and their expressed genes."""
    adata = in_symbols(study)
    expressed = set(adata.var_names[adata.X.mean(0) >= EXPRESSED])
    found = {name: [x for x in genes if x in expressed] for name, genes in pathways().items()}
    return {name: genes for name, genes in found.items() if SIZES[0] <= len(genes) <= SIZES[1]}


def planted(name: str, size: int, rng, count: int = N_PLANTED, sets=None) -> AnnData:
    """Test `label`, b against a. The truth is `.var["change"]` and `.uns["planted"]`."""
    pool, later = samples_of(name), np.arange(2 * size) >= size
    sets = sets or sets_of(POOLS[name].study)
    usual = [x for x, genes in sets.items() if PLANTED_SIZES[0] <= len(genes) <= PLANTED_SIZES[1]]
    rows, chosen = rng.permutation(pool.n_obs)[: 2 * size], rng.permutation(usual)[:count].tolist()
    change = pd.Series(0.0, pool.var_names)
    for one in chosen:
        moved = rng.permutation(sets[one])[: round(MOVED * len(sets[one]))]
        change[moved] = rng.choice([-1, 1]) * LOG2_CHANGE
    logs = np.outer(later, change)
    counts = rng.binomial(pool.X[rows].astype(int), 2 ** (logs - logs.max(0)))
    obs = pd.DataFrame({"label": np.where(later, "b", "a")}, pool.obs_names[rows])
    return AnnData(counts, obs, change.to_frame("change"), uns={"planted": chosen})


def is_null(adata: AnnData, sets: dict[str, list[str]]) -> pd.Series:
    moved = set(adata.var_names[adata.var["change"] != 0])
    return pd.Series({x: len(moved.intersection(y)) <= UNTOUCHED * len(y) for x, y in sets.items()})
