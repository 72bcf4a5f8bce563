"""Studies with no signal and the real study's noise: what chance gives on these samples.

Their p-values are kept as bins, in arrays of tests x studies. Bin `b` lies between `P_GRID[b]` and
the next lower point.
"""

from dataclasses import dataclass

import numpy as np

from netfdr._model.densities import posterior, shift_densities
from netfdr._model.evidence import z_scores
from netfdr._model.shuffles import Agreement
from netfdr._model.sites import Sites

STUDIES = 100
P_GRID = 2 ** (-np.arange(256) / 8)
USUAL = 0.9  # the share of null studies that count as usual
_MIDDLES = P_GRID * 2 ** (-1 / 16)
# How far each bin speaks for a signal, where one test in twenty is a signal of moderate strength.
_SCORES = posterior(0.05, shift_densities(_MIDDLES)[1])


@dataclass(frozen=True)
class UsualNoise:
    """How much the noise alone can seem to show."""

    null_share: float  # the least estimate that is usual; at most 1
    # The largest usual gain from the structure, in nats. It is infinite if the real study's small
    # p-values cluster no more than the null studies' do.
    clustering: float = 0.0


def p_bins(p: np.ndarray) -> np.ndarray:
    return (-8 * np.log2(np.clip(p, P_GRID[-1], 1))).astype(np.uint8)


def null_shares(studies: np.ndarray) -> np.ndarray:
    """Return Storey's estimate for each study."""
    return 2 * (studies < p_bins(np.array(0.5))).mean(0)


def z_variances(studies: np.ndarray) -> np.ndarray:
    """Return each study's mean squared z-score, in which a few far ones count little."""
    return (z_scores(_MIDDLES) ** 2).clip(max=16).astype(np.float32)[studies].mean(0, float)


def least_null_share(studies: np.ndarray) -> float:
    return float(np.quantile(null_shares(studies), 1 - USUAL).clip(1 / len(studies), 1))


def compare_clustering(
    sites: Sites, p: np.ndarray, studies: np.ndarray, stratum: np.ndarray
) -> tuple[float, float]:
    """Return a p-value for small p-values clustering more than the noise does, and its usual gain.

    What strata of expression share is left out, and so is what scattered signals give by chance.
    """
    studies = np.c_[p_bins(p), studies]
    scores = _SCORES.astype(np.float32)[studies]
    for value in np.unique(stratum):
        scores[stratum == value] -= scores[stratum == value].mean(0)
    found = Agreement.of(sites, sites.to_nodes(sites.tensor(scores)).cpu().numpy())
    sure = found.total - 2 * found.error
    return float((sure >= sure[0]).mean()), float(np.quantile(found.gain[1:], USUAL))


def count_calls(studies: np.ndarray, fdr: float, discount: float) -> np.ndarray:
    """Count each study's calls as netfdr would without weights: BH with a share of nulls."""
    counts = np.array([np.bincount(one, minlength=len(P_GRID)) for one in studies.T])
    up_to = counts[:, ::-1].cumsum(1)[:, ::-1]
    nulls = len(studies) * (null_shares(studies) / discount).clip(max=1)
    return (up_to * (_MIDDLES * nulls[:, None] <= fdr * up_to)).max(1)
