"""MSigDB's Hallmark sets, the generic GO slim, and the HuRI interactome."""

from pathlib import Path

import netfdr as nf
from data_recipes.common import download, folder_from_command_line, writing


def build(folder: Path) -> None:
    sets = nf.datasets.hallmark("2024.1.Hs")
    with writing(folder / "networks/h.all.v2024.1.Hs.symbols.gmt") as file:
        file.write_text(
            "".join("\t".join([name, "MSigDB", *genes]) + "\n" for name, genes in sets.items())
        )
    download(
        "GO",
        "https://purl.obolibrary.org/obo/go",
        "subsets/goslim_generic.obo",
        folder / "networks/goslim_generic.obo",
    )
    download(
        "HURI", "http://www.interactome-atlas.org/data", "HuRI.tsv", folder / "networks/HuRI.tsv"
    )


if __name__ == "__main__":
    build(folder_from_command_line())
