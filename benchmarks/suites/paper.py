"""The evaluation of Perets and Mannor. Where the paper is silent, the choices here came first."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import scale as standardise

import netfdr as nf
from benchmarks.inputs import data
from benchmarks.inputs.scenarios import FIRST_REPORT_SEED
from benchmarks.peers import methods
from benchmarks.peers.adapt import spectral_coordinates
from benchmarks.tables import fdr_and_power, section

SETS = [
    "15_Hepatitis",
    "19_landsat",
    "25_musk",
    "28_pendigits",
    "30_satellite",
    "31_satimage-2",
    "33_skin",
    "41_Waveform",
    "45_wine",
    "4_breastw",
]
CANCER_SETS = """
ANGIOGENESIS APOPTOSIS DNA_REPAIR E2F_TARGETS EPITHELIAL_MESENCHYMAL_TRANSITION
ESTROGEN_RESPONSE_EARLY ESTROGEN_RESPONSE_LATE G2M_CHECKPOINT GLYCOLYSIS HYPOXIA KRAS_SIGNALING_DN
KRAS_SIGNALING_UP MITOTIC_SPINDLE MTORC1_SIGNALING MYC_TARGETS_V1 MYC_TARGETS_V2 NOTCH_SIGNALING
P53_PATHWAY PI3K_AKT_MTOR_SIGNALING TGF_BETA_SIGNALING TNFA_SIGNALING_VIA_NFKB
WNT_BETA_CATENIN_SIGNALING
"""
UNRELATED_SETS = "BILE_ACID_METABOLISM MYOGENESIS PANCREAS_BETA_CELLS SPERMATOGENESIS"


@cache
def clusters(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Standardised points, labelled 1 and 2 in the most distant sizeable clusters, else 0."""
    points = np.load(data.data_path(f"points/{name}.npz"))["X"].astype(float)
    points = standardise(points[np.random.default_rng(0).permutation(len(points))[:5000]])
    means = KMeans(int(np.clip(len(points) // 100, 3, 8)), n_init=3, random_state=0).fit(points)
    sizeable = np.bincount(means.labels_) >= len(points) / 20
    apart = cdist(means.cluster_centers_, means.cluster_centers_) * np.outer(sizeable, sizeable)
    first, second = np.unravel_index(apart.argmax(), apart.shape)
    return points, (means.labels_ == first) + 2 * (means.labels_ == second)


def semi_synthetic_draw(name: str, seed: int):
    """Up to 200 points of each cluster and of the rest; a fifth of the labels flip."""
    rng = np.random.default_rng([seed, SETS.index(name)])
    points, cluster = clusters(name)
    rows = np.concatenate(
        [rng.permutation(np.flatnonzero(cluster == label))[:200] for label in range(3)]
    )
    chance = np.where(cluster[rows] == 1, 0.8, 0.2)
    truth = rng.random(len(rows)) < chance
    return (
        points[rows],
        np.where(truth, rng.beta(0.05, 5, len(rows)), rng.random(len(rows))),
        truth,
        chance,
    )


def compare(p, structure, coordinates, adjacency, truth, labelled=slice(None)) -> list[dict]:
    values = np.asarray(p)
    found = [
        *(pair for pair in methods.ours(methods.quiet_adjust(p, structure)) if pair[0] != "lfdr"),
        *methods.published(p, structure),
        *methods.plain_peers(values),
        *methods.structured_peers(values, coordinates, adjacency),
    ]
    return [row for row in methods.score(found, truth, labelled) if row["level"] == 0.1]


def on_points(points, p, truth, **labels) -> list[dict]:
    near = kneighbors_graph(points, 5)
    return [
        row | labels
        for row in compare(p, nf.kernels.matern(points), points, near.maximum(near.T), truth)
    ]


def one_semi_synthetic(name: str, seed: int) -> list[dict]:
    return on_points(*semi_synthetic_draw(name, seed)[:3], set=name.partition("_")[2])


def semi_synthetic(scale: float, first_seed: int = FIRST_REPORT_SEED) -> Iterator[str]:
    tasks = (
        delayed(one_semi_synthetic)(name, first_seed + i)
        for name in SETS
        for i in range(max(2, round(10 * scale)))
    )
    runs = pd.DataFrame([row for rows in Parallel(-1)(tasks) for row in rows])
    yield section(
        "Semi-synthetic sets", fdr_and_power(runs.assign(all="all ten sets"), "method", "all")
    )
    chief = runs[
        runs["method"].isin(
            ["netfdr", "Rule 2", "published Rule 2", "BH", "Storey", "AdaPT logistic"]
        )
    ]
    yield section("Semi-synthetic sets, one by one", fdr_and_power(chief, "set", "method"))


def higgs(scale: float) -> Iterator[str]:
    """100 k-means bins on 21 kinematic features; a bin is a signal if most of its events are."""
    events = (
        pd.read_csv(data.data_path("points/higgs_7500.tsv.gz"), sep="\t", header=None, dtype=str)
        .apply(pd.to_numeric, errors="coerce")
        .dropna()
    )
    is_signal, low_mass = events.iloc[:, 0] == 1, events.iloc[:, -1] < 0.8
    runs = []
    for seed in range(max(2, round(5 * scale))):
        bins = KMeans(100, n_init=1, random_state=FIRST_REPORT_SEED + seed).fit(
            standardise(events.iloc[:, 1:22])
        )
        low = low_mass.groupby(bins.labels_)
        p = stats.binom.sf(low.sum() - 1, low.size(), low_mass[~is_signal].mean())
        runs += on_points(
            bins.cluster_centers_,
            p,
            (is_signal.groupby(bins.labels_).mean() > 0.5).to_numpy(),
            task="HIGGS",
        )
    yield section("HIGGS", fdr_and_power(pd.DataFrame(runs), "method", "task"))


def tcga_hallmark(scale: float) -> Iterator[str]:
    """ER status on 3,000 random expressed STRING genes, scored on those with a Hallmark label."""
    positive, negative = (
        {gene for name in names.split() for gene in data.hallmark()[f"HALLMARK_{name}"]}
        for names in (CANCER_SETS, UNRELATED_SETS)
    )
    table, string, runs = data.reference_table("brca_er").dropna(subset="pvalue"), data.string(), []
    table = table[table.index.isin(string.nodes) & (table["baseMean"] >= 10)]
    for seed in range(max(2, round(3 * scale))):
        p = table["pvalue"].sample(3000, random_state=FIRST_REPORT_SEED + seed)
        rows = string.nodes.get_indexer(p.index)
        network = nf.Network(string.adjacency[rows][:, rows], p.index)
        found = compare(
            p,
            network,
            spectral_coordinates(network),
            network.adjacency,
            p.index.isin(positive),
            p.index.isin(positive | negative),
        )
        everything = {
            "method": "calling every gene",
            "fdp": 1 - p.index.isin(positive).sum() / p.index.isin(positive | negative).sum(),
            "power": 1,
        }
        runs += [row | {"task": "TCGA"} for row in (*found, everything)]
    yield section(
        "TCGA-BRCA with Hallmark labels", fdr_and_power(pd.DataFrame(runs), "method", "task")
    )
