"""The distribution of true effects, and each test's posterior under it, as in ashr (Stephens 2017).

An effect is 0, or comes from one of several half-normals. As in limma, those widen with the test's
own variance, so that an estimate follows a t distribution under each. All errors may be off by a
factor, since tests share their noise. It is fitted too, within what the null studies show.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, log_ndtr, logit, logsumexp, ndtr, softmax

from netfdr._model.null_studies import z_variances
from netfdr._model.scoring import maximise

# The narrowest spread, in what may be shared of the better measured tests' errors. Less would look
# like shared noise. A tenth of each variance counts as such at the least.
NARROWEST, WELL_MEASURED, LEAST_SHARED = 1.5, 0.25, 0.1
MOST_SPREADS = 8
STRONGEST, MOST_FITTED = 500, 10_000  # tests; the others are thinned, to save time
# The log of the errors' inflation is bounded: for all noise, and for what may be shared. The second
# bound also grows by so many standard deviations of the null studies.
MOST_FOR_ALL, MOST_FOR_SHARED, REACH = 0.05, 0.4, 2
# Noise that only some tests share looks like signal, and is taken to be this much of it.
MIMICKED = 1 / 3
BISECTIONS = 20
SIDES = np.array([1, -1])[:, None, None]


@dataclass(frozen=True)
class Estimates:
    """Each test's effect. Without a unit or a sign, the z-scores stand in, with errors of 1."""

    value: np.ndarray
    error: np.ndarray
    df: np.ndarray
    shared: np.ndarray  # the share of each variance that may be noise which tests share
    null_studies: np.ndarray
    threshold: float = 0.0  # an effect up to this size is null
    is_signed: bool = True


