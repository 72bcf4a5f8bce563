"""One sample's file of counts, from any of the tools that write one for each sample."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow
from pyarrow import csv

from netfdr._io.count_matrix import is_transformed
from netfdr._io.counts.annotation import as_ids, is_annotation, is_id, is_text
from netfdr._io.files.delimited import parse_table
from netfdr._io.files.numbers import has_decimal_comma, require_numbers
from netfdr._io.files.unpack import check_size, damaged, head, read_bytes, read_text
from netfdr._io.input_file import read_table
from netfdr._network.controls import SUMMARY_ROW
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import named, squeeze

# The columns of salmon, kallisto and RSEM, as `squeeze` leaves their names.
ESTIMATES = ("numreads", "estcounts", "expectedcount")
LENGTHS = ("effectivelength", "efflength")
_AS_WRITTEN = (
    b"Name\tLength\tEffectiveLength\t",
    b"target_id\tlength\t",
    b"transcript_id\tgene_id",
)
_COUNTS = re.compile(r"(raw|total|gene)?(reads?|(read)?counts?)")
_RCC_COUNTS = re.compile(r"<Code_Summary>,*\n(.*?)</Code_Summary>", re.DOTALL)


@dataclass(frozen=True)
class Quantification:
    ids: pd.Index
    counts: np.ndarray  # one column, or STAR's three
    annotation: pd.DataFrame
    is_estimated: bool = False
    lengths: np.ndarray | None = None  # the effective ones
    abundances: np.ndarray | None = None

    @property
    def layout(self) -> tuple[int, bool, bool]:
        return self.counts.shape[1], self.is_estimated, self.lengths is None

    def rows(self, order: np.ndarray) -> "Quantification":
        lengths, abundances = (
            x if x is None else x[order] for x in (self.lengths, self.abundances)
        )
        parts = self.ids[order], self.counts[order], self.annotation.iloc[order]
        return Quantification(*parts, self.is_estimated, lengths, abundances)


def read_quantification(file: Path, name: str) -> Quantification:
    """`name` is what messages call the file, since all samples' may have the same one."""
    try:
        return _from_table(_read(file), file.name)
    except InputError as error:
        message = str(error)
        known = message.startswith(file.name)
        raise InputError(
            name + message[len(file.name) :] if known else f"{name}: {message}"
        ) from None


def _read(file: Path) -> pd.DataFrame:
    start = head(file, 64)
    if start.startswith(b"\x89HDF"):
        return _read_kallistos_h5(file)
    if start.startswith(_AS_WRITTEN) and (table := _read_strictly(file)) is not None:
        return table
    if b"<Header>" in start:
        if not (found := _RCC_COUNTS.search(read_text(file))):
            raise damaged(file, "it has no whole Code_Summary")
        return parse_table(found[1], file.name)
    return read_table(file, _is_header, headless=True)


def _is_header(cells: list[str]) -> bool:
    return any(is_id(x) or squeeze(x) in (*ESTIMATES, "count", "counts") for x in cells)


def _read_strictly(file: Path) -> pd.DataFrame | None:
    """Read a large file fast. Anything unusual is left to the reader that can name it."""
    data = read_bytes(file)
    first = data[: data.index(b"\t")].decode()
    options = {
        "parse_options": csv.ParseOptions(delimiter="\t"),
        "convert_options": csv.ConvertOptions(column_types={first: pyarrow.string()}),
    }
    try:
        table = csv.read_csv(io.BytesIO(data), **options).to_pandas()
    except pyarrow.ArrowException:
        return None
    values = table[named(table, (*ESTIMATES, *LENGTHS, "tpm"))]
    is_plain = all(kind.kind in "if" for kind in values.dtypes) and values.notna().all(axis=None)
    return table if is_plain and len(table) and b" " not in data else None


def _read_kallistos_h5(file: Path) -> pd.DataFrame:
    places = {"target_id": "aux/ids", "eff_length": "aux/eff_lengths", "est_counts": "est_counts"}
    try:
        with h5py.File(file) as held:
            check_size(file, sum(held[place].nbytes for place in places.values()))
            table = pd.DataFrame({name: held[place][:] for name, place in places.items()})
    except (OSError, KeyError, ValueError) as error:
        raise damaged(file, error) from error
    return table.assign(target_id=table["target_id"].str.decode("utf-8", "replace"))


def _from_table(table: pd.DataFrame, name: str) -> Quantification:
    called = (i for i, x in enumerate(table) if is_id(x) or squeeze(x) == "transcriptid")
    first = table.iloc[:, 0]
    position = 0 if is_text(first) and first.is_unique else next(called, 0)
    heading = table.columns[position] if isinstance(table.columns[position], str) else ""
    ids = pd.Index(as_ids(table.iloc[:, position]), name=heading or "gene_id")
    rest = table.iloc[:, np.arange(table.shape[1]) != position]
    if ids.has_duplicates:
        raise InputError(
            f"{name} lists {examples(ids[ids.duplicated()])} twice. Give one count for each."
        )
    comma = has_decimal_comma(rest)

    def numbers(column: pd.Series) -> np.ndarray:
        values = require_numbers(column, comma).to_numpy(float, na_value=np.nan)
        if (is_bad := ~np.isfinite(values) | (values < 0)).any():
            raise InputError(
                f"{name} has a missing or negative number for {examples(ids[is_bad])}, so it looks"
                " damaged. Copy it again, or quantify that sample again."
            )
        return values

    if estimates := named(rest, ESTIMATES):
        counts, lengths, tpm = (
            numbers(rest[found[0]]) if found else None
            for found in (estimates, named(rest, LENGTHS), named(rest, ("tpm",)))
        )
        return Quantification(ids, np.c_[counts], rest[[]], True, lengths, tpm)
    is_star = rest.shape[1] == 3 and (ids[0] == "N_unmapped" or "ReadsPerGene" in name)
    is_note = np.zeros(3, bool) if is_star else ~_may_be_counts(rest)
    if (~is_note).sum() != 1 and not is_star:
        raise InputError(
            f"{name} has {table.shape[1]} columns, and is not one sample's file from htseq-count,"
            " featureCounts, STAR, RSEM, salmon, kallisto or nCounter. If it is a sample's, name"
            " its column of reads 'count'. If it holds all samples, give it in place of the"
            " folder. Otherwise, move it out."
        )
    counts = np.column_stack([numbers(column) for _, column in rest.loc[:, ~is_note].items()])
    notes = rest.loc[:, is_note & [isinstance(x, str) and x != "" for x in rest]]
    is_gene = [not SUMMARY_ROW.fullmatch(str(one)) for one in ids]
    return Quantification(ids, counts, notes).rows(np.flatnonzero(is_gene))


def _may_be_counts(columns: pd.DataFrame) -> np.ndarray:
    """Narrow the columns down, by each sign in turn that any of them has. Position is no sign."""
    labels = [x if isinstance(x, str) else "" for x in columns]
    signs = (
        [not is_text(column) for _, column in columns.items()],
        [bool(_COUNTS.fullmatch(squeeze(x))) for x in labels],
        [not is_annotation(x) for x in labels],
        [not is_transformed(x) for x in labels],
        columns.notna().all().tolist(),  # htseq-count's tallies have no attributes
    )
    left = np.ones(len(labels), bool)
    for sign in signs:
        if (narrowed := left & np.array(sign, bool)).any():
            left = narrowed
    return left
