"""Pathways and network modules."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._adjust.checks.settings import Settings
from netfdr._adjust.checks.structure import Structure, StructureLike, name_genes
from netfdr._differential.sets.table import set_table
from netfdr._io.gene_sets import SetsLike, as_collections
from netfdr._network.catalogue import StudyGenes, make_catalogue
from netfdr._network.symbols import own_annotation
from netfdr._records.sets import MAX_SIZE, MIN_SIZE, Collection
from netfdr._records.tested import Name
from netfdr._stored.annotate import Annotations, stored_name
from netfdr._stored.gene_sets import DEFAULT_KEY, is_set_record, set_annotations
from netfdr._stored.scores import has_scores, read_scores, share_dropped
from netfdr._stored.study import StudyRecord, unprefixed_key
from netfdr._utils.errors import InputError, examples, gathered, listed, warn
from netfdr._utils.names import storable
from netfdr._utils.process import computing
from netfdr._utils.progress import progress
from netfdr._utils.vocabulary import in_words_of
from netfdr.tl._anndata import readable
from netfdr.tl._sources import NO_RESIDUALS, gene_ids

NO_TESTS = "No gene has enough counts in the compared groups, so no gene set can be tested."


def gene_sets(
    adata: AnnData,
    network: StructureLike | None = None,
    *,
    sets: SetsLike = None,
    fdr: float = 0.1,
    min_size: int = MIN_SIZE,
    max_size: int = MAX_SIZE,
    gene_symbols: str | None = None,
    study: str | None = None,
    key_added: str = DEFAULT_KEY,
    copy: bool = False,
) -> AnnData | None:
    """Test which pathways and network modules move more than genes at large.

    It follows `tl.deseq2` or `tl.robust_test`, and answers for each contrast of that run. The
    samples' residuals give the true correlation of a set's genes, so a table of p-values will not
    do. No gene's own call changes.

    Parameters
    ----------
    adata
        After that test, with all of its genes.
    network
        Its modules are tested, at several scales. It also translates gene ids, if it knows several
        kinds, as STRING does.
    sets
        A dict from names to genes, such as `netfdr.datasets.string_terms` gives; a GMT file; a
        table with the columns `source`, `target` and perhaps a signed `weight`; or a list of those.
        Each is one collection.
    fdr
        The level, within each contrast.
    min_size, max_size
        Sets with fewer or more tested genes are left out. Sets with weights have no upper limit.
    gene_symbols
        A column of `.var` to match by where `var_names` do not match. Usual names are found anyway.
    study
        The `key_added` of that test, where there are several.
    key_added
        The key in `.uns`.
    copy
        Return an annotated copy and leave `adata` as it is.

    Returns
    -------
    AnnData or None
        Writes the table that `netfdr.get.gene_sets` returns to `.uns["netfdr_sets"]`, where
        `"collections"` says how many genes and sets matched. The called sets' genes go to
        `.varm["netfdr_sets_members"]`.
    """
    read, level = readable(adata), Settings(fdr).fdr
    if (
        not all(isinstance(x, Integral) for x in (min_size, max_size))
        or not 1 < min_size <= max_size
    ):
        raise InputError(
            f"min_size and max_size must be whole numbers from 2 up, in that order; got"
            f" {min_size!r} and {max_size!r}."
        )
    _require_free(read, key_added)
    tested, collections = _find_study(read, study), as_collections(sets)
    if isinstance(network, dict | str | pd.DataFrame):
        raise InputError("The second argument is the network. Give gene sets as sets=.")
    structure = None if network is None else Structure(network, read.var_names)
    if structure and structure.network is None:
        raise InputError("A kernel has no modules. Give a network, or only sets=.")
    sizes = int(min_size), int(max_size)
    found = run_set_tests(tested, structure, collections, level, gene_symbols, sizes, key_added)
    if structure:
        warn(*structure.place(gene_ids(read.var, gene_symbols, structure)).warnings)
    warn(*tested.warnings(), *_doubts(tested))
    return found.write(adata, copy)


def _require_free(adata: AnnData, key: object) -> None:
    if not isinstance(key, str) or not key or key != storable(key):
        raise InputError(f"key_added must be a name without a slash; got {key!r}.")
    if key in adata.uns and not is_set_record(adata.uns[key]):
        raise InputError(f".uns[{key!r}] holds something else. Give another key_added.")


def _find_study(adata: AnnData, key: str | None) -> StudyRecord:
    studies = StudyRecord.all_in(adata)
    if not studies:
        raise InputError(f"{NO_RESIDUALS} Run netfdr.tl.deseq2 or netfdr.tl.robust_test first.")
    if key is None and len(studies) == 1:
        (key,) = studies
    if (found := studies.get(key or unprefixed_key(adata))) is None:
        raise InputError(
            f"Name the test of the samples with study=, among {examples(studies, 10)}."
        )
    return found


def _doubts(study: StudyRecord) -> list[str]:
    messages = {}
    for name in study.names:
        subjects = listed(doubted) if (doubted := study.doubted(name)) else ""
        said = (
            f"The FDR of the gene sets is in doubt, as that of the genes is, because of {subjects}."
        )
        messages[name] = [said] if subjects else []
    return gathered(messages, say_once=True)


def run_set_tests(
    study: StudyRecord,
    structure: Structure | None,
    collections: Sequence[Collection],
    fdr: float,
    gene_symbols: str | None,
    sizes: tuple[int, int] = (MIN_SIZE, MAX_SIZE),
    key: str = DEFAULT_KEY,
) -> Annotations:
    adata = study.adata
    if not (structure or collections):
        raise InputError("There is no gene set to test. Give some, or a network for its modules.")
    record = adata.uns.get(f"{study.key}_scores")
    if record is None or (len(record["contrasts"]) and not has_scores(adata, study.key)):
        again = in_words_of(study.feature, "Test the counts again, with netfdr.tl.deseq2.")
        raise InputError(
            f"The run {study.key!r} lacks the residuals that gene sets need. It is from an earlier"
            f" netfdr, or .varm was dropped. {again}"
        )
    scores = {x: one for x in study.names if (one := read_scores(adata, study.key, x))}
    ranks = pd.DataFrame({i: one.residuals.rank for i, one in enumerate(scores.values())})
    rows = ranks.mean(axis=1).dropna().sort_values(kind="stable").index.to_numpy()
    if not len(rows):
        raise InputError(in_words_of(study.feature, NO_TESTS))
    network = structure.network if structure else None
    ids = gene_ids(adata.var, gene_symbols, structure)
    node = structure.place(ids).node if structure else np.full(len(ids), -1)
    symbols = name_genes(ids, own_annotation(adata.var), structure)["symbol"]
    names = np.where(symbols.notna(), symbols, adata.var_names.map(str))

    with computing(), progress("Testing gene sets", len(scores)) as advance:
        genes = StudyGenes(ids, rows, network, node)
        catalogue, matches, warnings = make_catalogue(genes, names, collections, sizes)
        tables: dict[Name, pd.DataFrame] = {}
        for name, one in scores.items():
            if (table := set_table(one, catalogue, fdr)) is not None:
                tables[name] = table
            advance(1)
    if not tables:
        why = warnings or [f"The network has no module of {sizes[0]} to {sizes[1]} tested genes."]
        raise InputError(" ".join(["No gene set could be tested.", *why]))
    if untested := [name for name in study.names if name not in tables]:
        warnings.append(f"For {examples(untested)}, no gene set has enough tested genes.")
    if dropped := share_dropped(adata, study.key):
        warnings.append(
            f"Of the tested genes, {dropped:.1%} were dropped after the test. The sets are compared"
            " with the rest, which is valid only if those were not chosen by their results."
        )
    if study.settings["min_lfc"]:
        warnings.append(
            "The threshold on the fold change holds for genes only. A gene set is called for any"
            " change beyond that of genes at large; see its effect."
        )
    warn(*warnings)
    settings = {"fdr": fdr, "min_size": sizes[0], "max_size": sizes[1], "warnings": warnings}
    settings |= {"study": study.key, "checksum": adata.uns[f"{study.key}_scores"]["checksum"]}
    settings["doubted"] = [stored_name(name) for name in tables if study.doubted(name)]
    settings["collections"] = pd.DataFrame(matches).to_dict("list")
    return set_annotations(key, tables, catalogue, settings)
