"""Ids that say of a row that it should have no effect."""

import re

import numpy as np
import pandas as pd

from netfdr._utils.names import id_columns, squeeze

# Matched against an id's letters, with 0 for any number, so that all of it must say "control".
_FILLER = r"(neg(ative)?|control|ctrl|sg|sh|si|g?rna|guide|gene|for|human|mouse|ing|ed?|0)*"
_PLAINLY = re.compile(
    rf"([a-z0]*(non?target|scrambl|safeharbou?r)|(neg(ative)?|sg|sh|si|non|0)*"
    rf"(control|ctrl|ntc|safe|nosite|nocurrent)|s[ghi]nt){_FILLER}"
)
# Elsewhere these can be what is measured: a reporter, a peak between genes, a negative ion.
_IN_SCREENS = re.compile(
    r".*(non?[\W_]*target|control|intergenic|scrambl|safe[\W_]*harbou?r|non[\W_]*gene).*"
    r"|(sg|neg|non)?[\W_]*(ctrl|ntc|nt|no[\W_]site|safe|neg)([\W_].*|\d*)"
    r"|(sg)?[\W_]*(e?gfp|lacz|luc|luciferase|aavs1|rosa26)([\W_].*)?|chr10(promiscuous|rand)?",
    re.IGNORECASE,
)
_POSITIVE = re.compile(r".*(pos(?!t)|(?<!non)(?<!non.)essential|lethal).*", re.IGNORECASE)
_OLFACTORY = re.compile(r"(OR\d+[A-Z]\d+|Olfr\d+|Or\d+[a-z]+\d+[a-z]?)([_:].*)?")  # human, mouse
_HINT = re.compile("targ|scram|safe|control|ctrl|nt|site")  # a quick first look
FEWEST_NAMED = 10
# What htseq-count and STAR add below or above the genes, and a spreadsheet's last row.
SUMMARY_ROW = re.compile(
    r"__\w+|N_(unmapped|multimapping|noFeature|ambiguous)|no_feature|ambiguous|too_low_aQual"
    r"|not_aligned|alignment_not_unique|(?i:totals?|sum)"
)
_PROBE = re.compile(
    r"(?i:(.*[\W_])?ERCC[\W_]?\d{5}(\D.*)?|SIRV\d+.*|(.*[\W_]|g)?spike[\W_]?ins?([\W_\d].*)?"
    r"|(POS|NEG)[\W_][A-H](\W.*)?|LIG_(POS|NEG)_.*|AFFX[\W_].*|(BLANK|Negative)[\W_]?\d+"
    r"|(Neg(ative)?[\W_]?(Probe|Prb|Control)|(Unassigned|Deprecated)Codeword|SystemControl|FalseCode).*)"
    rf"|{SUMMARY_ROW.pattern}"
)
_CLASSES = re.compile(
    r"(code|probe|target)class|classname|(feature|probe|gene)(bio)?types?|biotype"
)
_CLASS = re.compile(
    r"(positive|negative|binding|purification|ligation)\d*|ercc|.*(spike|control|codeword).*",
    re.IGNORECASE,
)


def find_controls(genes: pd.Index, guides: pd.Series | None) -> np.ndarray:
    """Find a screen's entries that are no genes. A few names are genes, but for many guides."""
    many = False if guides is None else (guides > 3 * guides.median()).to_numpy()
    found = _matches(_IN_SCREENS, genes) | _say_control(genes)
    return found & (~_are_genes(genes) | many)


def named_controls(ids: pd.Index) -> np.ndarray:
    """Find them in any table, where they must be many and plainly named."""
    found = _say_control(ids)
    found[found] = ~_are_genes(pd.Index([str(one) for one in ids[found]], dtype=object))
    return found & (found.sum() >= FEWEST_NAMED)


def positive_controls(ids: pd.Index) -> np.ndarray:
    """Tell, among controls, those that are meant to have an effect."""
    return _matches(_POSITIVE, ids)


def _say_control(ids: pd.Index) -> np.ndarray:
    found = np.array([bool(_HINT.search(str(one).lower())) for one in ids.tolist()], bool)
    letters = [re.sub(r"\d+", "0", squeeze(one)) for one in ids[found]]
    found[found] = _matches(_PLAINLY, pd.Index(letters))
    return found


def _are_genes(ids: pd.Index) -> np.ndarray:
    names = ids.str.upper()
    return names.isin(["CTRL", "NTC20", *["LACZ"] * ("LACY" in names)])  # mammals, yeast, bacteria


def olfactory_receptors(ids: pd.Index | pd.Series) -> np.ndarray:
    return _matches(_OLFACTORY, ids)


def _matches(pattern: re.Pattern[str], ids: pd.Index | pd.Series) -> np.ndarray:
    return np.array([bool(pattern.fullmatch(str(one))) for one in ids.tolist()], bool)


def control_probes(var: pd.DataFrame) -> np.ndarray:
    """Find the rows of counts that measure the assay: spike-ins, control probes, and tallies.

    A row tells by its name, in any column of ids, or by its class.
    """
    found = np.zeros(len(var), bool)
    for ids in [var.index, *(var[name] for name in id_columns(var))]:
        found |= _matches(_PROBE, ids)
    for name, column in var.items():
        if _CLASSES.fullmatch(squeeze(name)):
            found |= _matches(_CLASS, column)
    return found
