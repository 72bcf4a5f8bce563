"""Other tests of gene sets, each as its manual advises. A study's last column is tested."""

import logging
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
from anndata import AnnData

from netfdr._rules.classic import bh_qvalues

GSEA = "prerank GSEA"
R_SCRIPT = """
suppressMessages(library(edgeR))
setwd(commandArgs(TRUE))
counts <- as.matrix(read.csv("counts.csv", row.names = 1, na.strings = ""))
design <- as.matrix(read.csv("design.csv"))
sets <- with(read.csv("sets.csv", na.strings = ""), split(gene, set))
v <- voom(calcNormFactors(DGEList(counts[filterByExpr(counts, design), ])), design)
index <- ids2indices(sets, rownames(v))
genes <- topTable(eBayes(lmFit(v, design)), ncol(design), Inf, sort.by = "none")
hit <- genes$adj.P.Val <= 0.1
inside <- sapply(index, function(i) sum(hit[i]))
found <- list(
  camera = camera(v, index, design),
  "camera, own correlation" = camera(v, index, design, inter.gene.cor = NA),
  fry = fry(v, index, design),
  "over-representation" = data.frame(
    PValue = phyper(inside - 1, sum(hit), sum(!hit), lengths(index), lower.tail = FALSE),
    Direction = sapply(index, function(i) if (sum(genes$t[i] * hit[i]) > 0) "Up" else "Down")
  )
)
rows <- Map(function(x, method) {
  data.frame(method, set = rownames(x), pvalue = x$PValue, direction = tolower(x$Direction))
}, found, names(found))
write.csv(do.call(rbind, rows), "found.csv", row.names = FALSE)
write.csv(genes["t"], "t.csv")
"""


def peers(adata: AnnData, sets: dict[str, list[str]], gsea: bool) -> dict[str, pd.DataFrame]:
    """Return each tool's `pvalue`, `qvalue` and `direction`, by set. GSEA takes far the longest."""
    design = pd.get_dummies(adata.obs.astype(str), drop_first=True, dtype=int)
    design.insert(0, "Intercept", 1)
    pairs = pd.Series(sets, name="gene").explode().rename_axis("set")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        adata.to_df().T.to_csv(folder / "counts.csv")
        design.to_csv(folder / "design.csv", index=False)
        pairs.to_csv(folder / "sets.csv")
        (folder / "peers.R").write_text(R_SCRIPT)
        subprocess.run(["Rscript", folder / "peers.R", folder], check=True, capture_output=True)
        table = pd.read_csv(folder / "found.csv", index_col="set")
        t = pd.read_csv(folder / "t.csv", index_col=0, keep_default_na=False)["t"]
    found = {
        method: one.assign(qvalue=bh_qvalues(one["pvalue"].to_numpy()))
        for method, one in table.groupby("method", sort=False)
    }
    return found | ({GSEA: _prerank(t, sets)} if gsea else {})


def _prerank(t: pd.Series, sets: dict[str, list[str]]) -> pd.DataFrame:
    import gseapy

    logging.disable(logging.WARNING)
    found = gseapy.prerank(t, sets, min_size=5, threads=1, method="multilevel").res2d
    columns = {
        "pvalue": found["NOM p-val"].astype(float),
        "qvalue": found["FDR q-val"].astype(float),
        "direction": found["ES"].gt(0).map({True: "up", False: "down"}),
    }
    return pd.DataFrame(columns).set_axis(found["Term"])
