"""FDR smoothing (Tansey et al. 2018), reimplemented: its solver's package does not build.

Log odds of a signal under a total-variation penalty on the graph, by EM along a path of penalties
that is scored by BIC. Z-scores are probits and the groups Gaussian, as Perets and Mannor ran it.
The fused lasso is solved by primal-dual steps instead of ADMM over trails.
"""

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from benchmarks.peers.classic import Calls, by_running_mean, gaussian_two_groups, probit


def smoothfdr(p, adjacency) -> Calls:
    share, ratio = gaussian_two_groups(probit(p))
    first, second = sparse.triu(adjacency, format="coo").coords
    edge = np.arange(len(first))
    difference = sparse.csr_array(
        (np.repeat([1.0, -1.0], len(edge)), (np.tile(edge, 2), np.r_[first, second])),
        (len(edge), len(p)),
    )
    gather, degree = difference.T.tocsr(), np.diff(adjacency.indptr).clip(min=1)
    log_odds, flow, fits = np.full(len(p), logit(share)), np.zeros(len(edge)), []
    for penalty in np.geomspace(1.5, 0.03, 8):
        for _ in range(6):
            prior = expit(log_odds)
            signal, weight = (
                prior * ratio / (1 - prior + prior * ratio),
                (prior * (1 - prior)).clip(min=0.01),
            )
            target, step, ahead = log_odds + (signal - prior) / weight, 10 / degree, log_odds
            for _ in range(40):
                flow = (flow + 0.05 * (difference @ ahead)).clip(-penalty, penalty)
                updated = (log_odds + step * (weight * target - gather @ flow)) / (
                    1 + step * weight
                )
                log_odds, ahead = updated, 2 * updated - log_odds
        fused = np.abs(difference @ log_odds) < 0.05
        plateaus = sparse.csgraph.connected_components(
            sparse.coo_array((fused[fused], (first[fused], second[fused])), adjacency.shape)
        )[0]
        prior = expit(log_odds)
        fits.append(
            (plateaus * np.log(len(p)) - 2 * np.log(1 - prior + prior * ratio).sum(), prior)
        )
    _, prior = min(fits, key=lambda fit: fit[0])
    return by_running_mean((1 - prior) / (1 - prior + prior * ratio))
