"""From counts to the report: time as ratios within one run, and peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
from scipy import sparse

import netfdr as nf
from benchmarks.inputs import data
from benchmarks.suites.speed import alone, peak_gb, seconds
from benchmarks.tables import section, short

STUDIES = {"airway": "~cell + group", "brca_er": "~group"}
R_SCRIPT = """
suppressMessages({library(DESeq2); library(IHW)})
given <- commandArgs(TRUE)
counts <- as.matrix(read.delim(given[1], row.names = 1, check.names = FALSE))
samples <- read.delim(given[2], row.names = 1, stringsAsFactors = TRUE)[colnames(counts), ]
dataset <- DESeqDataSetFromMatrix(counts, samples, as.formula(given[3]))
cat(system.time(table <- results(DESeq(dataset, quiet = TRUE)))[["elapsed"]])
table$ihw <- adj_pvalues(ihw(table$pvalue, table$baseMean, alpha = 0.1))
write.csv(table, given[4])
"""


def run_command(*arguments, network: str = "--string-version=11.5") -> tuple[float, float]:
    """Return the seconds and the peak GB of `netfdr run`. STRING comes from a filled cache."""
    data.string_with_ids()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "netfdr", "run", *map(str, arguments), "-o", folder]
        start = time.perf_counter()
        child = subprocess.Popen([*command, network], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit(f"{command} failed")
        return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def run_r(files: list[Path], design: str) -> tuple[float, float, pd.DataFrame]:
    """Return the seconds of DESeq2 alone and of the whole script, and its table."""
    with tempfile.TemporaryDirectory() as folder:
        start, output = time.perf_counter(), Path(folder) / "r.csv"
        command = ["Rscript", "-e", R_SCRIPT.strip(), *files, design, output]
        deseq2 = float(subprocess.run(command, check=True, capture_output=True).stdout)
        return deseq2, time.perf_counter() - start, pd.read_csv(output)


def jaccard(first: pd.Series, second: pd.Series) -> str:
    first, second = first.to_numpy() <= 0.1, second.to_numpy() <= 0.1
    return short((first & second).sum() / (first | second).sum(), 4)


def one_study(name: str, design: str) -> dict[str, str]:
    adata = data.study(name)
    files = data.study_files(name)
    contrast = ("group", *adata.obs["group"].cat.categories[::-1])

    def fit(inference: str) -> None:
        options = {"inference": inference, "key_added": inference}
        nf.tl.deseq2(adata, design=design, contrast=contrast, **options)

    ours, stock = seconds(lambda: fit("batched"), 3), seconds(lambda: fit("pydeseq2"))
    rounds = []
    for _ in range(3):  # in turns, since a shared machine's speed drifts
        in_r, script, r_table = run_r(files, design)
        whole = run_command(files[0], "--samples", files[1], "--design", design)[0]
        rounds.append((in_r, script, whole))
    in_r, script, whole = np.mean(rounds, 0)
    calls = adata.var["batched_padj"]
    return {
        "tl.deseq2, s": f"{ours:.1f}",
        "times faster than pydeseq2's own code": f"{stock / ours:.0f}",
        "times faster than R's DESeq() and results()": f"{in_r / ours:.1f}",
        "Jaccard of padj calls with pydeseq2's": jaccard(calls, adata.var["pydeseq2_padj"]),
        "Jaccard of padj calls with R's": jaccard(calls, r_table["padj"]),
        "whole command, s": f"{whole:.1f}",
        "over a whole R script of DESeq2 and IHW": f"{whole / script:.2f}",
    }


def against_deseq2(scale: float) -> Iterator[str]:
    table = pd.DataFrame({name: one_study(name, design) for name, design in STUDIES.items()})
    yield section("From counts", table)


def one_fit(scale: float) -> Iterator[str]:
    """Three treatments against mock at four times, all from one fit."""
    counts, samples = data.study_files("t84_cytokine")
    contrasts = [
        ["--contrast", "group", f"{treatment}_{time}", f"Mock_{time}"]
        for time in ("3h", "6h", "12h", "24h")
        for treatment in ("IFNL", "IL22", "IL22_IFNL")
    ]

    def timed(some: list[list[str]]) -> float:
        return run_command(counts, "--samples", samples, *chain(*some))[0]

    rounds = [(timed([one]), timed(contrasts)) for one in contrasts[::4]]
    one, all_of_them = np.mean(rounds, 0)
    times = {"one contrast, s": one, "twelve, s": all_of_them, "ratio": all_of_them / one}
    yield section("Twelve contrasts from one fit", pd.DataFrame(times, ["whole command"]).round(1))


def paired_study(pairs: int, genes: int) -> anndata.AnnData:
    rng = np.random.default_rng(10_000)
    level = rng.lognormal(3, 2.5, genes)
    shape = 1 / ((0.05 + 1 / (1 + level)) * rng.lognormal(0, 0.5, genes))
    means = level * rng.lognormal(0, 0.4, (pairs, genes)).repeat(2, axis=0)
    means *= rng.lognormal(0, 0.2, (2 * pairs, 1))
    patients = np.repeat([f"P{number}" for number in range(pairs)], 2)
    obs = pd.DataFrame({"patient": patients, "group": ["a", "b"] * pairs}).rename(index=str)
    var = pd.DataFrame(index=data.string_with_ids().nodes[:genes])
    return anndata.AnnData(rng.poisson(rng.gamma(shape, means / shape)), obs, var)


def paired_designs(scale: float) -> Iterator[str]:
    paired, genes = "~C(patient) + group", int(15_000 * scale)
    liver = data.study("liver_reperfusion")
    cases = {
        "liver_reperfusion, paired over unpaired": [(liver, paired), (liver, "~group")],
        "400 pairs over 40": [(paired_study(pairs, genes), paired) for pairs in (400, 40)],
    }

    def timed(adata: anndata.AnnData, design: str) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder:
            adata.write_h5ad(file := Path(folder) / "counts.h5ad")
            whole = run_command(file, "--design", design)[0]
        return whole, seconds(lambda: nf.tl.deseq2(adata, design=design, copy=True))

    nf.tl.deseq2(paired_study(3, 200), copy=True)  # imports
    rows = {}
    for name, both in cases.items():
        slow, quick = np.mean([[timed(*one) for one in both] for _ in range(3)], axis=0)
        rows[name] = [
            f"{x / y:.1f} ({x:.1f} s, {y:.1f} s)" for x, y in zip(slow, quick, strict=True)
        ]
    yield section("Paired designs", pd.DataFrame(rows, ["whole command", "tl.deseq2"]).T)


def fit_cohort(samples: int, genes: int) -> tuple[float, float]:
    rng = np.random.default_rng(0)
    level = rng.lognormal(3, 2.5, genes)
    shape = 1 / ((0.1 + 1 / (1 + level)) * rng.lognormal(0, 0.5, genes))
    counts = np.empty((samples, genes), np.int64)
    for row in counts:
        row[:] = rng.poisson(rng.gamma(shape, level * rng.lognormal(0, 0.2) / shape))
    counts[rng.integers(samples, size=genes // 30), rng.integers(genes, size=genes // 30)] *= 100
    obs = pd.DataFrame({"group": np.resize(["a", "b"], samples)}).rename(index=str)
    adata, contrast = anndata.AnnData(counts, obs), ("group", "b", "a")
    nf.tl.deseq2(adata[:20, :500], contrast=contrast, copy=True)  # imports
    return seconds(lambda: (nf.tl.deseq2(adata, contrast=contrast), nf.tl.netfdr(adata))), peak_gb()


def write_cells(path: Path, count: int) -> None:
    """20 donors and 15 cell types on STRING's genes, with about 2,000 genes in each cell."""
    rng, genes = np.random.default_rng(0), data.string().nodes
    level, parts, labels = rng.lognormal(-3, 1.7, len(genes)), [], []
    for kind in range(15):
        effect = np.where(rng.random(len(genes)) < 0.05, 1.6, 1)
        for donor in range(20):
            rate = level * effect ** (donor % 2) * rng.lognormal(0, 0.2, len(genes))
            block = rng.poisson(rate, (max(10, count // 300), len(genes))).astype(np.float32)
            parts.append(sparse.csr_matrix(block))
            labels += [(f"donor {donor}", "ab"[donor % 2], f"type {kind}")] * len(block)
    obs = pd.DataFrame(labels, columns=["donor", "group", "cell_type"]).rename(index=str)
    anndata.AnnData(sparse.vstack(parts), obs, pd.DataFrame(index=genes)).write_h5ad(path)


def large_inputs(scale: float) -> Iterator[str]:
    genes, cells = int(60_000 * scale), int(200_100 * scale)
    rows = {
        f"tl.deseq2 and tl.netfdr, {samples:,} samples of {genes:,} genes": alone(
            fit_cohort, samples, genes
        )
        for samples in (120, 1200)
    }
    with tempfile.TemporaryDirectory() as folder:
        alone(write_cells, path := Path(folder) / "cells.h5ad", cells)
        rows[f"whole command, {cells:,} cells"] = run_command(
            path, "--sample-column", "donor", "--groupby", "cell_type"
        )
    yield section("Large inputs", pd.DataFrame(rows, ["seconds", "peak GB"]).T.round(1))
