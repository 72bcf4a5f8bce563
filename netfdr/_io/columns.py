"""Recognise the columns of a table of results by their names."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import pandas as pd

from netfdr._errors import InputError, examples

# Names as `squeeze` leaves them, the most telling first.
PVALUE = (
    *("pvalue", "pval", "pvals", "pvalues", "rawp", "rawpvalue", "praw", "nominalp", "p"),
    *("prchisq", "prf", "prt", "prz"),
)
MEAN = (
    *("basemean", "aveexpr", "logcpm", "log2cpm", "meanexpression", "meanexpr", "avgexpr"),
    *("amean", "meancounts", "meanobs", "totalcounts"),
)
EFFECT = (
    *("log2foldchange", "logfc", "log2fc", "avglog2fc", "avglogfc", "logfoldchanges"),
    *("logfoldchange", "lfc", "log2ratio", "difference"),
)
ADJUSTED = (
    *("padj", "fdr", "adjpval", "pvalsadj", "pvaladj", "pvalueadj", "padjust", "adjpvalue"),
    *("adjustedpvalue", "qvalue", "qval", "fdrstepup"),
)
_STATISTIC = re.compile(
    r"(neg|pos)?([btfz]|lr|(z|t|wald|test)?stat(istic)?|z?scores?|beta|coef|(norm|sum)z|rank\w*"
    r"|fc|foldchange|bf|chisq|direction|significant|lfdr\w*|goodsgrna|lfc|fdr\w*)"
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
        "primerid",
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
_ADJUSTED = re.compile(
    r"(?<!un)(?<!non)(?<!not)(adj(?!acent|uvant)|corr(?!el))|fdr|qval|^q$|bonf|holm|bh$|^bh|fwer|stepup"
)
_GAP = r"[\W_]*"
# The part of a name that says "p-value", as in `P.Value_drug` or `drug_p`.
_PVALUE = re.compile(
    rf"(?:(?:raw|nominal|unadjusted){_GAP})?p{_GAP}val(?:ue)?s?|(?<![a-z0-9])p(?![a-z0-9])",
    re.IGNORECASE,
)
# Such as `-log10(p)`, `negLogP` or `minus_log10_pvalue`.
LOG_PVALUE = re.compile(
    rf"(?:-|minus|neg(?:ative)?|signed|(?<![a-z])[mn])?{_GAP}(?:log|(?<![a-z])ln){_GAP}(?P<base>10|2)?"
    rf"{_GAP}(?:of{_GAP})?(?:raw{_GAP})?p(?:{_GAP}val(?:ue)?s?|(?![a-z0-9]))\)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Columns:
    pvalue: Hashable
    ids: list[Hashable]
    mean: Hashable | None
    effect: Hashable | None
    adjusted: Hashable | None  # the tool's own adjusted p-values


@dataclass(frozen=True)
class Affix:
    """What stands around the word for "p-value" in a column's name, and names its contrast."""

    before: str
    after: str

    @classmethod
    def of(cls, column: Hashable, word: re.Pattern[str] = _PVALUE) -> "Affix":
        found = max(word.finditer(str(column)), key=lambda match: len(match[0]), default=None)
        if found is None or squeeze(column) in PVALUE:
            return cls("", "")
        return cls(_trim(str(column)[: found.start()]), _trim(str(column)[found.end() :]))

    def stem(self, column: Hashable) -> str | None:
        """Return the rest of a column's name, if it has this affix."""
        if not (str(self) and self.before in str(column) and self.after in str(column)):
            return None
        found = re.fullmatch(
            (rf"{_GAP}{re.escape(self.before)}[\W_]+" if self.before else "")
            + "(.+?)"
            + (rf"[\W_]+{re.escape(self.after)}{_GAP}" if self.after else ""),
            str(column),
        )
        return found[1] if found else None

    def __str__(self) -> str:
        return f"{self.before} {self.after}".strip()


def _trim(text: str) -> str:
    text = text.strip(" ._:|-")
    return text[1:-1] if text[:1] + text[-1:] in ("()", "[]") else text


def squeeze(name: object) -> str:
    """Make `P.Value`, `p_value` and ` P value ` the same."""
    return re.sub(r"[^a-z0-9]", "", str(name).lower())


def named(table: pd.DataFrame, names: tuple[str, ...]) -> list[Hashable]:
    """List the columns that have one of these names, in the order of the names."""
    found = [column for column in table.columns if squeeze(column) in names]
    return sorted(found, key=lambda column: names.index(squeeze(column)))


