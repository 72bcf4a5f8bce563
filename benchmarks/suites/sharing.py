"""Sharing among contrasts: planted signals in real samples, and Kang's real contrast."""

import warnings
from collections.abc import Iterator

import anndata
import numpy as np
import pandas as pd
from joblib import delayed

import netfdr as nf
from benchmarks.inputs import data, panels
from benchmarks.inputs.panels import PANELS
from benchmarks.peers import methods
from benchmarks.suites.simulations import gather, seeds
from benchmarks.tables import keep, mean_and_error, section
from netfdr._rules.classic import bh_qvalues

DRAWS = {"shared": 10, "unshared": 5, "no": 5}
FRESH_DRAWS = 40
KANG = {"design": "~donor + group", "contrast": ("group", "stim", "ctrl"), "groupby": "cell_type"}


def both_ways(adata: anndata.AnnData, network, **options) -> dict[str, pd.DataFrame]:
    """Return genes x contrasts of q-values, with sharing and without."""
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nf.NetfdrWarning)
        nf.tl.deseq2(adata, **options)
        for name, share in (("alone", False), ("sharing", True)):
            nf.tl.netfdr(adata, network, share=share)
            found[name] = adata.varm["netfdr_qvalue"]
    return found


def planted(panel: str, signals: str, seed: int) -> list[dict]:
    adata, truth = panels.draw(
        panel, signals, np.random.default_rng([seed, *f"{panel}{signals}".encode()])
    )
    network = data.string_with_ids() if seed % 5 == 0 else None
    found = both_ways(adata, network, **PANELS[panel].options)
    return [
        {"panel": panel, "signals": signals, "seed": seed} | row
        for contrast in found["alone"]
        for row in methods.score(
            [(name, {0.1: q[contrast].to_numpy() <= 0.1}) for name, q in found.items()],
            truth[contrast].to_numpy(),
        )
    ]


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    """A draw's contrasts share their noise, so the standard errors are over draws."""
    draws = runs.groupby(["signals", "method", "panel", "seed"], as_index=False).agg(
        fdp=("fdp", "mean"), true=("true", "sum")
    )
    cells = pd.concat([draws, draws.assign(panel="all")]).groupby(["signals", "method", "panel"])
    fdr, calls, true = cells["fdp"].agg(mean_and_error), cells["fdp"].mean(), cells["true"].sum()
    table = {
        "FDR, shared signals": fdr["shared", "sharing"],
        "the same, alone": fdr["shared", "alone"],
        "FDR, unshared": fdr["unshared", "sharing"],
        "any call, no signal": calls["no", "sharing"].map("{:.0%}".format),
    } | {
        f"true calls over alone, {x}": (true[x, "sharing"] / true[x, "alone"]).round(2)
        for x in ("shared", "unshared")
    }
    return pd.DataFrame(table).loc[[*PANELS, "all"]]


def small_sums(scale: float) -> pd.DataFrame:
    """These lists hold a few genes, so their error rate takes many draws to measure."""
    runs = gather(
        delayed(planted)(panel, "unshared", seed + 1000)
        for panel in ("kang, paired", "kang, one condition")
        for seed in seeds(FRESH_DRAWS, scale)
    )
    draws = runs.groupby(["panel", "method", "seed"])["fdp"].mean()
    return draws.groupby(["panel", "method"]).agg(mean_and_error).unstack()


def kang_whole() -> pd.DataFrame:
    cells = anndata.read_h5ad(data.data_path("cells/kang_cells.h5ad"))
    sums = nf.tl.pseudobulk(cells, sample=["donor", "group"], groupby="cell_type")
    found = both_ways(sums, data.string_with_ids(), **KANG)
    table = pd.DataFrame(
        {x: (q <= 0.1).sum() for x, q in ({"padj": sums.varm["padj"]} | found).items()}
    )
    table.loc["all"] = table.sum()
    return table.T


def kang_halves(seed: int) -> list[dict]:
    """Call on four donors, and look at the signs in the other four."""
    sums = data.study("kang")
    chosen = sums.obs["donor"].isin(
        np.random.default_rng(seed).permutation(sums.obs["donor"].unique())[:4]
    )
    half, rest = sums[chosen].copy(), sums[~chosen].copy()
    found = both_ways(half, data.string_with_ids(), sample="donor", **KANG)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nf.NetfdrWarning)
        nf.tl.deseq2(rest, **KANG)
    signs = {"padj": half.varm["log2FoldChange"]}
    alone, sharing = (found[name] <= 0.1 for name in ("alone", "sharing"))
    lists = {
        "padj": half.varm["padj"] <= 0.1,
        "robust test, BH": half.varm["pvalue_robust"].apply(lambda p: bh_qvalues(p.to_numpy()))
        <= 0.1,
        "netfdr, each type alone": alone,
        "netfdr": sharing,
        "gained by sharing": sharing & ~alone,
    }
    retested = rest.varm["pvalue_robust"]
    return [
        {
            "list": name,
            "calls": (x & agreement.notna()).sum().sum(),
            "flips": (x & (agreement < 0)).sum().sum(),
            "retested": (x & retested.notna()).sum().sum(),
            "clear": (x & (agreement < 0) & (retested <= 0.2)).sum().sum(),
        }
        for name, x in lists.items()
        for agreement in [signs.get(name, half.varm["netfdr_z"]) * rest.varm["log2FoldChange"]]
    ]


def flips(scale: float) -> pd.DataFrame:
    """Four donors often get a true sign wrong, but seldom clearly. One false call in ten is so."""
    runs = gather(delayed(kang_halves)(seed) for seed in seeds(6, scale))
    means = runs.groupby("list", sort=False).mean()
    shares = {
        "sign flips": means["flips"] / means["calls"],
        "flips with p under 0.2": means["clear"] / means["retested"],
    }
    table = pd.DataFrame(shares).map("{:.1%}".format)
    return pd.concat([means["calls"].round().astype(int), table], axis=1)


def sharing(scale: float) -> Iterator[str]:
    yield section("Kang's cells: calls", kang_whole())
    yield section("Kang, half of the donors", flips(scale))
    runs = gather(
        delayed(planted)(panel, signals, seed)
        for panel in PANELS
        for signals, count in DRAWS.items()
        for seed in seeds(count, scale)
    )
    yield section("Sharing, with planted signals", summary(keep(runs, "sharing")))
    yield section("The FDR of Kang's small sums, unshared, on fresh draws", small_sums(scale))
