"""What the raw data show of samples that are no replicates, and of genes that were picked."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from netfdr._records.tested import Doubt
from netfdr._utils.errors import examples

MANY_SAMPLES, READS_IN_A_CELL = 100, 50_000
FEWEST_GENES_TO_MATCH = 20  # small counts of fewer genes can be equal by chance
VARIABLE = re.compile(r"(highly|vst|mvp|sct)[._ ]?variable$|^(is[._]?)?hvgs?$", re.IGNORECASE)


def has_size_factor(counts: np.ndarray) -> np.ndarray:
    """Tell which samples can get one: DESeq2 takes it from genes with counts above 1."""
    return (counts @ (counts.max(0) > 1)) > 0


def check_counts(counts: np.ndarray, obs: pd.DataFrame) -> list[Doubt]:
    return [*_copied_samples(counts, obs.index), *_cells_as_samples(counts, obs)]


def check_values(values: np.ndarray, names: pd.Index) -> list[Doubt]:
    return list(_copied_samples(np.nan_to_num(values), names))


def only_variable_genes(var: pd.DataFrame) -> Iterator[str]:
    """Scanpy and Seurat flag the variable genes. If all have the flag, the rest were dropped."""
    flags = (x for name, x in var.items() if VARIABLE.search(str(name)) and x.dtype.kind == "b")
    if flag := next((str(x.name) for x in flags if x.all()), None):
        yield (
            f"All {len(var):,} genes are marked in {flag!r}, so they seem to have been cut down to"
            " the variable ones. The normalisation, the variances and the pathways all need the"
            " steady genes too, and without them the FDR may not hold. Give the raw counts of all"
            " genes."
        )


def _copied_samples(counts: np.ndarray, names: pd.Index) -> Iterator[Doubt]:
    hashes = pd.Index([hash(row.tobytes()) for row in counts])
    telling = np.count_nonzero(counts, axis=1) >= FEWEST_GENES_TO_MATCH
    if (twice := hashes.duplicated(keep=False) & telling).any():
        yield Doubt(
            "samples that are copies",
            f"Among the samples {examples(names[twice])}, some have exactly the same counts. A copy"
            " is no replicate, and with it the FDR does not hold. Keep one of each.",
        )


def _cells_as_samples(counts: np.ndarray, obs: pd.DataFrame) -> Iterator[Doubt]:
    if len(counts) < MANY_SAMPLES or "n_cells" in obs:
        return
    if np.median(counts.sum(1)) <= READS_IN_A_CELL and np.count_nonzero(counts) < counts.size / 2:
        yield Doubt(
            "cells as replicates",
            f"The {len(counts):,} samples have as few reads as single cells. Cells are not"
            " replicates, and with them the FDR does not hold. Sum them by donor first:"
            " --sample-column, or netfdr.tl.pseudobulk.",
        )
