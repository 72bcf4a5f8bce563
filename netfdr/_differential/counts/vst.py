"""DESeq2's variance-stabilising transformation (Anders and Huber 2010), with one parameter.

Normalised counts q have the variance `a q (q + k)`: shot noise rules below the knee k, and the
dispersion a above it. Matrices are samples x genes.
"""

import numpy as np
from scipy.optimize import nnls

FEWEST_READS, BINS, MOST_GENES = 5, 20, 5000
USUAL_DISPERSION, LEAST_DISPERSION = 0.1, 1e-3
OUTLIER = 15  # times the median variance of like genes, as in DESeq2's trend


def stabilised(normalised: np.ndarray, knee: float) -> np.ndarray:
    """Return values with a steady variance, which for large counts are their log2."""
    return 2 * np.log2(np.sqrt(normalised) + np.sqrt(normalised + knee)) - 2


def find_knee(counts: np.ndarray, size_factors: np.ndarray, design: np.ndarray) -> float:
    """Fit `a + a k / mean` to the residual variances of the genes' logarithms."""
    shot_noise = float(np.mean(1 / size_factors))
    mean = (1 / size_factors) @ counts / len(counts)
    genes = np.argsort(mean)[np.count_nonzero(mean < FEWEST_READS * shot_noise) :]
    genes = genes[:: 1 + len(genes) // MOST_GENES]
    if len(genes) < 5 * BINS:
        return shot_noise / USUAL_DISPERSION
    logs, basis = np.log(counts[:, genes] / size_factors[:, None] + 0.5), np.linalg.qr(design).Q
    df = max(1, len(logs) - basis.shape[1])
    variance = ((logs - basis @ (basis.T @ logs)) ** 2).sum(0) / df
    bins = np.array_split(np.c_[variance, 1 / mean[genes]], BINS)
    typical = [x[x[:, 0] <= OUTLIER * np.median(x[:, 0])].mean(0) for x in bins]
    variance, inverse = np.transpose(typical)
    terms = np.c_[np.ones(BINS), inverse] / variance.clip(min=1e-9)[:, None]
    dispersion, slope = nnls(terms, np.ones(BINS))[0]
    return float(max(slope, shot_noise) / max(dispersion, LEAST_DISPERSION))
