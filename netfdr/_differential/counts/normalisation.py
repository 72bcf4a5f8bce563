"""Size factors that come with the counts, and whether they tell more than the counts do.

Counts are samples x genes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.stats import rankdata

from netfdr._differential.numerics.factors import ratios_of, split_factors

# The standard deviation of log size factors that puts two equal groups 0.1 apart in log2.
ALIKE = 0.05 * np.log(2)


@dataclass(frozen=True)
class Factors:
    """What the counts are to be divided by: by sample, or like the counts.

    The samples' levels in them are "fixed", as by spike-ins, or were "estimated" from the genes.
    In lengths alone they are "unknown". Only fixed ones keep the robust test from finding its own.
    """

    values: np.ndarray
    levels: Literal["fixed", "estimated", "unknown"] = "fixed"

    @property
    def is_fixed(self) -> bool:
        return self.levels == "fixed"

    def of_samples(self, rows: np.ndarray | slice) -> Factors:
        return replace(self, values=self.values[rows])

    def of_genes(self, genes: np.ndarray) -> Factors:
        return self if self.values.ndim == 1 else replace(self, values=self.values[:, genes])

    def for_deseq2(self, counts: np.ndarray) -> np.ndarray:
        """Fill in unknown levels, as `estimateSizeFactors` does with `avgTxLength`."""
        if self.levels != "unknown":
            return self.values
        ratios = ratios_of(self.values)
        return ratios * median_of_ratios(counts / ratios)[:, None]


def median_of_ratios(counts: np.ndarray, complete: bool = True) -> np.ndarray:
    """Return DESeq2's size factors; its "poscounts" where too few genes are in every sample."""
    is_read, in_all = counts > 0, counts.all(0)
    if complete and in_all.sum() >= min(50, counts.shape[1] / 2):
        logs = np.log(counts[:, in_all], dtype=float)
        return np.exp(np.median(logs - logs.mean(0), axis=1))
    logs = np.log(np.where(is_read, counts, 1), dtype=float)
    logs -= logs.mean(0)
    return np.exp(
        [np.median(x[read]) if read.any() else 0 for x, read in zip(logs, is_read, strict=True)]
    )


def follow_from_counts(factors: np.ndarray, counts: np.ndarray) -> bool:
    """Tell whether DESeq2 or edgeR would have found these levels from the genes alone."""
    sizes, ratios = split_factors(factors)
    counts = counts if ratios is None else counts / ratios
    with np.errstate(all="ignore"):
        return any(np.log(sizes / one).std() <= ALIKE for one in _usual_estimates(counts))


def _usual_estimates(counts: np.ndarray) -> Iterator[np.ndarray]:
    yield median_of_ratios(counts)
    yield counts.sum(1, dtype=float)
    counts = counts[:, counts.any(0)]
    yield trimmed_mean_of_m(counts)
    yield median_of_ratios(counts, complete=False)
    yield np.quantile(counts, 0.75, axis=1)


def trimmed_mean_of_m(counts: np.ndarray) -> np.ndarray:
    """Return edgeR's effective library sizes by TMM (Robinson and Oshlack 2010)."""
    totals = counts.sum(1, dtype=float)
    quartiles = np.quantile(counts, 0.75, axis=1) / totals
    reference = counts[np.argmin(abs(quartiles - quartiles.mean()))].astype(float)

    def size(sample: np.ndarray) -> float:
        both = (sample > 0) & (reference > 0)
        own, other = sample[both].astype(float), reference[both]
        m = np.log(own / other)
        kept = _is_central(m, 0.3) & _is_central(own * other, 0.05)
        weights = kept / (1 / own + 1 / other)
        return np.exp(weights @ m / weights.sum())

    return np.array([size(sample) for sample in counts])


def _is_central(values: np.ndarray, trim: float) -> np.ndarray:
    return abs(rankdata(values) - (len(values) + 1) / 2) <= (0.5 - trim) * len(values)
