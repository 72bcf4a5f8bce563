"""The samples' levels. Matrices are samples x proteins of logarithms, with NaN where missing."""

import numpy as np
import pandas as pd

FEWEST_SHARED = 20


def sample_levels(logs: np.ndarray) -> np.ndarray:
    """Return each sample's median difference from the proteins' means.

    A sample that misses the faint proteins has a high median of its own, but not of differences.
    The half with fewest gaps is used, whose means do not depend on who saw them.
    """
    counts = np.count_nonzero(~np.isnan(logs), axis=0)
    varying = pd.DataFrame(logs).std().to_numpy() > 0  # a floor is the same everywhere
    levels = np.zeros(len(logs))
    if not varying.any():
        return levels
    full = varying & (counts >= np.median(counts[varying]))
    is_enough = np.count_nonzero(~np.isnan(logs[:, full]), axis=1).min() >= FEWEST_SHARED
    table = pd.DataFrame(logs[:, full if is_enough else varying])
    for _ in range(2):
        means = table.sub(levels, axis=0).mean()
        levels = (table - means).median(axis=1).fillna(0).to_numpy()
    return levels - levels.mean()
