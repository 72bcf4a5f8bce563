"""The samples' levels. Matrices are samples x proteins of logarithms, with NaN where missing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from netfdr._utils.gaps import feature_means, sample_medians, varies

FEWEST_SHARED = 20
OFTEN, FEWEST_READS = 0.25, 3  # a share of the samples; a mean in each
FLOOR_SHARE, FEWEST_AT_FLOOR = 0.01, 10  # of a sample's values, tied at its least


@dataclass(frozen=True)
class Amounts:
    """Logarithms that may be of an amount plus a constant, as those of TPM and log CPM are.

    A sample's level scales only the amount. Were the constant scaled too, every faint gene would
    seem to change along with the levels.
    """

    logs: np.ndarray
    floors: np.ndarray | None  # the value of nothing in each sample, as a column

    @classmethod
    def of(cls, logs: np.ndarray, pseudocount: float = 0.0) -> "Amounts":
        least = np.fmin.reduce(logs, axis=1, keepdims=True)
        if pseudocount or least.min() == 0:
            return cls(logs, np.full_like(least, np.log2(pseudocount or 1)))
        return cls(logs, least if has_floor(logs) else None)

    @cached_property
    def _above_floor(self) -> np.ndarray:
        assert self.floors is not None
        return 2**self.logs - 2**self.floors

    def without_faintest(self) -> "Amounts":
        """Blank the genes that are often at the floor, and on average near it.

        A read or two make their values, which therefore follow the depth. No label is looked at.
        """
        if self.floors is None:
            return self
        amounts, constant = pd.DataFrame(self._above_floor), 2 ** self.floors.mean()
        one_read = amounts[amounts > 0].min(axis=1).max()  # in the shallowest sample
        is_near = amounts.mean() < np.fmax(constant, FEWEST_READS * one_read)
        is_faint = is_near & ((amounts <= 0).mean() >= OFTEN)
        return Amounts(np.where(is_faint, np.nan, self.logs), self.floors)

    def levels(self) -> np.ndarray:
        if self.floors is None:
            return sample_levels(self.logs)
        amounts = self._above_floor
        logs = np.log2(np.where(amounts > 0, amounts, np.nan))
        means, has_some = feature_means(self.logs), (amounts > 0).any(0)
        return sample_levels(logs[:, has_some & (means >= pd.Series(means[has_some]).median())])

    def levelled(self, levels: np.ndarray) -> np.ndarray:
        if self.floors is None:
            return self.logs - levels[:, None]
        amounts = self._above_floor.clip(min=0)
        return np.log2(amounts / 2 ** levels[:, None] + 2 ** self.floors.mean())


def has_floor(logs: np.ndarray) -> bool:
    """Tell whether each sample's least value is its commonest, and is common."""
    tied = np.count_nonzero(logs == np.fmin.reduce(logs, axis=1, keepdims=True), axis=1)
    if np.median(tied) < max(FEWEST_AT_FLOOR, FLOOR_SHARE * logs.shape[1]):
        return False
    return all(np.unique(x[~np.isnan(x)], return_counts=True)[1].argmax() == 0 for x in logs)


def sample_levels(logs: np.ndarray) -> np.ndarray:
    """Return each sample's median difference from the proteins' means.

    A sample that misses the faint proteins has a high median of its own, but not of differences.
    The half with fewest gaps is used, whose means do not depend on who saw them.
    """
    counts = np.count_nonzero(~np.isnan(logs), axis=0)
    varying = varies(logs)  # a floor is the same everywhere
    levels = np.zeros(len(logs))
    if not varying.any():
        return levels
    full = varying & (counts >= np.median(counts[varying]))
    is_enough = np.count_nonzero(~np.isnan(logs[:, full]), axis=1).min() >= FEWEST_SHARED
    logs = logs[:, full if is_enough else varying]
    for _ in range(2):
        levels = np.nan_to_num(sample_medians(logs - feature_means(logs - levels[:, None])))
    return levels - levels.mean()
