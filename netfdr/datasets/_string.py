"""STRING's bulk files as a gene network."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netfdr._io.files.unpack import open_unpacked
from netfdr._network.aliases import resolve_aliases
from netfdr._network.network import Network
from netfdr._utils.adjacency import adjacency_from_edges
from netfdr._utils.errors import DownloadError, InputError
from netfdr._utils.progress import progress
from netfdr.datasets._cache import cache_path
from netfdr.datasets._download import begins, fetch, service
from netfdr.datasets._parsed import Arrays, cached_arrays, pack, unpack

SERVICE = "https://stringdb-downloads.org"
HINT = (
    "Check the species and the STRING version. Without a connection, set NETFDR_STRING_URL to a"
    " mirror or to a folder that holds download/, or use a local file: netfdr.read_network(path),"
    " or --network FILE."
)
TAXA = {
    **dict.fromkeys(("human", "homo sapiens"), 9606),
    **dict.fromkeys(("mouse", "mus musculus"), 10090),
    **dict.fromkeys(("rat", "rattus norvegicus"), 10116),
    **dict.fromkeys(("zebrafish", "danio rerio"), 7955),
    **dict.fromkeys(("fly", "drosophila melanogaster"), 7227),
    **dict.fromkeys(("worm", "caenorhabditis elegans"), 6239),
    **dict.fromkeys(("yeast", "saccharomyces cerevisiae"), 4932),
    **dict.fromkeys(("arabidopsis", "arabidopsis thaliana"), 3702),
    **dict.fromkeys(("ecoli", "escherichia coli"), 511145),
}
# Sources of aliases, the most trusted first. STRING's preferred names outrank them all.
ALIAS_SOURCES = [
    re.compile(pattern)
    for pattern in (
        r"Ensembl_gene|BioMart_HUGO|SGD_PRIMARY|Ensembl_(HGNC|MGI|RGD)(_symbol)?"
        r"|Ensembl_HGNC_(ensembl_gene_id|entrez_id|(Ensembl|Entrez_Gene)_ID(\(.*\))?)",
        r"(Ensembl_|BLAST_)?(UniProt_(DR_GeneID|AC|GN_Name|GN_OrderedLocusNames)|KEGG_GENEID)|Ensembl_EntrezGene",
        r"Ensembl_HGNC_prev_symbol",
        r"Ensembl_HGNC_alias_symbol|(?i:(?!.*paralog).*synonym.*)",
    )
]


def string(
    species: str | int = "human",
    version: str = "12.0",
    min_score: int = 700,
    physical: bool = False,
) -> Network:
    """Load a STRING network. The first call downloads it; later ones work offline.

    Parameters
    ----------
    species
        A common name (human, mouse, rat, zebrafish, fly, worm, yeast, arabidopsis, ecoli)
        or any NCBI taxon number.
    version
        The STRING release, such as "11.5", "12.0" or "12.5".
    min_score
        Keep edges with this combined score or more, out of 1000. STRING calls 400 medium
        and 700 high confidence.
    physical
        Keep to physical interactions instead of all functional associations.

    Returns
    -------
    Network
        Genes with at least one edge, named by symbol, with weights of score / 1000. It also
        recognises their Ensembl, Entrez and UniProt ids and old symbols.
    """
    taxon, version = _taxon(species), _version(version)
    is_number = isinstance(min_score, int | float | np.integer)
    if not (is_number and 0 <= min_score <= 1000 and min_score % 1 == 0):
        raise InputError(
            f"min_score is a whole number out of 1000, such as 700; got {min_score!r}."
        )
    kind = "protein.physical.links" if physical else "protein.links"
    path = cache_path("string", f"{taxon}.{kind}.v{version}.min{min_score:.0f}.npz")
    stored = cached_arrays(path, lambda: _build(taxon, version, kind, min_score))
    nodes = unpack(stored["nodes"])
    ends = (stored["first"], stored["second"])
    adjacency = sparse.coo_array((stored["score"] / 1000, ends), shape=(len(nodes),) * 2)
    network = Network(adjacency, nodes)
    network._aliases = pd.Series(stored["alias_nodes"], unpack(stored["aliases"]))
    network._source = {"source": "STRING", "taxon": taxon, "version": version}
    network._source |= {"min_score": int(min_score), "physical": bool(physical)}
    return network


def _taxon(species: str | int) -> int:
    name = str(species).strip().lower().replace("_", " ")
    if name not in TAXA and not name.isdecimal():
        known = ", ".join(name for name in TAXA if " " not in name)
        raise InputError(
            f"The species {species!r} is not known. Give one of {known}, or an NCBI taxon number."
        )
    return TAXA.get(name) or int(name)


def _version(version: str) -> str:
    found = re.fullmatch(r"v?(\d+)(\.\d)?b?", str(version).strip())
    if not found:
        raise InputError(f"{version!r} is not a STRING version. Give one such as '12.0'.")
    return found[1] + (found[2] or ".0")


def _build(taxon: int, version: str, kind: str, min_score: float) -> Arrays:
    def file(kind: str) -> Path:
        name = f"{taxon}.{kind}.v{version}.txt.gz"
        url = f"{service('STRING', SERVICE)}/download/{kind}.v{version}/{name}"
        return fetch(url, cache_path("string", name), begins(b"protein", b"#"), HINT)

    links, info, aliases = file(kind), file("protein.info"), file("protein.aliases")
    with progress("Reading STRING"):
        chunks = _chunks(info, sep="\t", usecols=[0, 1], header=0, names=["id", "name"], dtype=str)
        proteins = pd.concat(chunks)
        gene, genes = pd.factorize(proteins["name"], sort=True)
        gene_of = pd.Series(gene, proteins["id"].to_numpy())
        adjacency = _read_links(links, gene_of, min_score)
        linked = np.flatnonzero(np.diff(adjacency.indptr))
        if not len(linked):
            raise InputError(
                f"No STRING edge of taxon {taxon} scores {min_score} or more. Lower min_score."
            )
        resolved = resolve_aliases(_read_aliases(aliases, proteins), genes[linked])
    upper = sparse.triu(adjacency[linked][:, linked], format="coo")
    return {
        "nodes": pack(genes[linked]),
        "first": upper.row,
        "second": upper.col,
        "score": upper.data.astype(np.int16),
        "aliases": pack(resolved.index),
        "alias_nodes": resolved.to_numpy(),
    }


def _chunks(path: Path, **options: Any) -> Iterator[pd.DataFrame]:
    """Stream a file. STRING quotes nothing, and has a gene called NA."""
    try:
        with open_unpacked(path) as stream:
            plain = {"encoding_errors": "replace", "quoting": csv.QUOTE_NONE, "na_filter": False}
            yield from pd.read_csv(stream, chunksize=500_000, **plain, **options)
    except (ValueError, EOFError, OSError) as error:
        path.unlink(missing_ok=True)
        raise DownloadError(
            f"{path.name} is not in STRING's layout ({error}); it has left the cache. Try again."
            f" {HINT}"
        ) from error


def _read_links(path: Path, gene_of: pd.Series, min_score: float) -> sparse.csr_array:
    kept = []
    columns = {"protein1": str, "protein2": str, "combined_score": np.int16}
    for chunk in _chunks(path, sep=r"\s+", usecols=list(columns), dtype=columns):
        strong = chunk[chunk["combined_score"] >= min_score]
        ends = [strong[end].map(gene_of) for end in ("protein1", "protein2")]
        edges = pd.concat([*ends, strong["combined_score"]], axis=1)
        kept.append(edges.dropna().to_numpy(np.int32))
    first, second, score = np.concatenate(kept).T
    return adjacency_from_edges(first, second, score, gene_of.max() + 1)


def _read_aliases(path: Path, proteins: pd.DataFrame) -> pd.DataFrame:
    names = proteins.set_index("id")["name"]
    own = (proteins["name"], proteins["id"], proteins["id"].str.split(".", n=1).str[-1])
    parts = [
        pd.DataFrame({"alias": ids, "name": proteins["name"], "rank": rank})
        for rank, ids in enumerate(own, start=-3)
    ]
    for chunk in _chunks(path, sep="\t", header=0, names=["id", "alias", "source"], dtype=str):
        ranks = {source: _rank(source) for source in chunk["source"].unique()}
        ranked = chunk.assign(name=chunk["id"].map(names), rank=chunk["source"].map(ranks))
        parts.append(ranked[["alias", "name", "rank"]].dropna())
    return pd.concat(parts, ignore_index=True)


def _rank(sources: str) -> float:
    """Rank a cell of sources; version 11.0 lists several in one."""
    for rank, pattern in enumerate(ALIAS_SOURCES):
        if any(map(pattern.fullmatch, sources.split())):
            return rank
    return np.nan
