"""Statistics of samples x features that skip NaN, several times faster than those of pandas."""

import numpy as np


def feature_means(values: np.ndarray) -> np.ndarray:
    """Return NaN for a feature with no value."""
    seen = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(seen, values, 0).sum(0) / np.count_nonzero(seen, axis=0)


def centred(values: np.ndarray) -> np.ndarray:
    """Take out each feature's mean, and put 0 into the gaps."""
    return np.where(np.isnan(values), 0, values - feature_means(values))


def varies(values: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(values) - np.fmin.reduce(values) > 1e-9


def sample_medians(values: np.ndarray) -> np.ndarray:
    """Return NaN for a sample with no value."""
    count = np.count_nonzero(~np.isnan(values), axis=1)
    middle = np.c_[(count - 1) // 2, count // 2]
    return np.take_along_axis(np.sort(values, axis=1), middle, axis=1).mean(1)
