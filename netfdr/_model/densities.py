"""The two-group model without structure.

Both densities are mixtures of two-sided normal shifts, and so decreasing in p. The alternative
has the firm shifts. The null is uniform, plus whatever share of a faint shift the data show:
correlation between null genes looks just like that, and must not count as signal. Covariates
move the share of signals and their typical strength.

Given one more row of densities, the null also gets a "timid" part whose p-values are too large,
as those of genes with few reads are. Without it, such nulls would hide the signals among them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, logit, ndtr, ndtri

from netfdr._model.scoring import maximise

SHIFTS = np.array([1.1, 2.1, 3.2, 4.7, 7.0])  # the first is the faint one
FIRM = slice(1, len(SHIFTS))
# A timid null's z-score has this standard deviation, but for a share whose p-values stay uniform.
TIMID_SPREAD, TIMID_FLAT = 0.5, 0.25
# How the covariates' three effects (rows) move the log odds of each shift and of the timid null.
TIMID, SHARE, STRENGTH = np.array(
    [[0, 0, 0, 0, 0, 1], [1, 1, 1, 1, 1, 0], [-0.5, 0, 0.5, 1, 1.5, 0]]
)
# Fits treat all p-values below this alike, so "<2.2e-16" and 0 say the same as 1e-300.
FLOOR = 1e-15
FAINT_PER_FIRM = 8  # the ratio at which half of the faint shifts are doubted


def log_shift_densities(p: np.ndarray, floor: float = FLOOR) -> np.ndarray:
    """Evaluate the log density of each shift (rows) at each p-value (columns)."""
    z = np.outer(SHIFTS, -ndtri(np.maximum(p, floor) / 2))
    return z + np.log((1 + np.exp(-2 * z)) / 2) - SHIFTS[:, None] ** 2 / 2


def shift_densities(p: np.ndarray) -> np.ndarray:
    return np.exp(log_shift_densities(p))


def chances(p: np.ndarray) -> np.ndarray:
    """Return the chance of a p-value up to each given one, under each shift and the timid null."""
    z = -ndtri(p / 2)
    shifted = ndtr(SHIFTS[:, None] - z) + ndtr(-SHIFTS[:, None] - z)
    return np.vstack([shifted, TIMID_FLAT * p + (1 - TIMID_FLAT) * 2 * ndtr(-z / TIMID_SPREAD)])


def sided_chances(p: np.ndarray) -> np.ndarray:
    """Return the same chances for the shifts' own sign, less those for the opposite one."""
    z = -ndtri(p / 2)
    return ndtr(SHIFTS[:, None] - z) - ndtr(-SHIFTS[:, None] - z)


def posterior(prior: np.ndarray | float, ratio: np.ndarray) -> np.ndarray:
    """Update the chance of a signal by a likelihood ratio."""
    return prior * ratio / (1 - prior + prior * ratio)


def log_likelihood(prior: np.ndarray | float, ratio: np.ndarray) -> np.ndarray:
    """Return each test's log density relative to the null."""
    return np.log(1 - prior + prior * ratio)


def fit_shift(prior: np.ndarray, ratio: np.ndarray) -> float:
    """Find the common change in log odds that suits the tests best.

    A weak normal prior on it keeps a few tests from certifying themselves.
    """
    log_odds = logit(prior)

    def cost(shift: float) -> float:
        return shift**2 / 8 - float(log_likelihood(expit(log_odds + shift), ratio).sum())

    return minimize_scalar(cost, bounds=(-8, 8), options={"xatol": 1e-3}).x


@dataclass(frozen=True)
class TwoGroups:
    prior: np.ndarray  # chance of a signal, for each test
    faint: np.ndarray  # the faint shift's share of the null
    timid: np.ndarray  # the timid part's share of the null
    weights: np.ndarray  # firm shifts x tests; each column sums to 1
    covariate_gain: float  # nats; 0 where the covariates were not worth their parameters
    parameters: np.ndarray

    @property
    def doubted(self) -> float:
        """Return the share of the faint shifts that correlated null genes could have made.

        It is large where they far outnumber the firm ones.
        """
        faint, firm = self.faint.mean(), self.prior.mean()
        return float(faint**2 / (faint**2 + (FAINT_PER_FIRM * firm) ** 2))

    def null(self, densities: np.ndarray) -> np.ndarray:
        """Return f0 from the densities of the shifts."""
        return 1 + self.faint * (densities[0] - 1) + self.timid * (densities[-1] - 1)

    def ratio(self, densities: np.ndarray) -> np.ndarray:
        """Return `f1 / f0` from the densities of the shifts."""
        return (self.weights * densities[FIRM]).sum(0) / self.null(densities)

    def shares(self) -> np.ndarray:
        """Return the chance of each shift (rows) for each test."""
        return np.vstack([self.faint * (1 - self.prior), self.weights * self.prior])

    def density(self, densities: np.ndarray) -> np.ndarray:
        return self.null(densities) * (1 - self.prior + self.prior * self.ratio(densities))

    def pvalue_at(self, lfdr: float, times: np.ndarray | float = 1.0) -> np.ndarray:
        """Return the p-value at which each test's chance of having no shift at all is `lfdr`.

        `times` multiplies the odds of a shift. Their log is nearly linear in z, so a coarse grid
        is enough.
        """
        z = np.linspace(0.25, 6, 12)
        odds = times * self.shares() / ((1 - self.prior) * (1 - self.faint))
        curve = shift_densities(2 * ndtr(-z)).T @ odds
        step, tests = (curve[1:-1] < 1 / lfdr - 1).sum(0), np.arange(len(self.prior))
        low, high = np.log(curve[step, tests]), np.log(curve[step + 1, tests])
        part = ((-logit(lfdr) - low) / (high - low)).clip(0, 1)
        return 2 * ndtr(-(z[step] + part * (z[1] - z[0])))

    def of(self, tests: np.ndarray) -> TwoGroups:
        """Keep to some of the tests."""
        by_test = {x: getattr(self, x)[..., tests] for x in ("prior", "faint", "timid", "weights")}
        return replace(self, **by_test)


