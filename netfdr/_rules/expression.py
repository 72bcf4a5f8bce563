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

    gain: np.ndarray | float = 1.0  # the part of each test's weight that comes from expression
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
    found, level = _levels(plain, stratum)
    wanted = 1.0
    if view.first_limit < MANY_SIGNALS:
        level = level.clip(max=CEILING * level.mean())
        wanted = float(excess(LAST_CALL * view.first_limit))
    weights, level = weights * level / found, level / level.mean()
    taken, room = level.clip(1, wanted), (1 - level).clip(min=0)
    refund = room * (level - level / taken).mean() / max(room.mean(), 1e-12)
    gain = (level / taken + refund)[view.held_out]
    return weights / weights.mean() / taken + refund, Caution(gain, float(taken.max()))


def _levels(plain: np.ndarray, stratum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean weight in each test's stratum, and the least in it or a better expressed one.

    Fewer reads cannot give more power, so what lies between the two is taken for an artefact.
    """
    ordered = stratum.max() + 1
    stratum = stratum % (ordered + 1)  # genes whose mean is unknown come last, and stand apart
    found = np.bincount(stratum, plain) / np.bincount(stratum)
    rising = np.r_[np.minimum.accumulate(found[:ordered][::-1])[::-1], found[ordered:]]
    return found[stratum], rising[stratum]
