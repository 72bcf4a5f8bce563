"""Studies for tests of gene sets: real samples with planted sets, and real contrasts."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from anndata import AnnData

import netfdr as nf
from benchmarks.inputs import data
from benchmarks.inputs.scenarios import t_tests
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
# A study, its column and tested level, any column of pairs, a query, and the sizes of a group.
CONTRASTS = {
    "ER status": ("brca_er", "group", "ERpos", None, "", (3, 6, 15)),
    "tuberculosis": ("tb_foursites", "status", "PTB", None, "", (3, 6, 14)),
    "infected cells": ("tb_dc", "group", "infect", "individual", "", (3, 6)),
    "Kang's monocytes": ("kang", "group", "stim", "donor", "cell_type == 'CD14 Mono'", (3,)),
    "liver reperfusion": ("liver_reperfusion", "group", "Bx2", "patient", "", (3, 6, 15)),
}
P53 = {
    "irradiation": (
        "line == 'wt' and hours in (0, 4) and treatment != 'IR_nutlin'",
        "treatment",
        "IR",
    ),
    "p53 knock-down": ("treatment == 'IR' and hours in (3, 4, 5)", "line", "p53sh"),
    "nutlin": ("line == 'wt' and hours in (8, 9, 10)", "treatment", "IR_nutlin"),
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


def planted(name: str, size: int, rng, count: int = N_PLANTED) -> AnnData:
    """Test `label`, b against a. The truth is `.var["change"]` and `.uns["planted"]`."""
    pool, later = samples_of(name), np.arange(2 * size) >= size
    sets = sets_of(POOLS[name].study)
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


def random_sets(genes: pd.Index, rng, count: int = 1000) -> dict[str, list[str]]:
    sizes = np.exp(rng.uniform(np.log(10), np.log(300), count)).astype(int)
    return {f"random {i}": rng.choice(genes, n, False).tolist() for i, n in enumerate(sizes)}


def shuffled(network: nf.Network, rng) -> nf.Network:
    return nf.Network(network.adjacency, rng.permutation(network.nodes))


def _two_groups(adata: AnnData, later, block=None) -> AnnData:
    obs = {} if block is None else {"block": np.asarray(block, str)}
    obs = pd.DataFrame(obs | {"label": np.where(later, "b", "a")}, adata.obs_names)
    return AnnData(np.array(adata.X), obs, adata.var[[]])


def subset(name: str, size: int, rng) -> tuple[AnnData, pd.Series]:
    """Draw a small study of a real contrast. Also return each gene's t in all other people."""
    study, column, tested, person, query, _ = CONTRASTS[name]
    adata = in_symbols(study)
    adata = adata[adata.obs.query(query).index] if query else adata
    later = (adata.obs[column] == tested).to_numpy()
    people = pd.factorize(adata.obs[person] if person else adata.obs_names)[0]
    site = adata.obs.get("site", pd.Series("", adata.obs_names)).to_numpy()
    here = site == rng.choice(np.unique(site))
    first = rng.choice(people[here & ~later], size, replace=False)
    second = first if person else rng.choice(people[here & later], size, replace=False)
    chosen = np.isin(people, np.r_[first, second])
    rest = _t_within_sites(adata[~chosen], later[~chosen], site[~chosen])
    return _two_groups(adata[chosen], later[chosen], people[chosen] if person else None), rest


def _t_within_sites(adata: AnnData, later: np.ndarray, site: np.ndarray) -> pd.Series:
    """Join the sites' t-tests by Stouffer's method. A pooled test would take sites for effects."""
    sites = [site == name for name in np.unique(site) if np.ptp(later[site == name].astype(int))]
    weights = np.sqrt([here.sum() * later[here].var() for here in sites])
    t = [t_tests(adata[here].to_df().T, later[here])["stat"] for here in sites]
    t = pd.concat(t, axis=1).replace([np.inf, -np.inf], np.nan)
    return (t * weights).sum(axis=1, min_count=1) / np.linalg.norm(weights)


def known_biology() -> dict[str, tuple[str, AnnData, str]]:
    """Return real contrasts, each with its study and the name of what should move."""
    found, cells = {}, in_symbols("virus_cells")
    infected = cells.obs.query("treatment != 'Mock'")[["series", "cells", "treatment"]]
    for series, line, virus in infected.drop_duplicates().to_numpy():
        own = cells[(cells.obs["series"] == series) & cells.obs["treatment"].isin([virus, "Mock"])]
        study = _two_groups(own, own.obs["treatment"] == virus)
        found[f"{virus} in {line} ({series})"] = "virus_cells", study, "interferon"
    mcf7 = in_symbols("p53_mcf7")
    for name, (query, column, tested) in P53.items():
        own = mcf7[mcf7.obs.query(query).index]
        hours = None if name == "irradiation" else own.obs["hours"]
        found[f"MCF7, {name}"] = (
            "p53_mcf7",
            _two_groups(own, own.obs[column] == tested, hours),
            "p53",
        )
    kang = in_symbols("kang")
    for kind in kang.obs["cell_type"].unique():
        own = kang[kang.obs["cell_type"] == kind]
        own = own[own.obs["donor"].duplicated(keep=False)]
        study = _two_groups(own, own.obs["group"] == "stim", own.obs["donor"])
        found[f"Kang, {kind}"] = "kang", study, "interferon"
    return found
