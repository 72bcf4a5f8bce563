"""DESeq2's variance-stabilising transformation (Anders and Huber 2010), with one parameter.

Normalised counts q have the variance `a q (q + k)`: shot noise rules below the knee k, and the
dispersion a above it. Matrices are samples x genes.
"""

import numpy as np

FEWEST_READS, FEWEST_GENES, MOST_GENES = 5, 100, 5000
USUAL_DISPERSION, LEAST_DISPERSION = 0.1, 1e-3
OUTLIER = 15  # times the median variance of like genes, as in DESeq2's trend


def stabilised(normalised: np.ndarray, knee: float) -> np.ndarray:
    """Return values with a steady variance, which for large counts are their log2."""
    return 2 * np.log2(np.sqrt(normalised) + np.sqrt(normalised + knee)) - 2


def find_knee(counts: np.ndarray, size_factors: np.ndarray, design: np.ndarray) -> float:
    """Fit `a + a k / mean` to the log counts' residual variances, in the outer tenths of genes."""
    shot_noise = float(np.mean(1 / size_factors))
    mean = (1 / size_factors) @ counts / len(counts)
    genes = np.argsort(mean)[np.count_nonzero(mean < FEWEST_READS * shot_noise) :]
    genes = genes[:: 1 + len(genes) // MOST_GENES]
    if len(genes) < FEWEST_GENES:
        return shot_noise / USUAL_DISPERSION
    logs, basis = np.log(counts[:, genes] / size_factors[:, None] + 0.5), np.linalg.qr(design).Q
    df = max(1, len(logs) - basis.shape[1])
    variance = ((logs - basis @ (basis.T @ logs)) ** 2).sum(0) / df
    tenths = np.array_split(np.c_[variance, 1 / mean[genes]], 10)
    low, high = (x[x[:, 0] <= OUTLIER * np.median(x[:, 0])].mean(0) for x in tenths[::9])
    dispersion = max(high[0] - shot_noise * high[1], LEAST_DISPERSION)
    return float(max((low[0] - dispersion) / low[1], shot_noise) / dispersion)
