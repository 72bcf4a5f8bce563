"""What the genes together say about each sample. Matrices are samples x genes."""

import numpy as np
import pandas as pd

MOST_VARIABLE = 1000  # genes for the principal components
# An outlier has so many times the median sample's scatter, and stands apart as in a box plot.
OUTLIER, WHISKER = 2.5, 2


def sample_weights(
    values: np.ndarray, weights: np.ndarray, residual_basis: np.ndarray
) -> np.ndarray:
    """Give less weight to a sample with more noise of its own than the median one has.

    A sample's own noise is what all the others cannot predict, `1 / (covariance^-1)_ii`. Its
    distance from its group, as in limma's arrayWeights, would not do: where samples fall into two
    batches, that drops each group's minority, and so turns the batch into an effect.
    """
    n_samples, n_genes = values.shape
    centred = np.sqrt(weights) * (values - np.average(values, 0, weights))
    s2 = (centred**2).mean(0)
    centred /= np.sqrt(s2 + np.median(s2) / 4 + 1e-12)
    centred -= centred.mean(0)
    covariance = centred @ centred.T / n_genes
    noise = (residual_basis * (covariance @ residual_basis)).sum() / residual_basis.shape[1]
    ridge = noise * n_samples / n_genes + 1e-9  # what so many genes cannot tell from 0
    # The constant direction was centred away. A large variance keeps it out of the inverse.
    own = 1 / np.linalg.inv(covariance + ridge * np.eye(n_samples) + 1e3).diagonal()
    return 1 / (1 + (own - np.median(own)).clip(min=0) / (noise + 1e-9))


def scatter(
    residuals: np.ndarray, s2: np.ndarray, residual_basis: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return each sample's mean squared residual over the median sample's, as if unweighted."""
    scaled = residuals / np.sqrt(s2, dtype=np.float32)[:, None]
    ss = ((residual_basis @ (scaled.T @ scaled)) * residual_basis).sum(1)
    df = (residual_basis**2).sum(1)
    found = ss / df.clip(min=1e-6) / weights
    return found / (np.median(found[df > 1e-6]) or 1)


def is_outlier(scatter: pd.Series) -> pd.Series:
    low, high = scatter.quantile([0.25, 0.75])
    return scatter > max(OUTLIER, high + WHISKER * (high - low))


def principal_components(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples' scores on the first two, and the share of the variance in each."""
    centred = logs[:, np.argsort(-logs.var(0), kind="stable")[:MOST_VARIABLE]]
    centred = (centred - centred.mean(0)).astype(float)
    # A column of zeros gives even a single gene two components.
    axes, singular, _ = np.linalg.svd(np.c_[centred, np.zeros(len(logs))], full_matrices=False)
    return axes[:, :2] * singular[:2], singular[:2] ** 2 / (singular @ singular or 1)
