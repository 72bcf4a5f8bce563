"""What the genes together say about each sample. Values are samples x genes."""

import numpy as np

from netfdr._differential.linear import Variances

MOST_VARIABLE = 1000  # genes for the principal components


def quality_weights(
    values: np.ndarray, variances: Variances, residual_basis: np.ndarray
) -> np.ndarray:
    """Give less weight to a sample with more noise of its own than the median one has.

    A sample's own noise is what all the others cannot predict. Its distance from its group would
    not do: where samples fall into two batches, that drops each group's minority, and so turns the
    batch into an effect.
    """
    count, genes = values.shape
    weights = 1 / (variances.dispersion + 1 / np.outer(variances.size, variances.mean))
    centred = np.sqrt(weights) * (values - np.average(values, 0, weights))
    spread = (centred**2).mean(0)
    centred /= np.sqrt(spread + np.median(spread) / 4 + 1e-12)
    centred -= centred.mean(0)
    covariance = centred @ centred.T / genes
    noise = np.trace(residual_basis.T @ covariance @ residual_basis) / residual_basis.shape[1]
    ridge = noise * count / genes + 1e-9  # what so many genes cannot tell from 0
    # The constant direction was centred away. A large variance keeps it out of the inverse.
    own = 1 / np.linalg.inv(covariance + ridge * np.eye(count) + 1e3).diagonal()
    return 1 / (1 + (own - np.median(own)).clip(min=0) / (noise + 1e-9))


def scatter(scaled: np.ndarray, residual_basis: np.ndarray, quality: np.ndarray) -> np.ndarray:
    """Return each sample's mean squared residual over the median sample's, as if unweighted."""
    squares = ((residual_basis @ (scaled.T @ scaled)) * residual_basis).sum(1)
    free = (residual_basis**2).sum(1)
    found = squares / free.clip(min=1e-6) / quality
    return found / (np.median(found[free > 1e-6]) or 1)


def principal_components(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples' places on the first two, and the share of the variance in each."""
    centred = logs[:, np.argsort(-logs.var(0), kind="stable")[:MOST_VARIABLE]]
    centred = (centred - centred.mean(0)).astype(float)
    variances, places = np.linalg.eigh(centred @ centred.T)
    first = variances[:-3:-1].clip(min=0)
    return places[:, :-3:-1] * np.sqrt(first), first / (variances.sum() or 1)
