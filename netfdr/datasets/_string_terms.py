"""STRING's own file of pathways and GO terms."""

from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from netfdr._records.sets import PublishedSets
from netfdr._utils.errors import InputError, examples
from netfdr._utils.progress import progress
from netfdr.datasets._cache import cache_path
from netfdr.datasets._parsed import Arrays, cached_arrays, pack, unpack
from netfdr.datasets._string_files import Release, chunks, read_proteins

KIND = "protein.enrichment.terms"
HINT = (
    "STRING has this file from version 11.5 on. Without a connection, set NETFDR_STRING_URL to a"
    " mirror or to a folder that holds download/, or use a GMT file."
)
# Each collection's category in the file, and its name in a methods paragraph.
COLLECTIONS = {
    "reactome": ("Reactome Pathways", "the Reactome pathways"),
    "go": ("Biological Process (Gene Ontology)", "the Gene Ontology's biological processes"),
}


def string_terms(
    species: str | int = "human",
    collection: Literal["reactome", "go"] = "reactome",
    version: str = "12.0",
) -> dict[str, list[str]]:
    """Load gene sets from STRING's files. The first call downloads them; later ones work offline.

    Parameters
    ----------
    species, version
        As in `string`.
    collection
        `"reactome"` for its pathways, or `"go"` for the Gene Ontology's biological processes.

    Returns
    -------
    dict
        The gene symbols of each set, under its description, for `netfdr.tl.gene_sets`. Some species
        have few sets of a collection, or none.
    """
    release, name = Release.of(species, version), str(collection).lower()
    if name not in COLLECTIONS:
        raise InputError(f"There is no collection {collection!r}. Give {examples(COLLECTIONS)}.")
    path = cache_path("string", f"{release.taxon}.{KIND}.v{release.version}.npz")
    stored = cached_arrays(path, lambda: _build(release))
    members = np.array(unpack(stored["genes"]), object)[stored[f"{name}_members"]].tolist()
    lists = (members[start:stop] for start, stop in pairwise(stored[f"{name}_starts"]))
    sets = dict(zip(unpack(stored[f"{name}_sets"]), lists, strict=True))
    source = f"{COLLECTIONS[name][1]} of STRING {release.version} (taxon {release.taxon})"
    return PublishedSets(sets, name, source)


def _build(release: Release) -> Arrays:
    terms, info = release.file(KIND, HINT), release.file("protein.info", HINT)
    categories = [category for category, _ in COLLECTIONS.values()]
    columns = ["id", "category", "term", "description"]
    with progress("Reading STRING's terms"):
        names = read_proteins(info).set_index("id")["name"]
        parts = chunks(terms, sep="\t", header=0, names=columns, usecols=range(4), dtype=str)
        table = pd.concat(part[part["category"].isin(categories)] for part in parts)
    table["gene"], genes = pd.factorize(table["id"].map(names), sort=True)
    table = table[table["gene"] >= 0].drop_duplicates(["term", "gene"])
    stored = {"genes": pack(genes)}
    for name, (category, _) in COLLECTIONS.items():
        own = table[table["category"] == category].sort_values(["term", "gene"])
        first = ~own["term"].duplicated()
        labels, ids = own["description"][first], own["term"][first]
        labels = labels.mask(labels.duplicated(keep=False), labels + " (" + ids + ")")
        stored[f"{name}_sets"] = pack(labels.mask(labels == "", ids))
        stored[f"{name}_starts"] = np.r_[np.flatnonzero(first), len(own)]
        stored[f"{name}_members"] = own["gene"].to_numpy(np.int32)
    return stored
