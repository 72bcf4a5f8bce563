"""The two rules that need no structure."""

import numpy as np


def bh_qvalues(p: np.ndarray) -> np.ndarray:
    """Return Benjamini-Hochberg adjusted p-values. A missing p-value is not a test."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    scaled = p[order] * len(order) / np.arange(1, len(order) + 1)
    qvalues = np.full(len(p), np.nan)
    qvalues[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return qvalues


def running_mean_calls(lfdr: np.ndarray, fdr: float) -> np.ndarray:
    """Call the largest set whose mean local FDR is within the level (Sun and Cai)."""
    values, level, counts = np.unique(lfdr, return_inverse=True, return_counts=True)
    return (np.cumsum(values * counts) <= fdr * np.cumsum(counts))[level]
