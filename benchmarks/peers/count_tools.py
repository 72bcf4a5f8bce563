"""netfdr's default and R's tools on the same counts. Each study has a column `label` to test."""

import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

import netfdr as nf
from benchmarks.peers import methods
from netfdr._rules.classic import bh_qvalues

# Each tool is run as its manual advises.
R_SCRIPT = """
given <- commandArgs(TRUE)
suppressMessages(library(edgeR))
if (given[1] == "all") suppressMessages(library(DESeq2))
for (file in given[-1]) {
  counts <- as.matrix(read.csv(file))
  design <- as.matrix(read.csv(paste0(file, ".design")))
  last <- ncol(design)
  kept <- filterByExpr(counts, group = design[, last])
  y <- calcNormFactors(DGEList(counts[kept, , drop = FALSE]))
  whole <- function(x) replace(rep(NA, nrow(counts)), kept, x)
  fit <- eBayes(lmFit(voom(y, design), design))
  found <- data.frame(voom = whole(fit$p.value[, last]), effect = whole(fit$coefficients[, last]))
  if (given[1] == "all") {
    found$edgeR <- whole(glmQLFTest(glmQLFit(estimateDisp(y, design), design))$table$PValue)
    samples <- data.frame(row.names = colnames(counts))
    deseq <- results(DESeq(DESeqDataSetFromMatrix(counts, samples, design), quiet = TRUE))
    found$DESeq2 <- deseq$pvalue
    found$padj <- deseq$padj
  }
  write.csv(found, file, row.names = FALSE)
}
"""
TABLES = {"DESeq2": "DESeq2", "edgeR": "edgeR QL", "voom": "voom"}


def in_r(studies: list[AnnData], tools: str) -> list[pd.DataFrame]:
    """Run "voom", or "all" tools, which takes far longer."""
    designs = [pd.get_dummies(x.obs[_terms(x)], drop_first=True, dtype=int) for x in studies]
    for design in designs:
        design.insert(0, "Intercept", 1)
    return through_r(R_SCRIPT, tools, studies, designs)


def through_r(
    script: str, option: str, studies: list[AnnData], designs: list[pd.DataFrame]
) -> list[pd.DataFrame]:
    """Run a script on each study's counts, with its design beside them."""
    inputs = [
        {"": pd.DataFrame(adata.X.T), ".design": design}
        for adata, design in zip(studies, designs, strict=True)
    ]
    tables = on_files(script, [option], inputs)
    return [table.set_axis(one.var_names) for table, one in zip(tables, studies, strict=True)]


def on_files(
    script: str, options: list[str], inputs: list[dict[str, pd.DataFrame]], program: str = "Rscript"
) -> list[pd.DataFrame]:
    """Write tables by their names' endings. The script replaces each one that has none."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / f"{i}.csv" for i in range(len(inputs))]
        for file, tables in zip(files, inputs, strict=True):
            for ending, table in tables.items():
                table.to_csv(f"{file}{ending}", index=False)
        if files:
            command = [program, "-e", script.strip(), *options, *files]
            subprocess.run(command, check=True, capture_output=True)
        return list(map(pd.read_csv, files))


def _terms(adata: AnnData) -> list[str]:
    return [*adata.obs.columns.drop("label"), "label"]


def analysed(adata: AnnData, network) -> AnnData:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nf.NetfdrWarning)
        design = "~" + " + ".join(_terms(adata))
        nf.tl.deseq2(adata, design=design, contrast=("label", "b", "a"))
        nf.tl.netfdr(adata, network)
    return adata


def qvalues(adata: AnnData, network, from_r: pd.DataFrame) -> dict[str, np.ndarray]:
    """Annotate the study, and return every method's adjusted p-values."""
    ours = nf.get.results(analysed(adata, network))
    found = {
        "netfdr": ours["qvalue"],
        "robust test, BH": ours["qvalue_bh"],
        "padj": adata.var["padj"],
        "voom, BH": bh_qvalues(from_r["voom"].to_numpy()),
    }
    if "DESeq2" in from_r:
        found["R's padj"] = from_r["padj"]
        found["edgeR QL, BH"] = bh_qvalues(from_r["edgeR"].to_numpy())
        for column, tool in TABLES.items():
            table = pd.DataFrame({"pvalue": from_r[column], "baseMean": ours["baseMean"]})
            result = methods.quiet_adjust(table, network)
            found[f"netfdr on {tool}'s table"] = result.table["qvalue"]
    return {name: np.asarray(q) for name, q in found.items()}
