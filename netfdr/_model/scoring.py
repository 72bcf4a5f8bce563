"""Maximum likelihood for the small parametric parts of the model."""

from collections.abc import Callable

import numpy as np

# Parameters -> the log-likelihood, and a way to get the scores (parameters x tests) there.
Likelihood = Callable[[np.ndarray], tuple[float, Callable[[], np.ndarray]]]


def maximise(
    likelihood: Likelihood,
    start: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    tolerance: float = 0.02,
) -> tuple[np.ndarray, float]:
    """Find the mode under independent normal priors, and the log-likelihood there.

    Fisher scoring with a halving line search, until a step gains under `tolerance` nats.
    """

    def penalty(parameters: np.ndarray) -> float:
        return float(precision @ (parameters - mean) ** 2 / 2)

    best = start
    value, get_scores = likelihood(best)
    for _ in range(100):
        scores = get_scores()
        gradient = scores.sum(1) - precision * (best - mean)
        step = np.linalg.solve(scores @ scores.T + np.diag(precision), gradient)
        step /= max(1, np.abs(step).max() / 2)
        for _ in range(12):
            trial, trial_scores = likelihood(best + step)
            gain = (trial - penalty(best + step)) - (value - penalty(best))
            if gain > 0:
                best, value, get_scores = best + step, trial, trial_scores
                break
            step /= 2
        if not gain > tolerance:
            break
    return best, value