def fit_two_groups(
    densities: np.ndarray,
    basis: np.ndarray,
    start: TwoGroups | None = None,
    pools: np.ndarray | None = None,
) -> TwoGroups:
    """Fit the model; `basis` holds the covariates' features (features x tests).

    The first fit keeps the covariates only if they gain a nat per parameter.
    A refit keeps the choice of `start`. Tests with the same number in `pools` are fitted as
    copies of their mean, which is quicker.
    """
    features, counts = basis, np.full(basis.shape[1:], 1)
    if pools is not None:
        _, first, pool, counts = np.unique(pools, True, True, True)
        densities = densities[:, first]
        features = np.reshape([np.bincount(pool, row) / counts for row in basis], (-1, len(first)))
    parts = len(densities)
    always = np.array([TIMID[:parts]] * (parts > len(SHIFTS))).reshape(-1, parts)
    every = np.vstack([always, SHARE[:parts], STRENGTH[:parts]])
    if start is not None:
        effects = every if start.covariate_gain else always
        parameters, _ = _fit(densities, features, counts, effects, start.parameters)
        return _model(parameters, basis, effects, start.covariate_gain)
    first_guess = np.pad(np.full(parts, -4.0), (0, len(always) * len(basis)))
    plain, plain_value = _fit(densities, features, counts, always, first_guess)
    if len(basis):
        full, value = _fit(densities, features, counts, every, np.pad(plain, (0, 2 * len(basis))))
        if value - plain_value > 2 * len(basis):
            return _model(full, basis, every, value - plain_value)
    return _model(plain, basis, always, 0.0)


def _odds(parameters: np.ndarray, basis: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Return the odds of each part against the uniform, for each test."""
    intercepts, weights = np.split(parameters, [effects.shape[1]])
    logits = intercepts[:, None] + effects.T @ weights.reshape(len(effects), len(basis)) @ basis
    odds = np.exp(logits.clip(-30, 12))
    # The timid part takes its share from the uniform alone, so it says nothing about signals.
    if len(odds) > len(SHIFTS):
        odds[:-1] *= 1 + odds[-1]
    return odds


def _model(
    parameters: np.ndarray, basis: np.ndarray, effects: np.ndarray, gain: float
) -> TwoGroups:
    odds = _odds(parameters, basis, effects)
    timid, signal = odds[len(SHIFTS) :].sum(0), odds[FIRM].sum(0)
    null = 1 + odds[0] + timid
    prior, faint = signal / (null + signal), odds[0] / null
    return TwoGroups(prior, faint, timid / null, odds[FIRM] / signal, gain, parameters)


def _fit(
    densities: np.ndarray,
    basis: np.ndarray,
    counts: np.ndarray,
    effects: np.ndarray,
    start: np.ndarray,
) -> tuple[np.ndarray, float]:
    def likelihood(parameters: np.ndarray) -> tuple[float, Callable[[], np.ndarray]]:
        odds = _odds(parameters, basis, effects)
        joint = odds * densities
        before, after = 1 + odds.sum(0), 1 + joint.sum(0)

        def scores() -> np.ndarray:
            moved = joint / after - odds / before
            if len(odds) > len(SHIFTS):
                moved[-1] += moved[:-1].sum(0) * odds[-1] / (1 + odds[-1])
            return np.vstack([moved, *(basis * effect for effect in effects @ moved)])

        return float(np.log(after / before) @ counts), scores

    # Normal priors: parts start out rare, and covariates move the strength less than the shares.
    sizes = [len(densities), *[len(basis)] * len(effects)]
    mean = np.repeat([-6.0, *[0] * len(effects)], sizes)
    precision = np.repeat([0.1, *np.where(effects.min(1) < 0, 4, 1)], sizes)
    return maximise(likelihood, start, mean, precision, counts)
