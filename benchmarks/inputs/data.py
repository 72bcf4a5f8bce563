"""The real data behind the benchmarks, found through NETFDR_TEST_DATA."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import netfdr as nf
from benchmarks.tables import RESULTS

LABS = ("add3", "dlpc", "gid", "grn", "med16", "phf21a", "pth", "sorghum")
FOLDERS = {"asd": "cells", "kang": "cells"} | dict.fromkeys(LABS, "labs")


def data_path(name: str) -> Path:
    if not os.environ.get("NETFDR_TEST_DATA"):
        raise SystemExit(
            "Set NETFDR_TEST_DATA to the folder of real data: see data_recipes/README.md."
        )
    return Path(os.environ["NETFDR_TEST_DATA"]).resolve() / name


@cache
def string() -> nf.Network:
    network = nf.read_network(data_path("networks/string_v11.5_human_700.tsv.gz"))
    return nf.Network(network.adjacency / 1000, network.nodes)


@cache
def string_with_ids() -> nf.Network:
    """The same release through the loader, which also knows Ensembl ids."""
    os.environ["NETFDR_STRING_URL"] = str(data_path("string"))
    os.environ["NETFDR_CACHE_DIR"] = str(RESULTS / "cache")
    return nf.datasets.string("human", "11.5")


@cache
def huri() -> nf.Network:
    return nf.read_network(data_path("networks/HuRI.tsv"))


def subnetwork(network: nf.Network, size: int) -> nf.Network:
    """A fixed sample of the best connected genes, three times oversampled so that edges remain."""
    best = np.argsort(-network.adjacency.sum(1), kind="stable")[: max(3 * size, 2000)]
    keep = np.sort(np.random.default_rng(0).choice(best, size, replace=False))
    return nf.Network(network.adjacency[keep][:, keep], network.nodes[keep])


@cache
def hallmark() -> dict[str, list[str]]:
    lines = data_path("networks/h.all.v2024.1.Hs.symbols.gmt").read_text().splitlines()
    return {name: genes for name, _, *genes in (line.split("\t") for line in lines)}


def study_files(name: str) -> list[Path]:
    """Return the counts and the samples of a bulk study, or of sums of cells."""
    folder = FOLDERS.get(name, "counts")
    return [data_path(f"{folder}/{name}_{part}") for part in ("counts.tsv.gz", "samples.tsv")]


def has_study(name: str) -> bool:
    return study_files(name)[0].exists()


@cache
def study(name: str):
    return nf.read_counts(*study_files(name))


def gene_list(name: str) -> list[str]:
    return data_path(f"screens/{name}.txt").read_text().split()


@cache
def brca_er() -> tuple[pd.DataFrame, pd.Series]:
    """Genes x tumours, and whether each tumour is ER-positive."""
    adata = study("brca_er")
    return adata.to_df().T, adata.obs["group"] == "ERpos"


def reference_table(name: str) -> pd.DataFrame:
    return nf.read_results(data_path(f"reference/{name}_deseq2.csv.gz"))
