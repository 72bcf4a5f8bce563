"""Simulated counts, tested by the tools that users run. These tests are only roughly valid."""

import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import scanpy as sc

import netfdr as nf
from benchmarks.inputs.draws import Draw

R_TOOLS = ["DESeq2", "edgeR exact", "edgeR LRT", "edgeR QL", "voom"]
R_SCRIPT = """
suppressMessages({library(DESeq2); library(edgeR)})
for (file in commandArgs(TRUE)) {
  counts <- as.matrix(read.csv(file))
  group <- factor(rep(c("a", "b"), each = ncol(counts) / 2))
  design <- model.matrix(~group)
  deseq <- results(DESeq(DESeqDataSetFromMatrix(counts, data.frame(group), ~group), quiet = TRUE))
  y <- estimateDisp(calcNormFactors(DGEList(counts, group = group)), design)
  write.csv(data.frame(
    deseq$baseMean, deseq$pvalue, exactTest(y)$table$PValue,
    glmLRT(glmFit(y, design))$table$PValue, glmQLFTest(glmQLFit(y, design))$table$PValue,
    eBayes(lmFit(voom(y, design), design))$p.value[, 2], deseq$padj
  ), file, row.names = FALSE)
}
"""


def bulk_counts(chance, rng, depth: float) -> tuple[np.ndarray, np.ndarray]:
    """Four against four, unfiltered: at full depth a third of the genes average under 5 reads."""
    truth, mean = rng.random(len(chance)) < chance, rng.lognormal(3.2, 3, len(chance)).clip(max=1e5)
    dispersion = (0.04 + 0.3 / (1 + mean)) * rng.lognormal(0, 0.4, len(chance))
    fold = 2 ** (truth * rng.choice([-1, 1], len(chance)) * rng.uniform(0.5, 2, len(chance)))
    means = depth * mean[:, None] * np.where(np.arange(8) < 4, 1, fold[:, None])
    shape = 1 / dispersion[:, None]
    return rng.poisson(rng.gamma(shape, means * rng.uniform(0.7, 1.3, 8) / shape)), truth


def r_draws(network, chance_of, rngs, depth: float) -> Iterator[dict[str, Draw]]:
    """Yield each tool's p-values for each random generator, from one start of R."""
    chances = [chance_of(network, rng) for rng in rngs]
    studies = [bulk_counts(chance, rng, depth) for chance, rng in zip(chances, rngs, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / f"{i}.csv" for i in range(len(studies))]
        for file, (counts, _) in zip(files, studies, strict=True):
            pd.DataFrame(counts).to_csv(file, index=False)
        subprocess.run(["Rscript", "-e", R_SCRIPT.strip(), *files], check=True, capture_output=True)
        for file, chance, (_, truth) in zip(files, chances, studies, strict=True):
            table = (
                pd.read_csv(file)
                .set_axis(["mean", *R_TOOLS, "padj"], axis=1)
                .set_axis(network.nodes)
            )
            mean = table["mean"].to_numpy()
            draws = {
                tool: Draw(network, table[tool], truth, chance, None, mean, True)
                for tool in R_TOOLS
            }
            yield draws | {"DESeq2": replace(draws["DESeq2"], padj=table["padj"].to_numpy())}


def sparse_cells(genes, chance, rng, sizes=(50, 500)) -> tuple[anndata.AnnData, np.ndarray]:
    """Most genes are in few cells; a signal is three times as high in the group "small"."""
    truth, small = rng.random(len(chance)) < chance, np.arange(sum(sizes)) < sizes[0]
    means = rng.lognormal(-2.3, 1.8, len(chance)) * np.where(small[:, None] & truth, 3, 1)
    obs = pd.DataFrame({"group": pd.Categorical(np.where(small, "small", "large"))})
    values = np.log1p(rng.poisson(rng.gamma(2, means / 2)), dtype=np.float32)
    return anndata.AnnData(values, obs.rename(index=str), pd.DataFrame(index=genes)), truth


def wilcoxon(network, chance, rng, tie_correct: bool) -> Draw:
    """scanpy's test, for the genes that `tl.netfdr` keeps."""
    cells, truth = sparse_cells(network.nodes, chance, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sc.tl.rank_genes_groups(
            cells, "group", groups=["small"], method="wilcoxon", tie_correct=tie_correct
        )
        nf.tl.netfdr(cells, None, covariates=[])
    table = nf.get.results(cells, "small")
    return Draw(network, table["pvalue"], truth, chance, None, table["baseMean"].to_numpy(), True)
