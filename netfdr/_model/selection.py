"""Stage 1, `alpha = null_share + K d`, with kernel and penalty chosen by held-out likelihood."""

from dataclasses import dataclass

import numpy as np

from netfdr._model.densities import log_likelihood, posterior
from netfdr._model.layout import FOLDS, Layout
from netfdr._model.sites import Sites
from netfdr._model.solver import RATIO_RANGE, MixtureLoss

SELECTION_FOLDS = 4
MOST_KERNELS = 3  # that the calibration is given
# Prior standard deviations of alpha, as shares of the most that a chance with its mean can vary.
SPREADS = np.array([0.5, 0.25, 0.125, 0.0625])
# Held-out likelihood settles long before the coefficients do.
TOLERANCE = 0.1
# The link that follows keeps the prior in [0, 1]. A stiff boundary would only slow the solver.
SOFT_BOUNDARY = 2.0


@dataclass(frozen=True)
class Selection:
    """Held-out log-likelihood over that of no structure, for kernels x penalties."""

    penalties: np.ndarray
    gains: np.ndarray
    coefficients: np.ndarray  # of the best pair: tests x folds

    @property
    def kernel(self) -> int:
        return int(self.gains.max(1).argmax())

    @property
    def penalty(self) -> float:
        return float(self.penalties[self.gains[self.kernel].argmax()])

    @property
    def gain(self) -> float:
        return float(self.gains.max())

    @property
    def best_kernels(self) -> list[int]:
        return _best(self.gains.max(1))


def _best(scores: np.ndarray) -> list[int]:
    return sorted(np.argsort(-scores, kind="stable")[:MOST_KERNELS].tolist())


def likeliest_kernels(layout: Layout, ratio: np.ndarray, prior: np.ndarray) -> list[int]:
    """Choose kernels without a solve, by how well other folds' residuals predict a test's own."""
    if len(layout.candidates) <= MOST_KERNELS:
        return list(range(len(layout.candidates)))
    residual = posterior(prior, ratio) - prior
    others = residual[:, None] * (layout.fold[:, None] != np.arange(FOLDS))
    own_fold = np.arange(len(prior)), layout.fold
    agreement = np.array([residual * x.from_others(others)[own_fold] for x in layout.candidates])
    return _best(agreement.sum(1) / (np.linalg.norm(agreement, axis=1) + 1e-300))


def cross_validate(
    candidates: list[Sites],
    ratio: np.ndarray,
    null_share: np.ndarray,
    fold: np.ndarray,
    boundary: float = SOFT_BOUNDARY,
) -> Selection:
    """Score every kernel and penalty. Folds and penalties are the columns of one solve."""
    spread = np.sqrt(max(np.mean(null_share * (1 - null_share)), 1e-3))
    penalties = 1 / (2 * (SPREADS * spread) ** 2)
    fold = fold % SELECTION_FOLDS
    observed = np.tile(fold[:, None] != np.arange(SELECTION_FOLDS), len(penalties))
    held_out = fold[:, None] + SELECTION_FOLDS * np.arange(len(penalties))
    signal = 1 - null_share[:, None]
    baseline = log_likelihood(signal, ratio[:, None]).sum()
    gains, best = [], []
    for sites in candidates:
        loss = MixtureLoss(sites.tensor(ratio.clip(*RATIO_RANGE)), boundary)
        coefficients = sites.solve(
            loss, null_share, penalties.repeat(SELECTION_FOLDS), observed, TOLERANCE * spread
        )
        shift = np.take_along_axis(sites.from_others(coefficients), held_out, axis=1)
        # Held-out values may leave [0, 1]; one strong test must not veto a kernel for that.
        prior = (signal - shift).clip(signal / 10, 1 - (1 - signal) / 10)
        gains.append(log_likelihood(prior, ratio[:, None]).sum(0) - baseline)
        best.append(np.hsplit(coefficients, len(penalties))[gains[-1].argmax()].copy())
    return Selection(penalties, np.array(gains), best[np.max(gains, axis=1).argmax()])
