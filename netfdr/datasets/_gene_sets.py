"""MSigDB's Hallmark sets and the Gene Ontology."""

import re
from pathlib import Path

import networkx as nx

from netfdr._io.files.unpack import read_bytes
from netfdr._io.gmt import read_gmt
from netfdr._io.ontology import read_ontology
from netfdr._records.sets import PublishedSets
from netfdr._utils.errors import InputError
from netfdr.datasets._cache import cache_path
from netfdr.datasets._download import BadReplyError, begins, fetch, service

MSIGDB = "https://data.broadinstitute.org/gsea-msigdb/msigdb/release"
GO = "https://purl.obolibrary.org/obo/go"
HALLMARK_SETS = 50


def hallmark(version: str = "2024.1.Hs") -> dict[str, list[str]]:
    """Load MSigDB's 50 Hallmark gene sets (CC BY 4.0). Later calls work offline.

    Parameters
    ----------
    version
        A human MSigDB release.

    Returns
    -------
    dict
        The gene symbols of each set, for `netfdr.tl.gene_sets` or `Network.from_gene_sets`.
    """
    if not re.fullmatch(r"\d+(\.\d+)+(\.Hs)?", version):
        raise InputError(
            f"{version!r} is not a human MSigDB release. Give one such as '2024.1.Hs'."
        )

    def check(path: Path) -> None:
        begins(b"HALLMARK")(path)
        data = read_bytes(path)
        if len(data.splitlines()) < HALLMARK_SETS or not data.endswith(b"\n"):
            raise BadReplyError("the file is cut off")

    name = f"h.all.v{version}.symbols.gmt"
    url = f"{service('MSIGDB', MSIGDB)}/{version}/{name}"
    sets = read_gmt(fetch(url, cache_path("msigdb", name), check))
    return PublishedSets(sets, "hallmark", f"the Hallmark sets of MSigDB {version}")


def gene_ontology() -> nx.DiGraph:
    """Load the Gene Ontology (go-basic, CC BY 4.0), as released at the first call.

    Returns
    -------
    networkx.DiGraph
        As from `netfdr.read_ontology`: terms, without gene annotations.
    """

    def check(path: Path) -> None:
        begins(b"format-version")(path)
        if b"[Typedef]" not in read_bytes(path):  # these stanzas come last
            raise BadReplyError("the file is cut off")

    url = f"{service('GO', GO)}/go-basic.obo"
    return read_ontology(fetch(url, cache_path("go", "go-basic.obo"), check))
