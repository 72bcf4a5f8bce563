"""A table with a row for each sample and protein, as from Olink or Spectronaut."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io.count_matrix import TAKEN
from netfdr._io.counts.annotation import as_ids
from netfdr._io.counts.samples import attach_samples
from netfdr._io.files.notes import note
from netfdr._io.measured import VALUES
from netfdr._io.values.cells import as_matrix
from netfdr._io.values.features import PROTEINS, SYMBOLS, described
from netfdr._io.values.runs import listed_names
from netfdr._utils.errors import InputError, amount, examples
from netfdr._utils.names import lookup, named, squeeze

# Names as `squeeze` leaves them, the most telling first.
SAMPLES = ("rfilename", "sampleid", "sample", "samplename", "originalrun", "run", "rlabel")
TOOLS = {"npx": "Olink", "pgquantity": "Spectronaut", "pgms2quantity": "Spectronaut"}
QUANTITIES = (
    *TOOLS,
    *("logintensities", "log2intensity", "intensity", "abundance", "tpm", "fpkm", "expression"),
    "value",
)
FEATURES = ("olinkid", "assay", *PROTEINS, "geneid", *SYMBOLS)
MOST_ROWS = 100_000  # in which to look for the columns that describe the samples


class Long(NamedTuple):
    sample: Hashable
    feature: Hashable
    quantity: Hashable

    @property
    def tool(self) -> str:
        return TOOLS.get(squeeze(self.quantity), "")


def long_columns(table: pd.DataFrame) -> Long | None:
    found = [named(table, names) for names in (SAMPLES, FEATURES, QUANTITIES)]
    if not all(found) or table.columns.has_duplicates:
        return None
    columns = Long(*(names[0] for names in found))
    return columns if table[columns.sample].duplicated().any() else None


def from_long(
    table: pd.DataFrame,
    columns: Long,
    sheet: pd.DataFrame | None,
    part: str | None,
    ids: str | None,
) -> AnnData:
    """Without a sample table, take the columns that describe the samples for one."""
    quantity = columns.quantity if part is None else lookup(table, part)
    uns: dict = {TAKEN: f"The values were taken from the column {quantity!r}."}
    table = table.dropna(subset=[columns.sample, columns.feature])
    if table.empty:
        raise InputError(
            f"No row has both {columns.sample!r} and {columns.feature!r}. Fill them in."
        )
    if columns.tool == "Olink":
        table = _without_controls(table, columns, uns)
    rows, samples = pd.factorize(as_ids(table[columns.sample]))
    keys = [columns.feature, *named(table, ("panel",))]
    places = table.groupby(keys, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    values = as_matrix(table[[quantity]])[0]
    matrix, is_seen = np.full((len(samples), places.max() + 1), np.nan), ~np.isnan(values)
    matrix[rows[is_seen], places[is_seen]] = values[is_seen]

    is_used = np.ones(len(samples), bool) if sheet is None else listed_names(samples, sheet) != ""
    if (differs := is_seen & is_used[rows] & (matrix[rows, places] != values)).any():
        first = table.iloc[differs.argmax()]
        raise InputError(
            f"The sample {str(first[columns.sample])!r} has several values of {quantity!r} for"
            f" {str(first[columns.feature])!r}. If those are of peptides or precursors, export the"
            " proteins' quantities. If the sample was run twice, give each run a name of its own."
        )
    var = _features(table.iloc[np.unique(places, return_index=True)[1]], columns, ids)
    is_protein = columns.tool or named(table, PROTEINS)
    uns[VALUES] = {"tool": columns.tool, "quantity": str(quantity)}
    uns[VALUES] |= {"feature": "protein"} if is_protein else {}
    adata = AnnData(matrix, pd.DataFrame(index=samples), var, uns)
    return attach_samples(adata, _of_samples(table, rows, columns)) if sheet is None else adata


def _features(firsts: pd.DataFrame, columns: Long, ids: str | None) -> pd.DataFrame:
    """Name Olink's assays by their proteins, and by the panel where several have one."""
    assays = named(firsts, ("assay",)) if columns.tool == "Olink" else []
    name = str(assays[0] if assays else columns.feature)
    var = described(firsts.drop(columns=named(firsts, ("index",))), ids or name)
    if assays and ids is None:
        var["symbol"] = var.index.str.split("_").str[0]  # IL12A_IL12B is a complex
        for panel in named(var, ("panel",)):
            longer = var.index + " (" + as_ids(var[panel]) + ")"
            var.index = var.index.where(~var.index.duplicated(keep=False), longer)
    return var


def _of_samples(table: pd.DataFrame, rows: np.ndarray, columns: Long) -> pd.DataFrame:
    firsts = table.iloc[np.unique(rows, return_index=True)[1]]
    some = slice(None, None, 1 + len(table) // MOST_ROWS)
    is_constant = table.iloc[some].groupby(rows[some]).nunique(dropna=False).max() == 1
    varies = firsts.nunique() > 1
    names = [name for name in table.columns[is_constant & varies] if name not in columns]
    return firsts[names].assign(**{"": as_ids(firsts[columns.sample])})[["", *names]]


def _without_controls(table: pd.DataFrame, columns: Long, uns: dict) -> pd.DataFrame:
    """Drop Olink's own control samples and assays, and name the samples that it warns of."""

    def having(names: tuple[str, ...], pattern: str) -> np.ndarray:
        found = np.zeros(len(table), bool)
        for name in named(table, names):
            codes, texts = pd.factorize(as_ids(table[name]))
            found |= np.asarray(texts.str.contains(pattern, case=False))[codes]
        return found

    is_sample = having(("sampletype",), "^(?:(?:sample|plate|negative)_)?control$|calibrator")
    is_sample |= having(("sampleid",), "^(?:control_sample|neg_ctrl|plate_ctrl)")
    is_assay = having(("assaytype",), "ctrl") | having(("assay",), r" (?:control|ctrl)\b")
    counts = {
        "control sample": table[columns.sample][is_sample].nunique(),
        "control assay": table[columns.feature][is_assay].nunique(),
    }
    if dropped := [amount(count, words) for words, count in counts.items() if count]:
        note(uns, f"Left out, as Olink's own: {' and '.join(dropped)}.")
    is_kept = ~is_sample & ~is_assay
    if not is_kept.any():
        raise InputError("The table holds nothing but Olink's controls. Export the samples too.")
    is_doubted = having(("qcwarning", "sampleqc"), "warn|fail") & is_kept
    if len(doubted := table[columns.sample][is_doubted].unique()):
        note(
            uns,
            f"Olink's quality control warns of {amount(len(doubted), 'sample')}:"
            f" {examples(doubted)}. Their values were kept; --drop leaves samples out.",
        )
    return table[is_kept]
