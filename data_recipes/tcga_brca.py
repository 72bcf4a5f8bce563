"""TCGA-BRCA: tumours against normals, and luminal against basal tumours in place of ER status."""

from pathlib import Path

import numpy as np

import netfdr as nf
from data_recipes.common import folder_from_command_line, save_deseq2, save_study

ER_LIKE = {"LumA": "ERpos", "LumB": "ERpos", "Basal": "ERneg"}


def build(folder: Path) -> None:
    adata = nf.datasets.tcga("TCGA-BRCA", max_per_group=30)
    expressed = np.flatnonzero(adata.X.mean(0) >= 10)
    save_study(adata[:, expressed[::2]], folder, "brca_tn60_halfgenome")

    adata = nf.datasets.tcga("TCGA-BRCA", tissue="tumor", max_per_group=400, pam50=True)
    adata.obs["group"] = adata.obs["pam50"].astype(object).map(ER_LIKE)
    samples = adata.obs.dropna(subset="group").groupby("group").head(58).index
    genes = (adata.var["gene_type"] == "protein_coding") & ~adata.var["symbol"].duplicated()
    adata = adata[samples, genes].copy()
    adata.var_names = adata.var["symbol"].to_numpy()
    save_study(adata, folder, "brca_er")
    save_deseq2(adata, folder, "brca_er", "~group", "ERpos", "ERneg")


if __name__ == "__main__":
    build(folder_from_command_line())
