"""Which way a signal would go: the genes of a complex move together, and as in other studies.

A test's *lean* is `P(up) - P(down)` if it is a signal. With `v` the same difference after seeing
its p-value and sign at lean 0, its likelihood is proportional to `1 + v * lean`.
"""

from collections.abc import Mapping

import numpy as np

from netfdr._model.layout import Layout
from netfdr._model.stepwise import stepwise

MOST_LEAN = 0.94  # so that a surprise in the other direction can still be called
# Shared noise skews the signs too, so a list is one-way only with so many calls, of which so few
# go against the rest.
FEWEST_CALLS, MOST_AGAINST = 50, 0.1


def goes_one_way(signs_of_calls: np.ndarray) -> bool:
    """Tell a pull-down, a spike-in or their like."""
    up, down = (np.count_nonzero(signs_of_calls * way > 0) for way in (1, -1))
    return bool(up + down >= FEWEST_CALLS and min(up, down) <= MOST_AGAINST * (up + down))


def null_centre(z: np.ndarray) -> float:
    """Estimate the null's mean from the signs of small z-scores; 0 unless it is clearly not.

    In a dropout screen the other genes seem to rise. That must not be taken for a wealth of hits.
    """
    small = z[abs(z) < 1.2]
    total, information = small.sum(), small @ small
    return float(np.clip(total / information, -1, 1)) if total**2 > 9 * information else 0.0


def fit_lean(v: np.ndarray, blocks: Mapping[str, np.ndarray]) -> tuple[np.ndarray, list[str]]:
    """Return each test's lean, and the blocks of features that predict it."""

    def model(index: np.ndarray) -> tuple[float, np.ndarray]:
        bent = np.tanh(index)
        likelihood = 1 + MOST_LEAN * bent * v
        return float(np.log(likelihood).sum()), MOST_LEAN * (1 - bent**2) * v / likelihood

    index, used = stepwise(model, np.empty((0, len(v))), blocks)
    return MOST_LEAN * np.tanh(index), used


def neighbours_directions(layout: Layout, v: np.ndarray) -> np.ndarray:
    """Return features x tests: kernel sums of the other locations' `v`, at two widths."""
    features = np.zeros((2, len(v)))
    for feature, sites in zip(features, (layout.candidates[0], layout.middle), strict=True):
        sums = sites.from_others(v[layout.inside])[:, 0]
        feature[layout.inside] = np.arcsinh(sums / (sums.std() + 1e-9)) / 2
    return features
