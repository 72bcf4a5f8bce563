"""GEO's series matrix: lines that describe the samples, and then their values."""

import csv
import re
from pathlib import Path

import pandas as pd
from anndata import AnnData

from netfdr._io.counts.annotation import as_ids
from netfdr._io.counts.samples import attach_samples
from netfdr._io.files.delimited import parse_table
from netfdr._io.files.notes import note
from netfdr._io.files.unpack import head, read_text
from netfdr._io.measured import VALUES
from netfdr._io.values.cells import as_matrix
from netfdr._utils.errors import InputError, examples

_START = re.compile(r'\W*!Series_\w+"?[\t,;]')
_TABLE = re.compile(r'^"?!series_matrix_table_(?:begin|end).*$', re.MULTILINE)
PROBES = "probes"
_PROBE = r".*_[as]t|ILMN_\d+|A_\d+_P\d+|TC\w*\d+.*|cg\d+|GE_?\d+|\d+"


def is_series_matrix(path: Path) -> bool:
    start = head(path, 80).replace(b"\0", b"").decode("ascii", "ignore")
    return bool(_START.match(start))


def from_series_matrix(path: Path, described: bool) -> AnnData:
    """With `described`, the samples' characteristics become their table."""
    above, *rest = _TABLE.split(read_text(path))
    if len(rest) == 1:
        raise InputError(f"{path.name} stops within its table, so it looks cut off. Get it again.")
    if not rest or "\n" not in rest[0].strip():
        raise InputError(
            f"{path.name} describes its samples but holds no values, as is usual for RNA-seq. Give"
            " the counts, which are among the series' supplementary files on GEO."
        )
    table = parse_table(rest[0], path.name, lambda cells: cells[0] == "ID_REF")
    obs, var = (pd.DataFrame(index=x) for x in (table.columns[1:], as_ids(table.iloc[:, 0])))
    adata = AnnData(as_matrix(table.iloc[:, 1:]), obs, var)
    adata.uns[VALUES] = {"tool": "GEO", "feature": "gene"}
    if _are_probes(var.index):
        adata.uns[VALUES]["ids"] = PROBES
        note(
            adata.uns,
            f"The series matrix names only probes, such as {examples(var.index, 2)}, and a network"
            " of genes cannot match those; mere numbers may match the wrong genes. To use a network"
            " or gene sets, add the platform's gene symbols as a column, and give that table.",
        )
    sheet = _characteristics(above, adata.n_obs) if described else None
    return adata if sheet is None else attach_samples(adata, sheet)


def _are_probes(ids: pd.Index) -> bool:
    """Brainarray's sets, such as 7157_at, are named after their genes."""
    are_genes = ids.str.fullmatch(r"(ENS[A-Z]+)?\d+_at|AFFX.*").all()
    return bool(ids.str.fullmatch(_PROBE).mean() > 0.5 and not are_genes)


def _characteristics(text: str, n_samples: int) -> pd.DataFrame | None:
    """Go by each cell's own label, since one line may hold different ones."""
    lines = [line for line in text.split("\n") if line.lstrip('"').startswith("!Sample_")]
    columns: dict[str, dict[int, str]] = {}
    for line in lines:
        key, *cells = next(csv.reader([line], delimiter="\t"))
        key = key.removeprefix("!Sample_")
        for sample, cell in enumerate(cells[:n_samples]):
            label, colon, value = cell.partition(":")
            if key.startswith("characteristics") and colon:
                label += "_ch2" * key.endswith("ch2")
            elif re.match("geo_accession|title|source_name|characteristics", key):
                label, value = key.removesuffix("_ch1"), cell
            else:
                continue
            if value.strip():
                name = re.sub(r"\W+", "_", label).strip("_").lower()
                columns.setdefault(name, {}).setdefault(sample, value.strip())
    if "geo_accession" not in columns:
        return None
    return pd.DataFrame({"geo_accession": columns.pop("geo_accession"), **columns}, dtype=object)
