"""What the recipes share: the output folder, plain downloads and the layout of a study."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import requests
from anndata import AnnData
from urllib3 import Retry

import netfdr as nf


def folder_from_command_line() -> Path:
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        raise SystemExit("Give the folder to fill: python -m data_recipes.NAME FOLDER")
    return Path(sys.argv[1])


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Write under another name, so that a file with the right one is always whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f"partial-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def download(service: str, default: str, name: str, path: Path) -> Path:
    """Fetch a file from a service, or from the mirror in NETFDR_{service}_URL."""
    url = f"{os.environ.get(f'NETFDR_{service}_URL') or default}/{name}"
    with requests.Session() as session, writing(path) as scratch:
        retry = Retry(4, backoff_factor=1, status_forcelist=(429, 500, 502, 503, 504))
        session.mount(url, requests.adapters.HTTPAdapter(max_retries=retry))
        reply = session.get(url, timeout=60)
        reply.raise_for_status()
        if reply.content.lstrip().startswith(b"<"):
            raise SystemExit(f"{url} gave a web page and not the file. Check the address.")
        scratch.write_bytes(reply.content)
    return path


def save_study(adata: AnnData, folder: Path, name: str, kind: str = "counts") -> None:
    with writing(folder / f"{kind}/{name}_counts.tsv.gz") as file:
        adata.to_df().T.to_csv(file, sep="\t", index_label="gene_id")
    with writing(folder / f"{kind}/{name}_samples.tsv") as file:
        adata.obs.to_csv(file, sep="\t", index_label="sample")


def save_deseq2(adata: AnnData, folder: Path, name: str, design: str, *levels: str) -> None:
    nf.tl.deseq2(adata, design=design, contrast=("group", *levels))
    with writing(folder / f"reference/{name}_deseq2.csv.gz") as file:
        adata.var[["baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj"]].to_csv(
            file, index_label=""
        )
