"""What the name of a column says of its meaning."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from netfdr._utils.errors import InputError, examples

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
    *("ensembl", "ensemblid", "ensemblgeneid", "ensemblgene", "ensgene", "feature", "featureid"),
    *("targetid", "primerid", "probe", "probeid", "probeset", "probesetid", "symbol", "symbols"),
    *("genesymbol", "genesymbols", "genename", "genenames", "featurename", "hgncsymbol"),
    *("mgisymbol", "externalgenename", "hugosymbol"),
    *("entrez", "entrezid", "entrezgene", "entrezgeneid"),
)
_ROW_NAMES = re.compile(r"|#|X(\.\d)?|V1|\.\.\.1|Unnamed: [\d.]+|level_0|(?i:index|row.?(names?)?)")
_AVERAGE = "(mean|median|ave?|avg|average)"
_UNIT = "(expr|expression|cpm|tpm|[fr]pkm|abundance|intensity)"
# Over all samples. One group's mean, such as `mean_treated`, goes with the effect.
_EXPRESSION = re.compile(
    rf"(log\d*)?((base|overall|grand|maxgroup)mean|{_AVERAGE}(log\d*)?{_UNIT}|{_UNIT}{_AVERAGE}"
    rf"|{_AVERAGE}(norm(ali[sz]ed)?)?(count|read)s?)"
)
ROBUST = "_robust"  # follows the name of DESeq2's own p-values, in that of the robust test's
_ADJUSTED = re.compile(
    r"(?<!un)(?<!non)(?<!not)(adj(?!acent|uvant)|corr(?!el))|fdr|qval|^q$|bonf|holm|bh$|^bh|fwer|stepup"
)
_POSTERIOR = re.compile(
    r"(?<![a-z\d'\u2019])(s[\W_]?val(ue)?s?|lfsr|fsos|ppde|ppee)(?![a-z])|posterior.?(error.?)?prob",
    re.IGNORECASE,
)
GAP = r"[\W_]*"
HUMP = r"(?-i:(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2}))"  # between words, as in Day21Neg
# The part of a name that says "p-value", as in `P.Value_drug` or `drug_p`.
PVALUE_WORD = re.compile(
    rf"(?:(?:raw|nominal|unadjusted){GAP})?p{GAP}val(?:ue)?s?|(?<![a-z0-9])p(?![a-z0-9])",
    re.IGNORECASE,
)
# Such as `-log10(p)`, `negLogP` or `minus_log10_pvalue`.
LOG_PVALUE = re.compile(
    rf"(?:-|minus|neg(?:ative)?|signed|(?<![a-z])[mn])?{GAP}(?:log|(?<![a-z])ln){GAP}(?P<base>10|2)?"
    rf"{GAP}(?:of{GAP})?(?:raw{GAP})?p(?:{GAP}val(?:ue)?s?|(?![a-z0-9]))\)?",
    re.IGNORECASE,
)


def squeeze(name: object) -> str:
    """Make `P.Value`, `p_value` and ` P value ` the same."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", str(name)).lower())


def named(table: pd.DataFrame, names: tuple[str, ...]) -> list[Hashable]:
    """List the columns that have one of these names, in the order of the names."""
    found = [column for column in table.columns if squeeze(column) in names]
    return sorted(found, key=lambda column: names.index(squeeze(column)))


def is_row_names(name: object) -> bool:
    """Tell what R and pandas call a column of saved row names."""
    return bool(_ROW_NAMES.fullmatch(str(name)))


def is_mean(name: object) -> bool:
    return squeeze(name) in MEAN or bool(_EXPRESSION.fullmatch(squeeze(name)))


def is_expression(name: object) -> bool:
    """Take more names for mean expression, where the user gave the column as a covariate."""
    return is_mean(name) or bool(re.fullmatch(rf"(log\d*)?(means?|{_UNIT})", squeeze(name)))


def is_adjusted(name: object) -> bool:
    return bool(_ADJUSTED.search(squeeze(name)))


def is_posterior(name: object) -> bool:
    return bool(_POSTERIOR.search(str(name)))


def is_raw_pvalue(name: object) -> bool:
    key = squeeze(name)
    if re.fullmatch(r"PVAL(B|EF)|[Pp]val(b\d*|ef)", str(name)):  # genes, in a list without a header
        return False
    return key in PVALUE or ("pval" in key and not is_adjusted(name) and not is_log_pvalue(name))


def is_log_pvalue(name: object) -> bool:
    return len(str(name)) < 200 and bool(LOG_PVALUE.search(str(name))) and not is_adjusted(name)


def is_statistic(name: object) -> bool:
    """Tell whether a table's column is, by its name, an outcome of the table's own test."""
    key = squeeze(name)
    return key in (*EFFECT, *ADJUSTED) or names_pvalues(name) or bool(_STATISTIC.fullmatch(key))


def names_pvalues(name: object) -> bool:
    return is_raw_pvalue(name) or is_log_pvalue(name)


def symbol_column(table: pd.DataFrame) -> Hashable | None:
    names = (name for name in id_columns(table) if re.search("symbol|.name", squeeze(name)))
    ranked = sorted(names, key=lambda name: (name != "symbol", "symbol" not in squeeze(name)))
    return next((name for name in ranked if squeeze(name) != "rownames"), None)


def id_columns(table: pd.DataFrame) -> list[Hashable]:
    return [column for column in table.columns if squeeze(column) in IDS]


def lookup(table: pd.DataFrame, name: str) -> Hashable:
    matches = [name] if name in table else named(table, (squeeze(name),))
    if len(matches) != 1:
        raise InputError(
            f"There is no column {name!r}. Choose among {examples(table.columns, 30)}."
        )
    return matches[0]


def free_name(name: str, taken: Any) -> str:
    """Add the suffix under which a user's column makes way for one of ours."""
    while name in taken:
        name += "_input"
    return name


def storable(name: object) -> str:
    """HDF5 reads a slash as a path, so a contrast such as `CD4+/CD25` is kept as `CD4+|CD25`."""
    return str(name).replace("/", "|")


def shortened(names: Iterable[object], most: int) -> list[str]:
    """Cut names to so many letters. What told them apart stays, or else they get numbers."""
    texts = list(map(str, names))
    for head in (most - 1, most // 2, *range(0, most - 1, 4)):
        tail = most - 1 - head
        cut = [x if len(x) <= most else f"{x[:head]}\u2026{x[len(x) - tail :]}" for x in texts]
        if len(set(cut)) == len(set(texts)):
            return cut
    numbers = {text: f"\u2026{i}" for i, text in enumerate(dict.fromkeys(texts), start=1)}
    return [x if len(x) <= most else x[: most - len(numbers[x])] + numbers[x] for x in texts]


def one_line(text: object) -> str:
    """Keep a name from breaking a line, or from sending a terminal commands."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text)).split())


def visible(text: str) -> str:
    """Drop the characters that take no room, such as a zero-width space from a web page."""
    return "".join(letter for letter in text if unicodedata.category(letter) != "Cf")
