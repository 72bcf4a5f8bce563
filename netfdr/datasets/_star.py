"""GDC's augmented STAR counts files, and the matrix that they make."""

import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from netfdr._io.files.unpack import read_bytes
from netfdr._utils.errors import InputError

COLUMNS = {"gene_id": str, "gene_name": str, "gene_type": str, "unstranded": np.int32}


def read_star(path: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the genes and their unstranded counts."""
    data = read_bytes(path)
    try:
        body = data[data.index(b"gene_id\t") :]
        first, last = body.partition(b"\n")[0], body.rpartition(b"\n")[2]
        if last and last.count(b"\t") < first.count(b"\t"):
            raise ValueError("its last line is cut off")
        table = pd.read_csv(
            io.BytesIO(body), sep="\t", usecols=list(COLUMNS), dtype=COLUMNS, na_filter=False
        )
    except ValueError as error:
        raise InputError(
            f"{path.name} is not a whole STAR counts file of the GDC ({error}). Download it again."
        ) from error
    table = table[real_genes(table["gene_id"])]
    counts = table.pop("unstranded").to_numpy()
    return gene_table(table["gene_id"], table["gene_name"], table["gene_type"]), counts


def real_genes(ids: Iterable[str]) -> np.ndarray:
    """Leave out STAR's summary rows, and the empty Y copies of pseudoautosomal genes."""
    return np.array([not (x.startswith(("N_", "__")) or x.endswith("_PAR_Y")) for x in ids], bool)


def gene_table(ids: Iterable[str], symbols: Iterable[str], types: Iterable[str]) -> pd.DataFrame:
    """Make `.var`, indexed by Ensembl id without its version."""
    ids = list(ids)
    columns = {"gene_id": ids, "symbol": list(symbols), "gene_type": list(types)}
    return pd.DataFrame(columns, index=[gene.partition(".")[0] for gene in ids])


def stack(
    samples: Iterable[tuple[pd.DataFrame, np.ndarray]], names: list[str]
) -> tuple[np.ndarray, pd.DataFrame]:
    """Fill one matrix, a sample at a time, with genes matched by id."""
    for row, (genes, counts) in enumerate(samples):
        if row == 0:
            var, matrix = genes, np.empty((len(names), len(genes)), np.int32)
        if genes is not var and not genes.index.equals(var.index):
            if len(genes) != len(var) or not var.index.isin(genes.index).all():
                raise InputError(
                    f"{names[row]} has other genes ({len(genes):,}) than {names[0]} ({len(var):,})."
                    " One is cut off or from another GDC release: download them again."
                )
            counts = counts[genes.index.get_indexer(var.index)]
        matrix[row] = counts
    return matrix, var
