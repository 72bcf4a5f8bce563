"""Size factors, by sample or by sample and gene."""

import numpy as np


def split_factors(factors: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Part factors by sample and gene into the samples' own, and ratios with a mean log of 0."""
    if factors.ndim == 1:
        return factors, None
    logs = np.log(factors)
    logs -= logs.mean(0)
    sizes = logs.mean(1)
    return np.exp(sizes), np.exp(logs - sizes[:, None])


def ratios_of(factors: np.ndarray) -> np.ndarray:
    """Scale factors by sample and gene to a mean log of 0, for each sample and for each gene."""
    ratios = split_factors(factors)[1]
    assert ratios is not None
    return ratios
