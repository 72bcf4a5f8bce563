"""Rule 2: unmask the least promising tests first, and count mirror values as false calls."""

from collections.abc import Callable
from functools import partial

import numpy as np

from netfdr._model.learner import Learner
from netfdr._rules.classic import bh_qvalues
from netfdr._rules.mask import Mask, View

# The model is refitted when the estimated FDP first falls to each of these.
REFITS = (0.25, 0.14)
# The share of the level that goes to BH, which can call a lone overwhelming p-value.
# The FDR of a union is at most the sum of its parts' levels.
RESERVE = 0.01


def rule_two(p: np.ndarray, mask: Mask, learner: Learner) -> np.ndarray:
    """Return the q-values of Rule 2."""
    mirrored = mirror_qvalues(mask.spread_ties(p), mask, partial(promise, learner))
    return np.minimum(mirrored / (1 - RESERVE), bh_qvalues(p) / RESERVE).clip(max=1)


def fewest_calls(mask: Mask, fdr: float) -> int:
    """Count the discoveries that the mirror needs before it can vouch for any."""
    return int(np.ceil(1 / (mask.stretch * fdr * (1 - RESERVE))))


def promise(learner: Learner, view: View) -> np.ndarray:
    """Fit the model to a view, and return each test's odds of being a candidate, up to a factor."""
    near, far = view.densities()
    fit = learner.fit((near + view.mask.stretch * far) / (1 + view.mask.stretch))
    return fit.density(near) / fit.density(far)


def mirror_qvalues(p: np.ndarray, mask: Mask, rank: Callable[[View], np.ndarray]) -> np.ndarray:
    """Return, for each candidate, the least estimated FDP seen while it was masked."""
    candidate, shown = p <= mask.edge, mask.show(p)
    hidden = shown <= mask.edge
    qvalues, least = np.ones(len(p)), 1.0
    for stop in (*REFITS, 0.0):
        if least <= stop or not hidden.any():
            continue
        scores = rank(View(mask, np.where(hidden, shown, p), hidden.copy()))
        rows = np.flatnonzero(hidden)
        estimates = _estimated_fdp(scores[rows], candidate[rows], mask.stretch).clip(max=least)
        qvalues[rows] = estimates
        hidden[rows] = estimates <= stop
        least = qvalues[hidden].max(initial=0)
    return np.where(candidate, qvalues, 1.0)


def _estimated_fdp(scores: np.ndarray, candidate: np.ndarray, stretch: float) -> np.ndarray:
    """Return the least estimate among the sets `scores >= t` that hold each test.

    Equal scores leave together, so nothing has to break a tie.
    """
    _, level = np.unique(scores, return_inverse=True)
    candidates, mirrors = (
        np.cumsum(np.bincount(level, side)[::-1])[::-1] for side in (candidate, ~candidate)
    )
    return np.minimum.accumulate((1 + mirrors) / (stretch * np.maximum(candidates, 1)))[level]
