"""The local FDR, the shrunken fold changes and their intervals, against planted truth."""

import os
from collections.abc import Iterator

import anndata
import numpy as np
import pandas as pd
from joblib import delayed

import netfdr as nf
from benchmarks.inputs import cohorts, data
from benchmarks.inputs.cohorts import COHORTS, Setting
from benchmarks.inputs.scenarios import errors_and_power
from benchmarks.peers.count_tools import analysed, on_files
from benchmarks.suites.sharing import KANG
from benchmarks.suites.simulations import gather, seeds
from benchmarks.tables import mean_and_error, section, short

ASHR = """
for (file in commandArgs(TRUE)) {
  x <- read.csv(file)
  fit <- ashr::ash(x$log2FoldChange, x$lfcSE, mixcompdist = "normal", method = "shrink")
  write.csv(data.frame(mean = ashr::get_pm(fit)), file, row.names = FALSE)
}
"""


def against_truth(genes: pd.DataFrame) -> dict:
    """Return sums over the genes of an analysed draw."""
    truth, unsure, called = genes["change"], genes["lfdr"].between(0.2, 0.8), genes["significant"]
    return {
        "unsure": unsure.sum(),
        "gap": (genes["lfdr"] - truth.eq(0))[unsure].sum(),
        "calls": called.sum(),
        "covered": truth.between(genes["lfc_low"], genes["lfc_high"])[called].sum(),
        "raw": ((genes["log2FoldChange"] - truth) ** 2).mean(),
        "shrunk": ((genes["log2FoldChange_shrunk"] - truth) ** 2).mean(),
        "gated": errors_and_power(genes["significant_gated"], truth != 0)[0],
    }


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    groups = pd.concat([runs, runs.assign(study="all")]).groupby("study", sort=False)
    total = groups[["unsure", "gap", "calls", "covered", "raw", "shrunk", "ashr"]].sum()
    gaps = total["gap"] / total["unsure"]
    strays = groups[["gap", "unsure"]].apply(lambda x: np.linalg.norm(x @ [1, -gaps[x.name]]))
    columns = {
        "lfdr of .2 to .8, less the share of nulls": gaps.map("{:+.2f}".format),
        "its standard error": (strays / total["unsure"]).round(2),
        "calls whose interval covers": (total["covered"] / total["calls"]).map("{:.0%}".format),
        "error over the raw one": np.sqrt(total["shrunk"] / total["raw"]).round(2),
        "ashr's": np.sqrt(total["ashr"] / total["raw"]).round(2),
        "FDR: Rule 1": groups["gated"].agg(mean_and_error),
    }
    return pd.DataFrame(columns)


def by_ashr(tables: list[pd.DataFrame]) -> list[np.ndarray]:
    """Run it as DESeq2's lfcShrink does. ASHR_RSCRIPT may name an Rscript that has it."""
    inputs = [{"": genes[["log2FoldChange", "lfcSE"]]} for genes in tables]
    found = on_files(ASHR, [], inputs, os.environ.get("ASHR_RSCRIPT", "Rscript"))
    return [table["mean"].to_numpy() for table in found]


def _tested(setting: Setting, seed: int) -> pd.DataFrame:
    adata = cohorts.draw(setting, np.random.default_rng([seed, *str(setting).encode()]), 5000)
    genes = nf.get.results(analysed(adata, None)).join(adata.var["change"])
    return genes.dropna(subset=["pvalue", "log2FoldChange"])


def planted(setting: Setting, some_seeds: range) -> list[dict]:
    tables = [_tested(setting, seed) for seed in some_seeds]
    return [
        {"study": setting.cohort, "ashr": ((theirs - genes["change"]) ** 2).mean()}
        | against_truth(genes)
        for genes, theirs in zip(tables, by_ashr(tables), strict=True)
    ]


def real_lists() -> pd.DataFrame:
    airway, network = data.study("airway").copy(), data.string_with_ids()
    cells = anndata.read_h5ad(data.data_path("cells/kang_cells.h5ad"))
    kang = nf.tl.pseudobulk(cells, sample=["donor", "group"], groupby="cell_type")
    for adata, options in ((airway, {"design": "~cell + group"}), (kang, KANG)):
        nf.tl.deseq2(adata, **options)
        nf.tl.netfdr(adata, network)
    both = pd.concat([nf.get.results(airway).assign(group="airway"), nf.get.results(kang)])
    lfdr = both[both["significant"]].groupby("group", sort=False)["lfdr"]
    return pd.DataFrame({"calls": lfdr.size(), "mean lfdr": lfdr.mean().map(lambda x: short(x, 2))})


def posterior(scale: float) -> Iterator[str]:
    yield section("Airway, and Kang's cell types", real_lists())
    settings = [
        Setting(name, (size, size), share)
        for name in COHORTS
        for size, share in ((3, 0.4), (5, 0.1))
    ]
    runs = gather(delayed(planted)(one, seeds(20, scale)) for one in settings)
    yield section("Planted signals", summary(runs))
