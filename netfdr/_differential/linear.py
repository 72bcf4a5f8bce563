"""A quick stand-in for DESeq2, for when a fit must be repeated many times."""

import numpy as np
import pandas as pd
from scipy import stats

from netfdr._differential.design import Design


def linear_test(counts: np.ndarray, design: Design) -> pd.DataFrame:
    """Test log counts by least squares, with variances shrunk to their trend over expression."""
    common = counts[:, counts.all(axis=0)]
    depth = (
        counts.sum(1)
        if common.shape[1] < 50
        else np.exp(np.median(np.log(common) - np.log(common).mean(0), axis=1))
    )
    scaled = counts / (depth / depth.mean())[:, None]
    logged, matrix = np.log2(scaled + 0.5), design.matrix()
    solve = np.linalg.pinv(matrix)
    weights = design.vector(design.contrasts[0]) @ solve
    freedom, borrowed = len(matrix) - matrix.shape[1], 3
    mean = pd.Series(scaled.mean(0))
    variance = pd.Series(((logged - matrix @ (solve @ logged)) ** 2).sum(0) / freedom).where(
        mean > 0
    )
    trend = variance.groupby(mean.rank(method="first") // 200).transform("median")
    moderated = (freedom * variance + borrowed * trend) / (freedom + borrowed)
    statistic = (weights @ logged) / np.sqrt(moderated * (weights @ weights))
    return pd.DataFrame(
        {"pvalue": 2 * stats.t.sf(np.abs(statistic), freedom + borrowed), "baseMean": mean}
    )
