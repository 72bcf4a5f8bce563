"""The airway study, from Bioconductor's data package. R is not needed."""

import tarfile
import tempfile
from pathlib import Path

import netfdr as nf
from data_recipes.common import download, folder_from_command_line, save_deseq2, save_study

PACKAGE = "packages/3.23/data/experiment/src/contrib/airway_1.32.0.tar.gz"


def build(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        package = download(
            "BIOCONDUCTOR", "https://bioconductor.org", PACKAGE, Path(scratch, "airway.tar.gz")
        )
        with tarfile.open(package) as archive:
            (member,) = (
                name for name in archive.getnames() if name.startswith("airway/data/airway.")
            )
            (saved := Path(scratch, "airway.rda")).write_bytes(archive.extractfile(member).read())
        adata = nf.read_counts(saved)
    adata.obs["group"] = adata.obs["dex"].map({"trt": "treated", "untrt": "control"})
    adata.obs = adata.obs[["group", "cell"]]
    save_study(adata, folder, "airway")
    save_deseq2(adata, folder, "airway", "~cell + group", "treated", "control")


if __name__ == "__main__":
    build(folder_from_command_line())
