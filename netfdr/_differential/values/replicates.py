"""Which samples go missing together, and so count once: those of a plex, a batch or a person."""

import re

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from netfdr._differential.design.matrix import codes_of

PLEX = re.compile(r"plex|tmt.?(set|batch|exp)|itraq|mixture", re.IGNORECASE)
ALIKE = 0.3  # the correlation of two samples' gaps, beyond those of their group
SAME, FEWEST_GAPS = 0.9, 50  # the Jaccard index of two samples' gaps, if they have so many


def independent_replicates(
    seen: np.ndarray, group: np.ndarray, obs: pd.DataFrame | None, clusters: np.ndarray | None
) -> np.ndarray:
    """Return the replicate of each row of samples x proteins. Each lies within one group."""
    gaps = (~seen[:, seen.any(0)]).astype(np.float32)
    both, own = gaps @ gaps.T, gaps.sum(1)
    differ = own[:, None] + own - 2 * both
    alike = np.minimum(both, gaps.shape[1] - differ - both)  # in their gaps, and in what they saw
    joined = (alike > SAME * (alike + differ)) & (both >= FEWEST_GAPS)
    for rows in (group == x for x in np.unique(group)):
        gaps[rows] -= gaps[rows].mean(0)
    covariance = gaps @ gaps.T
    spread = np.sqrt(covariance.diagonal())
    # Chance adds to a correlation from few gaps.
    least = ALIKE + 2 / np.sqrt(np.count_nonzero(gaps, axis=1).clip(min=1))
    joined |= covariance > least * np.outer(spread, spread)
    table = pd.DataFrame() if obs is None else obs
    named = [codes_of(table[[name]]) for name in table if PLEX.search(str(name))]
    for codes in (*named, *(() if clusters is None else [clusters])):
        joined |= codes[:, None] == codes
    return connected_components(joined & (group[:, None] == group), directed=False)[1]
