"""The local FDR, the shrunken fold changes and their intervals, against planted truth."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
from joblib import delayed

import netfdr as nf
from benchmarks.inputs import cohorts, data
from benchmarks.inputs.cohorts import COHORTS, Setting
from benchmarks.inputs.scenarios import errors_and_power
from benchmarks.peers.count_tools import analysed
from benchmarks.suites.sharing import KANG
from benchmarks.suites.simulations import gather, seeds
from benchmarks.tables import mean_and_error, section, short

ASHR = """
file <- commandArgs(TRUE)
x <- read.csv(file)
fit <- ashr::ash(x$log2FoldChange, x$lfcSE, mixcompdist = "normal", method = "shrink")
write.csv(data.frame(mean = ashr::get_pm(fit)), file, row.names = FALSE)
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
    columns = {
        "lfdr of .2 to .8, less the share of nulls": gaps.map("{:+.2f}".format),
        "calls whose interval covers": (total["covered"] / total["calls"]).map("{:.0%}".format),
        "error over the raw one": np.sqrt(total["shrunk"] / total["raw"]).round(2),
        "ashr's": np.sqrt(total["ashr"] / total["raw"]).round(2),
        "FDR: Rule 1": groups["gated"].agg(mean_and_error),
    }
    return pd.DataFrame(columns)


def by_ashr(genes: pd.DataFrame) -> np.ndarray:
    """Run it as DESeq2's lfcShrink does. ASHR_RSCRIPT may name an Rscript that has it."""
    with tempfile.TemporaryDirectory() as folder:
        genes.to_csv(file := Path(folder) / "genes.csv")
        command = [os.environ.get("ASHR_RSCRIPT", "Rscript"), "-e", ASHR.strip(), file]
        subprocess.run(command, check=True, capture_output=True)
        return pd.read_csv(file)["mean"].to_numpy()


def planted(setting: Setting, seed: int) -> list[dict]:
    adata = cohorts.draw(setting, np.random.default_rng([seed, *str(setting).encode()]), 5000)
    genes = nf.get.results(analysed(adata, None)).join(adata.var[["change", "lfcSE"]])
    genes = genes.dropna(subset=["pvalue", "log2FoldChange"])
    theirs = ((by_ashr(genes) - genes["change"]) ** 2).mean()
    return [{"study": setting.cohort, "ashr": theirs} | against_truth(genes)]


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
    runs = gather(delayed(planted)(one, seed) for one in settings for seed in seeds(4, scale))
    yield section("Planted signals", summary(runs))