@dataclass(frozen=True)
class EffectModel:
    """Arrays are spreads x tests, and those by side have up and down before that."""

    estimates: Estimates
    spreads: np.ndarray
    weights: np.ndarray  # of the spreads, among the signals
    share: float  # of signals
    inflation: np.ndarray  # of each estimate's variance

    @classmethod
    def fit(cls, estimates: Estimates) -> EffectModel:
        shared_error = estimates.error * np.sqrt(estimates.shared.clip(min=LEAST_SHARED))
        least = NARROWEST * np.quantile(shared_error, WELL_MEASURED)
        widest = max(abs(estimates.value).max(), 4 * least)
        count = min(int(np.log2(widest / least)) + 2, MOST_SPREADS)
        spreads = np.geomspace(least, widest, count)
        squares = (estimates.value / estimates.error) ** 2
        line = np.array([np.ones(len(squares)), estimates.shared])
        # The strongest tests are few, and only they show the widest spreads.
        order, step = np.argsort(-squares, kind="stable"), 1 + len(line.T) // MOST_FITTED
        used = np.r_[order[:STRONGEST], order[STRONGEST + step // 2 :: step]]
        counts = np.where(np.arange(len(used)) < STRONGEST, 1.0, step)
        added = np.r_[0, spreads][:, None] ** 2 / estimates.error[used] ** 2
        squares, df, features = squares[used], estimates.df[used], line[:, used]
        centre, reach = _inflation_bounds(estimates)

        def likelihood(parameters: np.ndarray) -> tuple[float, Callable[[], np.ndarray]]:
            chances, bent = softmax(np.r_[0, parameters[2:]]), np.tanh(parameters[:2])
            null = np.exp((centre + reach * bent) @ features)
            variances = null + added
            logs = np.log(chances)[:, None] + _log_density(squares, variances, df)
            joint = np.exp(logs - (top := logs.max(0)))
            total = joint.sum(0)

            def scores() -> np.ndarray:
                after = joint / total
                slopes = ((df + 1) * squares / (df * variances + squares) - 1) / variances
                of_null = features * null * (after * slopes).sum(0) / 2
                of_null *= (reach * (1 - bent**2))[:, None]
                return np.vstack([of_null, (after - chances[:, None])[1:]])

            return float((top + np.log(total)) @ counts), scores

        # Weak normal priors: no inflation, and spreads that start out rare.
        mean = np.r_[0, 0, np.full(count, -5.0)]
        precision = np.r_[1, 1, np.full(count, 0.1)]
        found = maximise(likelihood, mean, mean, precision, counts)[0]
        share = float(expit(logsumexp(found[2:])))
        inflation = np.exp((centre + reach * np.tanh(found[:2])) @ line)
        return cls(estimates, spreads, softmax(found[2:]), share, inflation)

    @cached_property
    def _within_spreads(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each spread's log likelihood over the null's, and the effect's mean and error."""
        value, df = self.estimates.value, self.estimates.df
        null = self.inflation * self.estimates.error**2
        variances = null + self.spreads[:, None] ** 2
        logs = _log_density(value**2, variances, df) - _log_density(value**2, null, df)
        kept = self.spreads[:, None] ** 2 / variances
        scales = np.sqrt(null * kept * (df + value**2 / variances) / (df + 1))
        # A normal stands in for the t distribution, and is widened to have its 95% interval.
        return logs, value * kept, scales * (1 + 1.3 / df)

    @cached_property
    def _log_ratios(self) -> np.ndarray:
        """Return, by side, the log of weight times likelihood over the null's."""
        logs, means, errors = self._within_spreads
        return np.log(self.weights)[:, None] + logs + log_ndtr(SIDES * means / errors)

    @cached_property
    def log_ratio(self) -> np.ndarray:
        """Return the log of the Bayes factor of a signal."""
        return logsumexp(self._log_ratios, (0, 1))

    @cached_property
    def _chances(self) -> np.ndarray:
        return np.exp(self._log_ratios - self.log_ratio)

    @property
    def direction(self) -> np.ndarray:
        """Return `P(up) - P(down)` of a signal, if both were as likely beforehand."""
        return np.subtract(*self._chances.sum(1))

    def _real(self, prior: np.ndarray) -> np.ndarray:
        return prior * (1 - MIMICKED * self.estimates.shared)

    def prior_null(self, prior: np.ndarray) -> np.ndarray:
        beyond = self.weights @ (2 * ndtr(-self.estimates.threshold / self.spreads))
        return 1 - self._real(prior) * beyond

    def shifts_into(self, least: np.ndarray, most: np.ndarray) -> np.ndarray:
        """Return what the log odds of a signal must gain for the plain local FDR to lie within."""
        log_odds = logit(self._real(np.array(self.share))) + self.log_ratio
        return log_odds.clip(-logit(most), -logit(least)) - log_odds

    def posterior(
        self, prior: np.ndarray, lean: np.ndarray | float = 0.0, shift: np.ndarray | float = 0.0
    ) -> Posterior:
        """Take each test's chance of a signal, and its `P(up) - P(down)` as one."""
        times, (_, means, errors) = 1 + lean * self.direction, self._within_spreads
        log_odds = logit(self._real(prior)) + self.log_ratio + np.log(times) + shift
        chances = expit(log_odds) * self._chances * (1 + SIDES * lean) / times
        centres = (SIDES * means / errors).clip(min=-8)
        return Posterior(expit(-log_odds), chances, centres, errors, self.estimates.threshold)


def _log_density(squares: np.ndarray, variances: np.ndarray, df: np.ndarray) -> np.ndarray:
    """Return that of a scaled t distribution, up to a constant."""
    return -(np.log(variances) + (df + 1) * np.log1p(squares / variances / df)) / 2


def _inflation_bounds(estimates: Estimates) -> tuple[np.ndarray, np.ndarray]:
    """Return the centre and the reach of its logarithm: for all noise, and for the shared part."""
    studies = estimates.null_studies
    logs = np.log(z_variances(studies)) if studies.size else np.zeros(1)
    for_shared = np.hypot(REACH * logs.std(), MOST_FOR_SHARED)
    return np.array([logs.mean(), 0]), np.array([MOST_FOR_ALL, for_shared])


@dataclass(frozen=True)
class Posterior:
    """A point at 0, and on each side a mixture of normals that are cut off there."""

    at_zero: np.ndarray
    chances: np.ndarray  # sides x spreads x tests
    centres: np.ndarray  # likewise, in errors and towards their own side
    errors: np.ndarray
    threshold: float

    @property
    def lfdr(self) -> np.ndarray:
        if not self.threshold:
            return self.at_zero
        within = 1 - ndtr(self.centres - self.threshold / self.errors) / ndtr(self.centres)
        return (self.at_zero + (self.chances * within).sum((0, 1))).clip(max=1)

    @property
    def mean(self) -> np.ndarray:
        hazard = np.exp(-(self.centres**2) / 2) / np.sqrt(2 * np.pi) / ndtr(self.centres)
        return np.subtract(*(self.chances * self.errors * (self.centres + hazard)).sum(1))

    def quantile(self, below: float) -> np.ndarray:
        up, down = self.chances.sum(1)
        sign = (up > 1 - below).astype(int) - (down > below)
        tests = np.flatnonzero(sign)
        side, beyond = (sign[tests] < 0).astype(int), np.where(sign[tests] < 0, below, 1 - below)
        centres, errors = self.centres[side, :, tests].T, self.errors[:, tests]
        chances = self.chances[side, :, tests].T / ndtr(centres)
        size = (errors * (centres.clip(min=0) + 4)).max(0) / 2
        step = size / 2
        for _ in range(BISECTIONS):
            size += step * np.sign((chances * ndtr(centres - size / errors)).sum(0) - beyond)
            step /= 2
        found = np.zeros(len(sign))
        found[tests] = sign[tests] * size
        return found
