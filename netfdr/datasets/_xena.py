"""Counts from UCSC Xena's copy of the GDC, which stores log2(count + 1)."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io.files.unpack import open_unpacked
from netfdr._utils.errors import DownloadError, InputError, warn
from netfdr._utils.progress import progress
from netfdr.datasets._aliquots import DIAGNOSIS_FIELDS, Aliquot, Wanted, choose, primary_diagnosis
from netfdr.datasets._cache import cache_path
from netfdr.datasets._download import Check, begins, fetch, service
from netfdr.datasets._parsed import Arrays, cached_arrays, pack, unpack
from netfdr.datasets._star import gene_table, real_genes
from netfdr.datasets._study import day_of, study

SERVICE = "https://gdc-hub.s3.us-east-1.amazonaws.com"
HINT = (
    "Check the project's name and the connection, or set NETFDR_XENA_URL to a mirror that holds"
    " download/."
)
SYMBOLS = "gencode.v36.annotation.gtf.gene.probemap"


def from_xena(project: str, wanted: Wanted) -> AnnData:
    path = cache_path("xena", f"{project}.npz")
    matrix = f"{project}.star_counts.tsv.gz"
    stored = cached_arrays(path, lambda: _to_counts(_file(matrix, begins(b"Ensembl_ID"))))
    barcodes, ids = pd.Index(unpack(stored["barcodes"])), unpack(stored["genes"])
    clinical = _annotation(f"{project}.clinical.tsv.gz", "sample", "diagnoses and FFPE marks")
    records = clinical.reindex(barcodes).fillna("").to_dict("records") or [{}] * len(barcodes)
    obs, dropped = choose(list(map(_aliquot, barcodes, records)), wanted)
    symbols = _annotation(SYMBOLS, "id", "gene symbols").reindex(ids, columns=["gene"]).fillna("")
    rows = barcodes.get_indexer(obs.index)
    inexact = stored["inexact"][rows]
    rounding = {"values": int(inexact.sum()), "samples": list(obs.index[inexact > 0])}
    var = gene_table(ids, symbols["gene"], ["unknown"] * len(ids))
    record = {"date": day_of(path), "dropped": dropped, "rounding": rounding}
    return study(stored["counts"][rows], obs, var, project, "UCSC Xena", **record)


def _file(name: str, check: Check) -> Path:
    url = f"{service('XENA', SERVICE)}/download/{name}"
    return fetch(url, cache_path("xena", name), check, HINT)


def _annotation(name: str, key: str, gives: str) -> pd.DataFrame:
    """Read a side table. The counts are usable without it."""
    try:
        with open_unpacked(_file(name, begins(b""))) as stream:
            table = pd.read_csv(stream, sep="\t", dtype=str, na_filter=False)
    except DownloadError as error:
        warn(f"There are no {gives}. {error}")
        return pd.DataFrame()
    table = table.set_index(key if key in table else table.columns[0])
    return table[~table.index.duplicated()]


def _aliquot(barcode: str, row: dict[str, str]) -> Aliquot:
    fields = {name.partition(".")[0]: value for name, value in row.items()}
    embedded = fields.get("is_ffpe", "").lower() == "true"
    return Aliquot(
        file_id=barcode,
        barcode=barcode,
        tissue=fields.get("tissue_type", ""),
        sample_type=fields.get("sample_type", ""),
        preservation="FFPE" if embedded else fields.get("preservation_method", ""),
        primary_diagnosis=primary_diagnosis(_diagnoses(fields)),
    )


def _diagnoses(fields: dict[str, str]) -> list[dict[str, str]]:
    """Xena writes a patient's several diagnoses as Python lists, one for each field."""
    lists = {name: _items(fields.get(name, "")) for name in DIAGNOSIS_FIELDS}
    count = len(lists["primary_diagnosis"])
    whole = {name: items for name, items in lists.items() if len(items) == count}
    return [{name: items[i] for name, items in whole.items()} for i in range(count)]


def _items(cell: str) -> list[str]:
    if not cell.startswith("["):
        return [cell]
    return ["".join(found) for found in re.findall(r"""'([^']*)'|"([^"]*)"|(\w+)""", cell)]


def _to_counts(path: Path) -> Arrays:
    """Undo the logarithm. Xena averages the files of a vial, which leaves some half counts."""
    genes, parts, inexact = [], [], 0
    try:
        with progress("Reading Xena's matrix"), open_unpacked(path) as stream:
            for chunk in pd.read_csv(stream, sep="\t", index_col=0, chunksize=4000):
                real = chunk[real_genes(chunk.index)]
                if not (real.ge(0) & real.lt(31)).all(axis=None):
                    raise ValueError("some values are missing or out of range")
                values = np.exp2(real.to_numpy(float)) - 1
                # The logarithms are rounded, which blurs large counts by up to about 1 in 20,000.
                inexact += (np.abs(values - values.round()) > 0.01 + 5e-5 * values).sum(0)
                genes += list(real.index)
                parts.append((values + 0.501).astype(np.int32))  # halves go up, however blurred
    except (ValueError, TypeError) as error:
        path.unlink()
        raise InputError(
            f"{path.name} is not a matrix of log2(count + 1): {error}. Use source='gdc'."
        ) from error
    return {
        "counts": np.ascontiguousarray(np.concatenate(parts).T),
        "genes": pack(genes),
        "barcodes": pack(chunk.columns),
        "inexact": inexact,
    }
