"""What the raw counts show of samples that are no replicates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netfdr._records.tested import Doubt
from netfdr._utils.errors import examples

MANY_SAMPLES, READS_IN_A_CELL = 100, 50_000
FEWEST_GENES_TO_MATCH = 20  # small counts of fewer genes can be equal by chance


def has_size_factor(counts: np.ndarray) -> np.ndarray:
    """Tell which samples can get one: DESeq2 takes it from genes with counts above 1."""
    return (counts @ (counts.max(0) > 1)) > 0


def check_counts(counts: np.ndarray, obs: pd.DataFrame) -> list[Doubt]:
    return [*_copied_samples(counts, obs.index), *_cells_as_samples(counts, obs)]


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
