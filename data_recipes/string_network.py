"""Human STRING 11.5: a mirror folder of its files, and an edge list with scores above 700."""

import os
from pathlib import Path
from unittest.mock import patch

import networkx as nx

import netfdr as nf
from data_recipes.common import download, folder_from_command_line, writing


def build(folder: Path) -> None:
    for kind in ("links", "info", "aliases", "enrichment.terms"):
        name = f"download/protein.{kind}.v11.5/9606.protein.{kind}.v11.5.txt.gz"
        download("STRING", "https://stringdb-downloads.org", name, folder / "string" / name)
    with patch.dict(os.environ, NETFDR_STRING_URL=str(folder / "string")):
        network = nf.datasets.string("human", "11.5", min_score=701)
    edges = nx.to_pandas_edgelist(network.to_networkx(), "gene_a", "gene_b")
    edges["score"] = (1000 * edges.pop("weight")).round().astype(int)
    with writing(folder / "networks/string_v11.5_human_700.tsv.gz") as file:
        edges.to_csv(file, sep="\t", index=False)


if __name__ == "__main__":
    build(folder_from_command_line())
