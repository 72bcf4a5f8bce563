"""STRING's bulk files as a gene network."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from netfdr._network.aliases import resolve_aliases
from netfdr._network.network import Network
from netfdr._network.symbols import KnownGenes
from netfdr._utils.adjacency import adjacency_from_edges
from netfdr._utils.errors import InputError
from netfdr._utils.progress import progress
from netfdr.datasets._parsed import Arrays, cached_arrays, cached_beside, pack, unpack
from netfdr.datasets._string_files import Release, chunks, read_proteins

GENE_FILES = ("protein.info", "protein.aliases")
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
        recognises their Ensembl, Entrez and UniProt ids and old symbols. Results get symbols and
        descriptions from it, also for the genes without an edge.
    """
    release = Release.of(species, version)
    taxon, version = release.taxon, release.version
    is_number = isinstance(min_score, int | float | np.integer)
    if not (is_number and 0 <= min_score <= 1000 and min_score % 1 == 0):
        raise InputError(
            f"min_score is a whole number out of 1000, such as 700; got {min_score!r}."
        )
    kind = "protein.physical.links" if physical else "protein.links"
    path = release.path(kind, f"min{min_score:.0f}.npz")
    stored = cached_arrays(path, lambda: _build(release, kind, min_score))
    nodes = unpack(stored["nodes"])
    ends = (stored["first"], stored["second"])
    adjacency = sparse.coo_array((stored["score"] / 1000, ends), shape=(len(nodes),) * 2)
    network = Network(adjacency, nodes)
    network._aliases = pd.Series(stored["alias_nodes"], unpack(stored["aliases"]))
    network._genes = _known_genes(release, network.nodes)
    network._source = {"source": "STRING", "taxon": taxon, "version": version}
    network._source |= {"min_score": int(min_score), "physical": bool(physical)}
    network._cached = partial(cached_beside, path)
    return network


def _known_genes(release: Release, nodes: pd.Index) -> KnownGenes:
    """Download nothing: a cache that holds only the parsed network must still work offline."""
    has_files = all(release.path(kind).exists() for kind in GENE_FILES)
    if not (has_files or release.path("genes", "npz").exists()):
        return KnownGenes()
    stored = _genes(release)
    texts = pd.Series(unpack(stored["descriptions"]), unpack(stored["genes"]), object)
    aliases = pd.Series(stored["alias_genes"], unpack(stored["aliases"]))
    return KnownGenes(texts.mask(texts == ""), aliases[~texts.index.isin(nodes)[aliases]])


def _genes(release: Release) -> Arrays:
    def build() -> Arrays:
        info, aliases = map(release.file, GENE_FILES)
        proteins = read_proteins(info)
        genes = proteins.drop_duplicates("name").set_index("name").sort_index()
        resolved = resolve_aliases(_read_aliases(aliases, proteins), genes.index)
        return {
            "genes": pack(genes.index),
            "descriptions": pack(genes["description"]),
            "aliases": pack(resolved.index),
            "alias_genes": resolved.to_numpy(),
        }

    return cached_arrays(release.path("genes", "npz"), build)


def _build(release: Release, kind: str, min_score: float) -> Arrays:
    links, info, _ = map(release.file, (kind, *GENE_FILES))
    with progress("Reading STRING"):
        proteins = read_proteins(info)
        gene, genes = pd.factorize(proteins["name"], sort=True)
        gene_of = pd.Series(gene, proteins["id"].to_numpy())
        adjacency = _read_links(links, gene_of, min_score)
        linked = np.flatnonzero(np.diff(adjacency.indptr))
        if not len(linked):
            raise InputError(
                f"No STRING edge of taxon {release.taxon} scores {min_score} or more. Lower"
                " min_score."
            )
        known = _genes(release)
    upper = sparse.triu(adjacency[linked][:, linked], format="coo")
    return {
        "nodes": pack(genes[linked]),
        "first": upper.row,
        "second": upper.col,
        "score": upper.data.astype(np.int16),
        "aliases": known["aliases"],
        "alias_nodes": genes[linked].get_indexer(unpack(known["genes"]))[known["alias_genes"]],
    }


def _read_links(path: Path, gene_of: pd.Series, min_score: float) -> sparse.csr_array:
    kept = []
    columns = {"protein1": str, "protein2": str, "combined_score": np.int16}
    for chunk in chunks(path, sep=r"\s+", usecols=list(columns), dtype=columns):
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
    for chunk in chunks(path, sep="\t", header=0, names=["id", "alias", "source"], dtype=str):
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
