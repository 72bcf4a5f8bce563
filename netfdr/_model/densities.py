"""The two-group model without structure.

Both densities are mixtures of two-sided normal shifts, and so decreasing in p. The alternative
has the firm shifts. The null is uniform, plus whatever share of a faint shift the data show:
correlation between null genes looks just like that, and must not count as signal. Covariates
move the share of signals and their typical strength.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, logsumexp, ndtri

from netfdr._model.scoring import maximise

SHIFTS = np.array([1.1, 2.1, 3.2, 4.7, 7.0])  # the first is the faint one
STRENGTH = np.linspace(-0.5, 1.5, len(SHIFTS))
# Fits treat all p-values below this alike, so "<2.2e-16" and 0 say the same as 1e-300.
FLOOR = 1e-15


def log_shift_densities(p: np.ndarray, floor: float = FLOOR) -> np.ndarray:
    """Evaluate the log density of each shift (rows) at each p-value (columns)."""
    z = np.outer(SHIFTS, -ndtri(np.maximum(p, floor) / 2))
    return z + np.log((1 + np.exp(-2 * z)) / 2) - SHIFTS[:, None] ** 2 / 2


def shift_densities(p: np.ndarray) -> np.ndarray:
    return np.exp(log_shift_densities(p))


def posterior(prior: np.ndarray | float, ratio: np.ndarray) -> np.ndarray:
    """Update the chance of a signal by a likelihood ratio."""
    return prior * ratio / (1 - prior + prior * ratio)


def log_likelihood(prior: np.ndarray | float, ratio: np.ndarray) -> np.ndarray:
    """Return each test's log density relative to the null."""
    return np.log(1 - prior + prior * ratio)


@dataclass(frozen=True)
class TwoGroups:
    prior: np.ndarray  # chance of a signal, for each test
    faint: np.ndarray  # the faint shift's share of the null
    weights: np.ndarray  # firm shifts x tests; each column sums to 1
    covariate_gain: float  # nats; 0 where the covariates were not worth their parameters
    parameters: np.ndarray

    def null(self, densities: np.ndarray) -> np.ndarray:
        """Return f0 from the densities of the shifts."""
        return 1 - self.faint + self.faint * densities[0]

    def ratio(self, densities: np.ndarray) -> np.ndarray:
        """Return `f1 / f0` from the densities of the shifts."""
        return (self.weights * densities[1:]).sum(0) / self.null(densities)

    def lfdr(self, p: np.ndarray, prior: np.ndarray) -> np.ndarray:
        """Return the chance of the null after seeing p, in log space down to p = 0."""
        logs = log_shift_densities(p, floor=1e-300)
        log_ratio = logsumexp(logs[1:], b=self.weights, axis=0) - np.log(
            self.null(np.exp(logs[:1]))
        )
        return expit(-logit(prior) - log_ratio)


def fit_two_groups(
    densities: np.ndarray, basis: np.ndarray, start: TwoGroups | None = None
) -> TwoGroups:
    """Fit the model; `basis` holds the covariates' features (features x tests).

    The first fit keeps the covariates only if they gain more than a nat per parameter.
    A refit keeps the choice of `start`.
    """
    if start is not None:
        basis = basis if start.covariate_gain else basis[:0]
        parameters, _ = _fit(densities, basis, start.parameters)
        return _model(parameters, basis, start.covariate_gain)
    plain, plain_value = _fit(densities, basis[:0], np.full(len(SHIFTS), -4.0))
    if len(basis):
        full, value = _fit(densities, basis, np.pad(plain, (0, 2 * len(basis))))
        if value - plain_value > 2 * len(basis):
            return _model(full, basis, value - plain_value)
    return _model(plain, basis[:0], 0.0)


def _odds(parameters: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return the odds of each shift against the uniform, for each test."""
    share, strength = parameters[len(SHIFTS) :].reshape(2, -1) @ basis
    logits = parameters[: len(SHIFTS), None] + share + np.outer(STRENGTH, strength)
    return np.exp(logits.clip(-30, 12))


def _model(parameters: np.ndarray, basis: np.ndarray, gain: float) -> TwoGroups:
    odds = _odds(parameters, basis)
    null, signal = 1 + odds[0], odds[1:].sum(0)
    return TwoGroups(signal / (null + signal), odds[0] / null, odds[1:] / signal, gain, parameters)


def _fit(densities: np.ndarray, basis: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, float]:
    def likelihood(parameters: np.ndarray) -> tuple[float, Callable[[], np.ndarray]]:
        odds = _odds(parameters, basis)
        joint = odds * densities
        before, after = 1 + odds.sum(0), 1 + joint.sum(0)

        def scores() -> np.ndarray:
            moved = joint / after - odds / before
            return np.vstack([moved, basis * moved.sum(0), basis * (STRENGTH @ moved)])

        return float(np.log(after / before).sum()), scores

    sizes = [len(SHIFTS), len(basis), len(basis)]
    return maximise(
        likelihood, start, np.repeat([-6.0, 0, 0], sizes), np.repeat([0.1, 1, 4], sizes)
    )
