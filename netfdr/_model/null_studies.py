"""Studies with no signal and the real study's noise: what chance gives on these samples.

Their p-values are kept as grades, in arrays of tests x studies. Grade `g` lies between `GRADES[g]`
and the next lower one.
"""

from dataclasses import dataclass

import numpy as np

from netfdr._model.densities import posterior, shift_densities
from netfdr._model.shuffles import clustering
from netfdr._model.sites import Sites

STUDIES = 100
GRADES = 2 ** (-np.arange(256) / 8)
USUAL = 0.9  # the share of null studies that count as usual
_MIDDLES = GRADES * 2 ** (-1 / 16)
# How far each grade speaks for a signal, where one test in twenty is a signal of moderate strength.
_SCORES = posterior(0.05, shift_densities(_MIDDLES)[1])


@dataclass(frozen=True)
class UsualNoise:
    """How much the noise alone can seem to show. No p-value of the real study enters it."""

    null_share: float  # the least estimate that is usual; at most 1
    clustering: float  # the largest usual gain from the structure, in nats


def grades(p: np.ndarray) -> np.ndarray:
    return np.searchsorted(-GRADES[1:], -p, "right")


def null_shares(studies: np.ndarray) -> np.ndarray:
    """Return Storey's estimate for each study."""
    return 2 * (studies < grades(np.array(0.5))).mean(0)


def usual_noise(studies: np.ndarray, gains: np.ndarray | None) -> UsualNoise:
    share = min(1.0, float(np.quantile(null_shares(studies), 1 - USUAL)))
    return UsualNoise(share, 0.0 if gains is None else float(np.quantile(gains, USUAL)))


def clustering_gains(sites: Sites, studies: np.ndarray, stratum: np.ndarray) -> np.ndarray:
    """Measure how each study's small p-values cluster, beyond what strata of expression share."""
    scores = _SCORES.astype(np.float32)[studies]
    for value in np.unique(stratum):
        scores[stratum == value] -= scores[stratum == value].mean(0)
    return clustering(sites, sites.to_nodes(sites.tensor(scores)).cpu().numpy())


def count_calls(studies: np.ndarray, fdr: float, discount: float) -> np.ndarray:
    """Count each study's calls by BH with an estimated share of nulls, as netfdr without weights."""
    counts = np.array([np.bincount(one, minlength=len(GRADES)) for one in studies.T])
    up_to = counts[:, ::-1].cumsum(1)[:, ::-1]
    nulls = len(studies) * (null_shares(studies) / discount).clip(max=1)
    return (up_to * (_MIDDLES * nulls[:, None] <= fdr * up_to)).max(1)
