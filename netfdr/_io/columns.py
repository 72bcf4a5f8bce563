"""Recognise the columns of a table of differential-expression results."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from netfdr._errors import InputError, examples

# Names as `squeeze` leaves them, the most telling first.
PVALUE = ("pvalue", "pval", "pvals", "pvalues", "rawp", "rawpvalue", "praw", "nominalp", "p")
MEAN = (
    "basemean",
    "aveexpr",
    "logcpm",
    "log2cpm",
    "meanexpression",
    "meanexpr",
    "avgexpr",
    "amean",
    "meancounts",
)
EFFECT = (
    "log2foldchange",
    "logfc",
    "log2fc",
    "avglog2fc",
    "avglogfc",
    "logfoldchanges",
    "logfoldchange",
    "lfc",
)
IDS = (
    *("geneid", "geneids", "gene", "genes", "id", "names", "name", "idref", "row", "rownames"),
    *(
        "ensembl",
        "ensemblid",
        "ensemblgeneid",
        "ensemblgene",
        "ensgene",
        "feature",
        "featureid",
        "targetid",
    ),
    *(
        "probe",
        "probeid",
        "probeset",
        "probesetid",
        "symbol",
        "symbols",
        "genesymbol",
        "genesymbols",
    ),
    *(
        "genename",
        "genenames",
        "featurename",
        "hgncsymbol",
        "mgisymbol",
        "externalgenename",
        "hugosymbol",
    ),
    *("entrez", "entrezid", "entrezgene", "entrezgeneid"),
)
_ADJUSTED = re.compile(r"(?<!un)(?<!non)(?<!not)(adj|corr)|fdr|qval|^q$|bonf|holm|bh$|^bh|fwer")
_PVALUE_PART = re.compile(r"pval")
_TRANSFORMED = re.compile(r"log(10|2)?\(?p")


@dataclass(frozen=True)
class Columns:
    pvalue: Any
    ids: list[Any]
    mean: Any | None
    effect: Any | None


def squeeze(name: object) -> str:
    """Make `P.Value`, `p_value` and ` P value ` the same."""
    return re.sub(r"[^a-z0-9]", "", str(name).lower())


def named(table: pd.DataFrame, names: tuple[str, ...]) -> list[Any]:
    """List the columns that have one of these names, in the order of the names."""
    return [column for name in names for column in table.columns if squeeze(column) == name]


def is_adjusted(name: object) -> bool:
    return bool(_ADJUSTED.search(squeeze(name)))


def is_raw_pvalue(name: object) -> bool:
    key = squeeze(name)
    if key in PVALUE:
        return True
    return bool(_PVALUE_PART.search(key)) and not is_adjusted(name) and not _TRANSFORMED.search(key)


def find_columns(
    table: pd.DataFrame,
    *,
    id: str | None = None,
    pvalue: str | None = None,
    mean: str | None = None,
    effect: str | None = None,
) -> Columns:
    """Find the id, raw p-value, mean-expression and effect columns, unless they are given.

    A table from `read_results` remembers the choices that were made for it.
    """
    chosen = {
        role: name for role, name in table.attrs.get("netfdr_columns", {}).items() if name in table
    }
    only_id = id is not None or table.attrs.get("netfdr_only_id")
    given = {"id": id, "pvalue": pvalue, "mean": mean, "effect": effect}
    chosen |= {role: _lookup(table, name) for role, name in given.items() if name is not None}
    ids = [chosen["id"]] if "id" in chosen else []
    means, effects = (
        [c for c in named(table, names) if table[c].notna().any()] for names in (MEAN, EFFECT)
    )
    return Columns(
        pvalue=chosen["pvalue"] if "pvalue" in chosen else _raw_pvalue(table),
        ids=ids if only_id else id_columns(table),
        mean=chosen.get("mean", next(iter(means), None)),
        effect=chosen.get("effect", next(iter(effects), None)),
    )


def id_columns(table: pd.DataFrame) -> list[Any]:
    return [column for column in table.columns if squeeze(column) in IDS]


def _lookup(table: pd.DataFrame, name: str) -> Any:
    matches = [name] if name in table else named(table, (squeeze(name),))
    if len(matches) != 1:
        raise InputError(
            f"There is no column {name!r}. Choose among {examples(table.columns, 30)}."
        )
    return matches[0]


def _raw_pvalue(table: pd.DataFrame) -> Any:
    found = [
        column
        for column in table.columns
        if is_raw_pvalue(column) and not str(column).startswith("netfdr_")
    ]
    if len(found) > 1:
        # A results.tsv holds the user's column beside an identical `pvalue`.
        found = found[:1] if table[found].T.drop_duplicates().shape[0] == 1 else found
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"Several columns hold p-values: {examples(found, 10)}. Name one (--pvalue-column), "
            "or load those columns with pandas and give them to netfdr.adjust_many."
        )
    if adjusted := [column for column in table.columns if is_adjusted(column)]:
        raise InputError(
            f"The table has only adjusted p-values ({examples(adjusted)}). "
            "netfdr needs the raw ones: export the table again with them."
        )
    raise InputError(
        f"No column of raw p-values was found among {examples(table.columns, 12)}. Name it with "
        "--pvalue-column. If this is a matrix of counts, give --samples and --contrast."
    )
