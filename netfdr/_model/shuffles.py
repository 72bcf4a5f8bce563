"""Does the structure carry signal? A permutation test among locations of like degree."""

from dataclasses import dataclass

import numpy as np

from netfdr._model.sites import Sites
from netfdr.kernels._base import batches

SHUFFLES = 99
STRATA = 20


@dataclass(frozen=True)
class ShuffleTest:
    gain: float
    shuffled_gains: np.ndarray

    @property
    def pvalue(self) -> float:
        return (1 + np.count_nonzero(self.shuffled_gains >= self.gain)) / (1 + SHUFFLES)


@dataclass(frozen=True)
class Agreement:
    """How far neighbours agree in each column of centred scores, which have a row for each node."""

    total: np.ndarray
    error: np.ndarray  # its standard deviation, if the scores lay anywhere

    @classmethod
    def of(cls, sites: Sites, scores: np.ndarray) -> "Agreement":
        each = scores * sites.between_nodes(sites.tensor(scores)).cpu().numpy().astype(float)
        return cls(each.sum(0), np.sqrt(2 * (each**2).sum(0) + 1e-300))

    @property
    def gain(self) -> np.ndarray:
        """Return the held-out log-likelihood gain of a natural-gradient step, to second order."""
        return (self.total.clip(min=0) / self.error) ** 2


def shuffle_test(sites: Sites, residual: np.ndarray, rng: np.random.Generator) -> ShuffleTest:
    """Compare the real placement of the residuals with shuffled ones.

    The kernel must not have been chosen by looking at the residuals.
    """
    nodes = np.unique(sites.node)
    nodes = nodes[np.lexsort((sites.kernel.ranks()[nodes], sites.kernel.degree[nodes].round(4)))]
    strata = np.array_split(nodes, np.clip(len(nodes) // 20, 1, STRATA))
    scores = np.bincount(sites.node, residual, sites.kernel.shape[0]).astype(np.float32)
    for stratum in strata:
        scores[stratum] -= scores[stratum].mean()
    gains = []
    for placements in batches(1 + SHUFFLES, 32):
        block = np.tile(scores, (len(placements), 1))
        for stratum in strata:
            shuffled = np.ix_(placements > 0, stratum)
            block[shuffled] = rng.permuted(block[shuffled], axis=1)
        gains.append(Agreement.of(sites, np.ascontiguousarray(block.T)).gain)
    real, *others = np.concatenate(gains)
    return ShuffleTest(float(real), np.array(others))
