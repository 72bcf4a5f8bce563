"""What a table says of its proteins or genes: their names, and which of them are no real ones."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io.counts.annotation import as_ids
from netfdr._io.files.notes import note
from netfdr._utils.errors import InputError, amount, listed
from netfdr._utils.names import lookup, named

# Names as `squeeze` leaves them, the most telling first.
PROTEINS = (
    *("majorityproteinids", "proteingroup", "pgproteingroups", "pgproteinaccessions", "proteinid"),
    *("proteinids", "protein", "proteins", "accession", "uniprot", "proteinname"),
)
SYMBOLS = (
    *("symbol", "genesymbol", "genenames", "genename", "genes", "pggenes", "gene", "assay"),
    "hgncsymbol",
)
DESCRIPTIONS = (
    *("description", "proteindescription", "firstproteindescription", "pgproteindescriptions"),
    *("proteinnames", "genetitle"),
)
# For each kind of row that is dropped: the columns that flag it, and how its accession begins.
UNWANTED = {
    ("decoy", "decoys"): (("reverse", "decoy"), r"REV__|rev_|DECOY_|decoy_|XXX_"),
    ("contaminant", "contaminants"): (
        ("potentialcontaminant", "contaminant"),
        r"CON__|contam_|(?:sp\|)?(?:Cont_|cRAP[-_\d])",
    ),
    ("protein identified only by a site", "proteins identified only by a site"): (
        ("onlyidentifiedbysite",),
        None,
    ),
}


def described(table: pd.DataFrame, ids: str | None) -> pd.DataFrame:
    """Keep the columns that name or flag the rows of a tool's table, under their accessions."""
    flags = [name for names, _ in UNWANTED.values() for name in names]
    names = named(table, ("index", *PROTEINS, *SYMBOLS))
    texts = [name for name in names if not pd.api.types.is_numeric_dtype(table[name])]
    if ids is None and not texts:
        raise InputError("No column names the proteins. Name the one that does with --id-column.")
    chosen = texts[0] if ids is None else lookup(table, ids)
    kept = [*texts, *named(table, (*DESCRIPTIONS, "fastaheaders", "panel", "olinkid", *flags))]
    return table[[name for name in kept if name != chosen]].set_axis(as_ids(table[chosen]))


def with_symbols(var: pd.DataFrame) -> pd.DataFrame:
    """Add `symbol`, which is a group's first gene, and `description`."""
    var = var.copy()
    if "symbol" not in var and (genes := named(var, SYMBOLS)):
        var = _with_column(var, "symbol", genes[0], _first(var[genes[0]]))
    if "description" not in var and (texts := named(var, DESCRIPTIONS)):
        var = _with_column(var, "description", texts[0], var[texts[0]].to_numpy(object))
    for name in named(var, ("fastaheaders",)):  # without the gene names, if MaxQuant lacked them
        stated = _text(var.pop(name)).str.extract(r"\bGN=([^\s;]+)")[0].to_numpy(object)
        own = var["symbol"].to_numpy(object) if "symbol" in var else stated
        var["symbol"] = np.where(pd.isna(own), stated, own)
    return var


def _text(column: pd.Series) -> pd.Series:
    return pd.Series(as_ids(column), dtype=object)


def _first(groups: pd.Series) -> np.ndarray:
    first = _text(groups).str.strip("; ").str.split(r"\s*(?:;|///)", n=1, regex=True).str[0]
    return first.mask(first == "").to_numpy(object)


def _with_column(var: pd.DataFrame, name: str, source: Hashable, cells: np.ndarray) -> pd.DataFrame:
    """Keep the source only if it says more."""
    is_same = _text(var[source]).equals(_text(pd.Series(cells)))
    return var.drop(columns=[source] if is_same else []).assign(**{name: cells})


def without_unwanted(adata: AnnData) -> AnnData:
    var, counts, flags = adata.var, [], []
    accessions = [var.index.to_series(), *(var[name] for name in named(var, PROTEINS))]
    is_dropped = np.zeros(len(var), bool)
    for words, (names, start) in UNWANTED.items():
        flags += (own := named(var, names))
        marks = [_text(var[name]).str.lower().isin(["+", "true", "1", "x"]) for name in own]
        marks += [_text(one).str.match(start) for one in accessions if start]
        is_new = np.any([np.zeros(len(var), bool), *marks], axis=0) & ~is_dropped
        if is_new.any():
            counts.append(amount(int(is_new.sum()), *words))
        is_dropped |= is_new
    if is_dropped.all():
        raise InputError(f"The table holds nothing but {listed(counts)}. Check the search.")
    if counts:
        adata = adata[:, ~is_dropped].copy()
        note(adata.uns, f"Left out: {listed(counts)}.")
    adata.var = adata.var.drop(columns=flags)
    return adata
