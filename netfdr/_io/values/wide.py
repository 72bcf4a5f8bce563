"""A search engine's table of proteins, with a family of columns for each quantity."""

import re

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io.count_matrix import TAKEN
from netfdr._io.counts.annotation import is_text
from netfdr._io.measured import VALUES
from netfdr._io.values.cells import as_matrix, with_gaps
from netfdr._io.values.features import DESCRIPTIONS, PROTEINS, SYMBOLS, described
from netfdr._io.values.runs import RAW_FILE
from netfdr._network.controls import SUMMARY_ROW
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import named, squeeze

Family = dict[str, str]  # the columns of one quantity, by their samples

# The best first. A space stands for any separator, and the group is the sample.
QUANTITIES = {
    "Reporter intensity corrected": r"Reporter intensity corrected (.+)",
    "Reporter intensity": r"Reporter intensity (\d.*)",
    "LFQ intensity": r"LFQ intensity (.+)",
    "MaxLFQ Intensity": r"(.+) MaxLFQ Intensity",
    "PG.Quantity": r"(.+) PG Quantity",
    "PG.MS2Quantity": r"(.+) PG MS2Quantity",
    "PG.MS1Quantity": r"(.+) PG MS1Quantity",
    "Abundances (Normalized)": r"Abundances Normalized (F\d.*)",
    "Abundance": r"Abundance (F\d.*)",
    "Intensity": r"Intensity (?![LMH]$)(.+)|(?!.*(?:Unique|Total|Razor|LFQ) Int)(.+) Intensity",
    "Razor Intensity": r"(?!.*MaxLFQ)(.+) Razor Intensity",
    "iBAQ": r"iBAQ (?!peptides$)(.+)",
}
_PATTERNS = {
    name: re.compile(pattern.replace(" ", r"[\s._:()]+"), re.IGNORECASE)
    for name, pattern in QUANTITIES.items()
}
# Columns that only this tool writes, as `squeeze` leaves them.
MARKS = {
    "MaxQuant": ("majorityproteinids", "leadingrazorprotein", "peptidecountsall"),
    "TMT-Integrator": ("referenceintensity",),
    "FragPipe": ("indistinguishableproteins", "toppeptideprobability", "mappedproteins"),
    "Spectronaut": ("pgproteingroups", "pgproteinaccessions", "pggenes"),
    "DIA-NN": ("firstproteindescription", "nproteotypicsequences", "precursorid"),
}
PEPTIDES = (
    *("precursorid", "strippedsequence", "modifiedsequence", "peptidesequence", "peptide"),
    *("egprecursorid", "egmodifiedsequence", "pepstrippedsequence", "pepgroupingkey"),
    *("annotatedsequence", "sequencewindow", "leadingrazorprotein"),
)
_NO_SAMPLES = ("nsequences", "nproteotypicsequences", *PROTEINS, *SYMBOLS, *DESCRIPTIONS)


def wide_tool(table: pd.DataFrame) -> str | None:
    """Name the tool. It is "" for a table of proteins in such a layout by some other."""
    keys = set(map(squeeze, table.columns))
    if tool := next((tool for tool, marks in MARKS.items() if keys & set(marks)), None):
        return tool
    has_families = keys & set(PROTEINS) and _families(table)
    is_of_runs = sum(_is_run(str(name)) for name in table.columns) > 1
    return "" if has_families or (is_of_runs and keys & {*PROTEINS, "genes"}) else None


def _is_run(name: str) -> bool:
    """Tell a spectrometer's file from a sample that is called liver.d or s1.raw."""
    return bool(RAW_FILE.search(name) and re.search(r"[/\\]|\.(mzml|wiff)", name, re.IGNORECASE))


def _families(table: pd.DataFrame) -> dict[str, Family]:
    found = {}
    for quantity, pattern in _PATTERNS.items():
        matches = filter(None, map(pattern.fullmatch, map(str, table.columns)))
        family = {one[one.lastindex or 0].strip(" ._"): one[0] for one in matches}
        if quantity.startswith("Reporter") and not all(map(str.isdigit, family)):
            family = {x: y for x, y in family.items() if not x.isdigit()}  # sums over the plexes
        if len(family) > 1:
            found[quantity] = family
    return found


def _bare_columns(table: pd.DataFrame) -> Family:
    """Take the columns of a table that has one quantity, and does not name it."""
    names = list(map(str, table.columns))
    if last := named(table, ("referenceintensity",)):
        return {name: name for name in names[names.index(str(last[0])) + 1 :]}
    if len(runs := list(filter(RAW_FILE.search, names))) > 1:
        return {name: name for name in runs}
    texts = [i for i, name in enumerate(names) if is_text(with_gaps(table[name].head(200)))]
    after = names[max(texts, default=0) + 1 :]
    return {name: name for name in after if squeeze(name) not in _NO_SAMPLES}


def from_wide(
    table: pd.DataFrame, tool: str, part: str | None, ids: str | None, listed: list[str]
) -> AnnData:
    """`part` names the quantity. `listed` are the columns that the sample table names, if any."""
    if peptides := named(table, PEPTIDES):
        raise InputError(
            f"This table has a row for each peptide, precursor or site ({peptides[0]!r}), and the"
            " test needs one for each protein. Give the tool's table of proteins, such as"
            " proteinGroups.txt, report.pg_matrix.tsv or combined_protein.tsv."
        )
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()]
        raise InputError(f"The table has the column {examples(twice)} twice. Rename or delete one.")
    table = table[~table.iloc[:, 0].astype(str).str.fullmatch(SUMMARY_ROW)]
    families = _families(table)
    quantity = "" if listed else _chosen(table, families, part)
    family = {name: name for name in listed} or families.get(quantity) or _bare_columns(table)
    if len(family) < 2:
        raise InputError(
            "This table has no intensities of two or more samples. Give the one that combines all"
            " samples, with a column of intensities for each."
        )
    obs = pd.DataFrame(index=pd.Index(list(family), dtype=object))
    adata = AnnData(as_matrix(table[list(family.values())]), obs, described(table, ids))
    adata.uns[VALUES] = {"tool": tool, "quantity": quantity, "feature": "protein"}
    if quantity:
        others = [name for name in families if name != quantity]
        rest = f", and not from {examples(others, 10)}; --part names another" if others else ""
        adata.uns[TAKEN] = f"The values were taken from the columns {quantity!r}{rest}."
    is_blank = (adata.var_names == "") & np.isnan(adata.X).all(axis=0)
    return adata[:, ~is_blank].copy() if is_blank.any() else adata


def _chosen(table: pd.DataFrame, families: dict[str, Family], part: str | None) -> str:
    """Take the best quantity, unless it lacks a sample that another has."""
    if part is not None:
        if not (fitting := [name for name in families if squeeze(name) == squeeze(part)]):
            raise InputError(
                f"The table has no quantity {part!r}. It has {examples(families, 10)}. Choose one"
                " of those, or leave --part out."
            )
        return fitting[0]
    if not families:
        return ""
    best = next(iter(families.values()))
    rivals = [name for name, family in families.items() if family.keys() == best.keys()]
    return max(rivals, key=lambda name: _seen(table, families[name]).any(axis=1).sum())


def _seen(table: pd.DataFrame, family: Family) -> np.ndarray:
    columns = (with_gaps(table[name]) for name in family.values())
    return np.array([column.notna() & (column != 0) for column in columns])
