"""Where the effects of unchanged genes lie: at their mode, if many others move one way.

A normalisation by medians or totals follows such genes, and the rest then seem to go the other way.
"""

from dataclasses import dataclass

import numpy as np

FEWEST_GENES, MOST_GENES = 50, 4000
PRECISE = 2 / 3  # the share of the genes that is used, where there are many
BANDWIDTH = 0.8  # in a gene's own standard errors
CANDIDATES, STEPS = 100, 40


@dataclass(frozen=True)
class Mode:
    location: np.ndarray  # for each tested coefficient
    variance: float  # of each, as an estimate
    unchanged: float  # the share of the genes that it holds
    rival: float  # the height of the next peak, over its own


def find_mode(estimates: np.ndarray, errors: np.ndarray) -> Mode:
    """Maximise `sum(exp(-z^2 / 2))` for genes x coefficients, where z is a distance in errors.

    That is Welsch's M-estimator. It starts from the best of many places along the direction in
    which most genes move, and has the usual sandwich variance.
    """
    order = np.argsort(errors, kind="stable")[: max(int(PRECISE * len(errors)), MOST_GENES // 8)]
    used = order[:: 1 + len(order) // MOST_GENES]
    x, df = estimates[used], estimates.shape[1]
    spread = BANDWIDTH**2 * df**0.5  # of the kernel, as a variance
    precision = 1 / (spread * errors[used] ** 2)

    def closeness(squares: np.ndarray) -> np.ndarray:
        return np.exp(-squares * precision / 2)

    bounded = x / (errors[used] + np.linalg.norm(x, axis=1) / 3)[:, None]
    direction = np.linalg.eigh(bounded.T @ bounded).eigenvectors[:, -1]
    along = x @ direction
    candidates = np.quantile(along, np.linspace(0.02, 0.98, CANDIDATES))[:, None]
    heights = closeness((x**2).sum(1) - along**2 + (along - candidates) ** 2).mean(1)
    location = candidates[heights.argmax()] * direction
    for _ in range(STEPS):  # mean shift
        weights = precision * closeness(((x - location) ** 2).sum(1)) + 1e-300
        location = weights @ x / weights.sum()

    squares = ((x - location) ** 2).sum(1) / df
    curvature = max(weights @ (1 - precision * squares), weights.sum() / 10)
    if_all_unchanged = (1 + 1 / spread) ** (-df / 2)
    return Mode(
        location,
        float(weights**2 @ squares / curvature**2),
        float(closeness(df * squares).mean() / if_all_unchanged),
        _second_peak(heights),
    )


def _second_peak(heights: np.ndarray) -> float:
    """Count a peak only if it rises a quarter above the valley between it and the highest."""
    top = int(heights.argmax())
    sides = heights[top:], heights[top::-1]
    peaks = [side[side > 1.25 * np.minimum.accumulate(side)].max(initial=0) for side in sides]
    return float(max(peaks) / (heights[top] or 1))
