"""Labs' own small experiments, in which some genes are known to change."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData
from joblib import delayed

import netfdr as nf
from benchmarks.inputs import data
from benchmarks.peers.count_tools import in_r, qvalues
from benchmarks.suites.simulations import gather
from benchmarks.tables import section

METHODS = ["netfdr", "padj", "voom, BH"]
PHF21A = "ENSMUSG00000058318"
INTERFERON = {name: name for name in ("ISG15", "MX1", "OAS1", "IFI44L")}
# A column with its tested and reference levels, a query for the samples, and the genes' ids.
LABS = {
    "add3": ("SAMPLE_TYPE", "add3++", "ctrl", "", {"ADD3": "ADD3"}),
    "med16": ("group", "treat", "untreat", "", {"MED16": "ENSG00000175221"}),
    "phf21a": ("Treatment", "KO", "WT", "Conditions == 'canonical'", {"Phf21a": PHF21A}),
    "grn": ("condition", "GhKO", "WT", "", {"Grn": "Grn"}),
    "pth": ("Condition", "treatment", "control", "", {"Tnfsf11": "Tnfsf11"}),
    "dlpc": (
        "Group",
        "Disease",
        "Chow",
        "",
        {"Lcn2": "ENSMUSG00000026822", "Saa2": "ENSMUSG00000057465"},
    ),
    "virus_cells": ("treatment", "SARS-CoV-2", "Mock", "series == 'Series2'", INTERFERON),
}


def known_genes(name: str) -> list[dict]:
    column, tested, reference, query, genes = LABS[name]
    whole = data.study(name)
    obs = whole.obs.query(query) if query else whole.obs
    labels = obs[column].astype(str).map({tested: "b", reference: "a"}).dropna()
    adata = AnnData(np.array(whole[labels.index].X), labels.to_frame("label"), whole.var[[]])
    found = qvalues(adata, None, in_r([adata], "voom")[0])
    null_calls = np.array(adata.uns["netfdr"]["chance"]["null_calls"])
    shared = {
        "study": "{}, {} against {}".format(name, *labels.value_counts()[["b", "a"]]),
        "calls: " + "; ".join(METHODS): "; ".join(f"{(found[x] <= 0.1).sum():,}" for x in METHODS),
        "null studies with a call": np.count_nonzero(null_calls),
    }
    rows = []
    for symbol, gene in genes.items():
        own = adata.var_names.str.contains(rf"\b{gene}(?:\.|$)")
        least = {f"q: {x}": f"{np.fmin.reduce(found[x][own]):.1g}" for x in METHODS}
        rows.append(shared | {"gene": symbol} | least)
    return rows


def one_more_question() -> pd.DataFrame:
    rows, asked = {}, {"design": "~Conditions * Treatment", "contrast": [("Treatment", "KO", "WT")]}
    for name, term in {"alone": None, "beside the interaction": "Conditions:Treatment"}.items():
        adata = nf.tl.deseq2(data.study("phf21a"), **asked, term=term, copy=True)
        nf.tl.netfdr(adata)
        q = nf.get.results(adata, "KO_vs_WT")["qvalue"]
        rows[name] = {"calls at 0.05": str((q <= 0.05).sum()), "q of Phf21a": f"{q[PHF21A]:.2g}"}
    return pd.DataFrame(rows).T


def labs(_: float) -> Iterator[str]:
    table = gather(delayed(known_genes)(name) for name in LABS).set_index("study")
    yield section("Known genes, without a network", table)
    yield section(
        "phf21a, with both kinds of cell: knock-out against wild type", one_more_question()
    )
