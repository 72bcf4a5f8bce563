"""Blood cells of eight donors, with and without interferon beta (Kang et al. 2018), from GEO."""

import tempfile
from pathlib import Path

import pandas as pd
from anndata import AnnData, utils
from scipy import io, sparse

import netfdr as nf
from data_recipes.common import download, folder_from_command_line, save_study, writing

SERIES = "series/GSE96nnn/GSE96583/suppl/GSE96583_batch2"
CELLS, GENES = f"{SERIES}.total.tsne.df.tsv.gz", f"{SERIES}.genes.tsv.gz"
MATRICES = {
    "ctrl": "samples/GSM2560nnn/GSM2560248/suppl/GSM2560248_2.1.mtx.gz",
    "stim": "samples/GSM2560nnn/GSM2560249/suppl/GSM2560249_2.2.mtx.gz",
}
TYPES = {
    "B cells": "B",
    "CD4 T cells": "CD4 T",
    "CD8 T cells": "CD8 T",
    "CD14+ Monocytes": "CD14 Mono",
    "FCGR3A+ Monocytes": "CD16 Mono",
    "Dendritic cells": "DC",
    "NK cells": "NK",
}


def build(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:

        def fetch(name: str) -> Path:
            return download("GEO", "https://ftp.ncbi.nlm.nih.gov/geo", name, Path(scratch, name))

        given = pd.read_csv(fetch(CELLS), sep="\t", index_col=0)
        genes = pd.read_csv(
            fetch(GENES), sep="\t", names=["gene_id", "symbol"], keep_default_na=False
        )
        parts = {group: io.mmread(fetch(name)).T for group, name in MATRICES.items()}
    # The table lists the cells in the matrices' order. Barcodes repeat between the two.
    if list(given["stim"]) != [
        group for group, part in parts.items() for _ in range(part.shape[0])
    ]:
        raise SystemExit("The table of cells does not line up with the matrices. Check the files.")
    obs = pd.DataFrame(
        {
            "donor": "d" + given["ind"].astype(str),
            "group": given["stim"],
            "cell_type": given["cell"].map(TYPES),
        }
    ).set_axis(given["stim"] + "_" + given.index)
    var = genes[["gene_id"]].set_axis(utils.make_index_unique(pd.Index(genes["symbol"].to_numpy())))
    cells = AnnData(sparse.vstack(list(parts.values()), "csr", "int32"), obs.rename_axis(None), var)
    cells = cells[(given["multiplets"].eq("singlet") & given["cell"].isin(TYPES)).to_numpy()].copy()
    with writing(folder / "cells/kang_cells.h5ad") as file:
        cells.write_h5ad(file)
    sums = nf.tl.pseudobulk(cells, sample=["donor", "group"], groupby="cell_type")
    save_study(sums, folder, "kang", "cells")


if __name__ == "__main__":
    build(folder_from_command_line())