def is_adjusted(name: object) -> bool:
    return bool(_ADJUSTED.search(squeeze(name)))


def is_raw_pvalue(name: object) -> bool:
    key = squeeze(name)
    return key in PVALUE or ("pval" in key and not is_adjusted(name) and not is_log_pvalue(name))


def is_log_pvalue(name: object) -> bool:
    return len(str(name)) < 200 and bool(LOG_PVALUE.search(str(name))) and not is_adjusted(name)


def is_statistic(name: object) -> bool:
    """Tell whether a table's column is, by its name, an outcome of the table's own test."""
    key = squeeze(name)
    return key in (*EFFECT, *ADJUSTED) or names_pvalues(name) or bool(_STATISTIC.fullmatch(key))


def names_pvalues(name: object) -> bool:
    return is_raw_pvalue(name) or is_log_pvalue(name)


def pvalue_columns(table: pd.DataFrame) -> list[Hashable]:
    """List the columns of raw p-values. Those that only repeat the first do not count."""
    found = [
        column
        for column in table.columns
        if is_raw_pvalue(column)
        and not str(column).startswith("netfdr_")
        and not _is_beside_plain(str(column), table)
    ]
    if not found:  # `drug_p` or `P.drug` is too weak a sign beside a plainer one
        found = [
            column
            for column, values in table.items()
            if _PVALUE.search(str(column))
            and not (is_adjusted(column) or is_log_pvalue(column) or "netfdr_" in str(column))
            and pd.to_numeric(values, errors="coerce").dropna().between(0, 1).mean() == 1
        ]
    # A results.tsv holds the user's column beside an identical `pvalue`.
    return found[:1] if all(table[other].equals(table[found[0]]) for other in found[1:]) else found


def _is_beside_plain(name: str, table: pd.DataFrame) -> bool:
    """Tell netfdr's two tests of one contrast from two contrasts."""
    plain, _, test = name.rpartition("_")
    return test in ("robust", "wald") and plain in table


def own_columns(columns: Iterable[Hashable], affixes: list[Affix]) -> list[dict[Hashable, str]]:
    """Give each column to the longest affix that it has, and return its stem there."""
    stems: list[dict[Hashable, str]] = [{} for _ in affixes]
    longest_first = sorted(enumerate(affixes), key=lambda pair: -len(str(pair[1])))
    for column in columns:
        for number, affix in longest_first:
            if (stem := affix.stem(column)) is not None:
                stems[number][column] = stem
                break
    return stems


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
    chosen |= {role: lookup(table, name) for role, name in given.items() if name is not None}
    tested = chosen["pvalue"] if "pvalue" in chosen else _raw_pvalue(table)
    rivals = [column for column in table.columns if is_raw_pvalue(column) and column != tested]
    own = own_columns(table.columns, [Affix.of(column) for column in (tested, *rivals)])[0]

    def first(role: str, names: tuple[str, ...]) -> Hashable | None:
        labelled = [c for name in names for c, stem in own.items() if squeeze(stem) == name]
        filled = (c for c in (*labelled, *named(table, names)) if table[c].notna().any(axis=None))
        return chosen.get(role, next(filled, None))

    return Columns(
        pvalue=tested,
        ids=([chosen["id"]] if "id" in chosen else []) if only_id else id_columns(table),
        mean=first("mean", MEAN),
        effect=first("effect", EFFECT),
        adjusted=first("adjusted", ADJUSTED),
    )


def symbol_column(table: pd.DataFrame) -> Hashable | None:
    names = (name for name in id_columns(table) if re.search("symbol|.name", squeeze(name)))
    return next((name for name in names if squeeze(name) != "rownames"), None)


def id_columns(table: pd.DataFrame) -> list[Hashable]:
    return [column for column in table.columns if squeeze(column) in IDS]


def lookup(table: pd.DataFrame, name: str) -> Hashable:
    matches = [name] if name in table else named(table, (squeeze(name),))
    if len(matches) != 1:
        raise InputError(
            f"There is no column {name!r}. Choose among {examples(table.columns, 30)}."
        )
    return matches[0]


def _raw_pvalue(table: pd.DataFrame) -> Hashable:
    found = pvalue_columns(table)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"Several columns hold p-values: {examples(found, 10)}. Name one (--pvalue-column), "
            "or give those columns to netfdr.adjust_many."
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
