"""Keep the gain from mean expression within what a test of counts can bear.

Such tests give well expressed genes too many small p-values. Under BH, the poorly expressed
genes, which have too few, make up for that. Weights that set those aside uncover the excess, and
weights that follow it raise the FDR without adding true calls.
"""

from dataclasses import dataclass

import numpy as np

from netfdr._rules.censoring import CensoredView

# The excess starts at this p-value, and grows by this power. That fits DESeq2 and edgeR on
# simulated counts, four samples against four.
EXCESS_FROM, EXCESS_POWER, MOST_EXCESS = 0.03, 0.25, 1.75
LAST_CALL = 1 / 12  # about the largest p-value called at level 0.1, as a share of the first limit
MANY_SIGNALS = 0.15  # the first limit from which signals count as many
# Where signals are few, no stratum counts for more than this share of the mean weight. So the
# well expressed genes are all alike, as under DESeq2's independent filtering.
CEILING = 0.6


def excess(p: np.ndarray | float) -> np.ndarray:
    """Return how many times too often a null gene is taken to have so small a p-value."""
    return (np.maximum(p / EXCESS_FROM, 1e-9) ** -EXCESS_POWER).clip(1, MOST_EXCESS)


@dataclass(frozen=True)
class Caution:
    """Takes from the smallest p-values what expression and the share of nulls gave them."""

    gain: np.ndarray | float = (
        1.0  # for each test, the part of its weight that comes from expression
    )
    paid: float = 1.0  # the excess that the weights already allow for

    def divisor(self, p: np.ndarray, boost: np.ndarray) -> np.ndarray:
        """Return what to divide each test's weight by: at least 1, and set by its own p-value."""
        return np.minimum(excess(p) / self.paid, self.gain * boost).clip(min=1)


def temper(
    weights: np.ndarray, plain: np.ndarray, stratum: np.ndarray, view: CensoredView
) -> tuple[np.ndarray, Caution]:
    """Allow for the excess at the last calls; `plain` are the weights from the covariates alone.

    A stratum above the mean weight is divided by the excess, but stays at the mean or above. What
    that frees goes back to the strata under the mean.
    """
    found = np.bincount(stratum, plain) / np.bincount(stratum)
    few_signals = view.first_limit < MANY_SIGNALS
    factor = _credible(found, stratum, few_signals)[stratum]
    weights, level = weights * factor, found[stratum] * factor
    weights, level = weights / weights.mean(), level / level.mean()
    wanted = float(excess(LAST_CALL * view.first_limit)) if few_signals else 1.0
    taken = level.clip(1, wanted)
    room = (1 - level).clip(min=0)
    refund = room * (1 - (level / taken).mean()) / max(room.mean(), 1e-12)
    gain = (level / taken + refund)[view.held_out]
    return weights / taken + refund, Caution(gain, float(taken.max()))


def _credible(found: np.ndarray, stratum: np.ndarray, few_signals: bool) -> np.ndarray:
    """Return what to multiply each stratum's weight by, since fewer reads cannot give more power.

    A stratum that outweighs a better expressed one is put as far below that one as it was above.
    """
    rising = np.minimum.accumulate(found[::-1])[::-1]
    factor = (rising / found) ** 2
    if few_signals:
        factor *= np.minimum(1, CEILING * rising[stratum].mean() / rising)
    return factor
