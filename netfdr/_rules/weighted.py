"""The default rule: cross-weighted adaptive BH (Ignatiadis and Huber 2021).

This file and `censoring` carry the whole proof of docs/method.md. It holds for any `learn` that
gives equal weights to tests that nothing tells apart, since these are in the order of their
p-values.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import binom

from netfdr._rules.censoring import Censor, CensoredView
from netfdr._rules.classic import bh_qvalues
from netfdr._rules.expression import Caution

Look = Callable[..., CensoredView]  # a censor's `view`


@dataclass(frozen=True)
class Plan:
    """What was learned for one fold, from the others."""

    weights: np.ndarray  # positive, for the held-out tests, on any scale
    cut: float | None  # p-values above it estimate the share of nulls; None takes that to be 1
    discount: float = 1.0  # at most 1: the part of the level to use with that estimate
    # Between -1 and 1. A test has `1 + lean` times its weight if it goes up, `1 - lean` if down.
    lean: np.ndarray | float = 0.0
    caution: Caution | None = None  # against a test of counts; it can only lower a weight
    used: frozenset[str] = frozenset()  # the parts of the background, and the evidence by name
    covariate_gain: float = 0.0


@dataclass(frozen=True)
class Weighted:
    qvalue: np.ndarray
    weight: np.ndarray  # for the test's sign; over both signs, the mean in each fold is 1
    limit: np.ndarray  # no p-value above its limit is called
    used: frozenset[str] = frozenset()  # in any fold
    covariate_gain: float = 0.0  # the most in any fold


def cross_weighted(
    p: np.ndarray,
    fold: np.ndarray,
    learn: Callable[[Look], Plan],
    lift: float = 0.0,
    sign: np.ndarray | int = 0,
) -> Weighted:
    """Weight each fold by what the others show. `p + lift` must be a valid p-value.

    The learners see p without it, so that their weights do not depend on whether there is a lift.
    """
    weight, boost, limit = np.ones((3, len(p)))
    plans, sign = [], np.broadcast_to(sign, p.shape)
    for number in np.unique(fold):
        own = fold == number
        censor = Censor(p, own, sign)
        plans.append(plan := learn(censor.view))
        relative = plan.weights / plan.weights.max()  # so that equal weights become exactly 1
        weight[own] = relative / relative.mean()
        limit = np.minimum(limit, censor.limits)
        if plan.cut is not None:
            limit[own] = limit[own].clip(max=plan.cut - lift)
            shares = _null_shares(weight[own], p[own] > plan.cut - lift, plan.cut)
            boost[own] = min(plan.discount, 1) / shares
        if plan.caution:
            boost[own] /= plan.caution.divisor(p[own], boost[own])
        weight[own] *= 1 + np.clip(plan.lean, -0.999, 0.999) * sign[own]
    used = frozenset[str]().union(*(plan.used for plan in plans))
    gain = max(plan.covariate_gain for plan in plans)
    return Weighted(_qvalues(p, lift, weight * boost, limit), weight, limit, used, gain)


def _null_shares(weight: np.ndarray, above: np.ndarray, cut: float) -> np.ndarray:
    """Return Storey's weighted estimate for each test of a fold, as if its own p-value were large.

    The proof allows no cap at 1.
    """
    return (weight + weight @ above) / (len(weight) * (1 - cut))


def unweighted(
    p: np.ndarray, lift: float = 0.0, caution: Caution | None = None, discount: float = 1.0
) -> Weighted:
    """Adapt BH to the share of nulls, where nothing tells the tests apart and so no folds do."""
    size, limit = len(p), np.full(len(p), 0.5 - lift)
    boost = max(1, min(discount, 1) * float(capped_boost((p > limit).sum(), size)))
    boost /= capped_boost_cost(size)
    factor = np.full(size, boost)
    if caution:
        factor /= caution.divisor(p, factor)
    return Weighted(_qvalues(p, lift, factor, limit), np.ones(size), limit)


def capped_boost(above_half: np.ndarray | int, size: int) -> np.ndarray:
    """Return 1 over Storey's estimate of the share of nulls, raised a little and capped at 1."""
    return np.maximum(1, _break_even(size) / (1 + above_half))


def _break_even(size: int) -> float:
    return size / 2 / (1 + size**-0.5)


def capped_boost_cost(size: int) -> float:
    """Return the most by which `capped_boost` can raise the FDR: about `1 + 0.08 / sqrt(size)`.

    This is the largest `n / size * E[capped_boost(N)]` for N ~ Binomial(n - 1, 1/2) and any number
    n of nulls, by `P(N = j) / (1 + j) = 2 / n * P(Binomial(n, 1/2) = j + 1)`.
    """
    nulls, even = np.arange(1, size + 1), _break_even(size)
    raised = 2 * even * (binom.cdf(int(even), nulls, 0.5) - 0.5**nulls)
    return float((raised + nulls * binom.sf(int(even) - 1, nulls - 1, 0.5)).max() / size)


def _qvalues(p: np.ndarray, lift: float, factor: np.ndarray, limit: np.ndarray) -> np.ndarray:
    return bh_qvalues(np.where(p <= limit, (p + lift) / factor, np.inf)).clip(max=1)
