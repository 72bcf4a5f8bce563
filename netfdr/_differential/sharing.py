"""What the other contrasts say of a gene, without echoing its own noise.

Contrasts share their noise through donors and control groups. So each other contrast's effect is
tested with the gene's own effect as a covariate, whose slope comes from the gene's residuals. Given
the gene's own values, that statistic has its usual t distribution (docs/method.md).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.special import chdtrc

from netfdr._adjust.checks.checked import Lent
from netfdr._differential.estimates import Estimate
from netfdr._differential.moderation import trend
from netfdr._rules.classic import bh_qvalues

FEWEST_GENES = 50  # that two contrasts must both test
MOST_PRIOR_FREEDOM = 50
LEAST_OWN = 0.05  # the share of a contrast's variance that is taken to be its own, at the least
LEAST_LIKENESS = 0.3  # of two contrasts' mixes of samples; dividing by less would blow up noise
MATCHING_GENES = 2000
LARGE_Z = 3
# These affect power only. Effects are natural logs of fold changes.
CLEAR = 0.1  # the FDR of the genes that show how far another contrast follows
DIFFERENCE = 0.3  # that is usual between a gene's effects in two contrasts
USUAL_SLOPE, ITS_WEIGHT = 0.4, 30


@dataclass(frozen=True)
class Party:
    """One contrast among those that share."""

    estimate: Estimate
    pvalue: np.ndarray
    fit: str  # contrasts of one fit have the same samples
    labels: pd.DataFrame  # of its samples, in the tested columns
    donors: np.ndarray | None

    @cached_property
    def variance(self) -> np.ndarray:
        return np.einsum("ij,ij->i", self.estimate.parts, self.estimate.parts)

    @cached_property
    def clear(self) -> np.ndarray:
        return bh_qvalues(self.pvalue) <= CLEAR

    @cached_property
    def loads(self) -> np.ndarray:
        """Return each sample's usual share of the effect's variance."""
        loads = (1 / (1 + self.variance)) @ self.estimate.parts**2
        return loads / (loads.sum() or 1)


def share(parties: Mapping[str, Party]) -> dict[str, Lent]:
    """Return what each contrast is lent, unless no other has its genes."""
    offers: dict[str, dict[str, tuple[np.ndarray, np.ndarray]]] = {name: {} for name in parties}
    for (name, one), (other_name, other) in combinations(parties.items(), 2):
        genes = np.flatnonzero(~np.isnan(one.pvalue + other.pvalue))
        if len(genes) >= FEWEST_GENES:
            covariance, overlap = _common_noise(one, other, genes)
            offers[name][other_name] = _offer(one, other, genes, covariance, overlap)
            offers[other_name][name] = _offer(other, one, genes, covariance, overlap)
    return {name: _joined(parties[name], some) for name, some in offers.items() if some}


def _common_noise(one: Party, other: Party, genes: np.ndarray) -> tuple[np.ndarray, float]:
    """Return each gene's covariance of the effects, and how far they rest on the same donors."""
    same = _same_names(one, other)
    mine, theirs = _same_donors(one, other, genes, same)
    covariance = np.einsum("ij,ij->i", one.estimate.parts[:, mine], other.estimate.parts[:, theirs])
    # A donor's two residuals are mixed from other samples too, and agree only as far as those do.
    mixes = one.estimate.mixes[np.ix_(mine, mine)] * other.estimate.mixes[np.ix_(theirs, theirs)]
    loads = one.loads[mine] * other.loads[theirs]
    covariance /= max(LEAST_LIKENESS, mixes.sum(1) @ loads / (loads.sum() or 1))
    guessed = one.fit != other.fit and not same.any()
    if guessed and not _shows_in_effects(one, other, genes, covariance):
        return np.zeros_like(covariance), 0.0
    return covariance, float(loads.sum())


def _same_names(one: Party, other: Party) -> np.ndarray:
    if one.donors is None:
        return np.zeros((len(one.labels), len(other.labels)), bool)
    return one.donors[:, None] == other.donors


def _shows_in_effects(one: Party, other: Party, genes: np.ndarray, covariance: np.ndarray) -> bool:
    """Tell whether the small effects agree at least half as well as the paired residuals do.

    Some strangers have alike residuals by chance, but that leaves their groups' effects unrelated.
    """
    scales = np.sqrt([(1 + x.variance[genes]) / 2 for x in (one, other)])
    scores = [x.estimate.effect[genes] for x in (one, other)] / scales
    small = scores[:, (abs(scores) < LARGE_Z).all(0)]
    seen = small.prod(0).sum() / np.sqrt((small**2).sum(1).prod() + 1e-12)
    return bool(seen > np.mean(covariance[genes] / scales.prod(0)) / 2)


def _same_donors(
    one: Party, other: Party, genes: np.ndarray, same: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pair the samples that may share their noise.

    With no name in common, those with the most alike residuals are paired: the names may be of
    libraries, and not of donors.
    """
    if one.fit == other.fit:
        return np.arange(len(one.labels)), np.arange(len(one.labels))
    alike = np.ones((len(one.labels), len(other.labels)), bool)
    for name in one.labels.columns.intersection(other.labels.columns):
        alike &= np.equal.outer(*(x.labels[name].to_numpy(object) for x in (one, other)))
    allowed = same if same.any() else alike
    best = genes[np.argsort(one.estimate.error[genes] + other.estimate.error[genes])]
    first, second = (_directions(x, best[:MATCHING_GENES]) for x in (one, other))
    mine, theirs = linear_sum_assignment(allowed * (2 + 2 * alike + first.T @ second), True)
    return mine[allowed[mine, theirs]], theirs[allowed[mine, theirs]]


def _directions(party: Party, genes: np.ndarray) -> np.ndarray:
    parts = party.estimate.parts[genes] / np.sqrt(0.1 + party.variance[genes, None])
    return parts / (np.linalg.norm(parts, axis=0) + 1e-3)


def _offer(
    own: Party, other: Party, genes: np.ndarray, covariance: np.ndarray, overlap: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the other's z-scores given the own values, and their weights; both 0 if untested."""
    genes = genes[np.argsort(own.estimate.expression[genes], kind="stable")]
    z, weight = np.zeros((2, len(own.pvalue)), np.float32)
    z[genes] = _given_own(own, other, genes, covariance[genes], overlap)
    error = other.estimate.error[genes]
    weight[genes] = _following(own, other, z) * error / (error**2 + DIFFERENCE**2)
    return z, weight


def _given_own(
    own: Party, other: Party, genes: np.ndarray, covariance: np.ndarray, overlap: float
) -> np.ndarray:
    """Regress the other's noise on the own, with all genes of like expression as a prior."""
    mine, theirs = own.estimate, other.estimate
    effect, variance, freedom = mine.effect[genes], own.variance[genes], mine.freedom[genes]
    prior, their_prior = (min(x.prior_freedom, MOST_PRIOR_FREEDOM) for x in (mine, theirs))
    squares, expression = prior + freedom * variance, mine.expression[genes]
    usual = trend(expression, covariance / squares)
    usual /= trend(expression, variance / squares).clip(min=1e-9)
    slope = (prior * usual + freedom * covariance) / squares

    left = (other.variance[genes] - 2 * slope * covariance + slope**2 * variance).clip(min=0)
    left = left * theirs.freedom[genes] + prior * (slope - usual) ** 2
    left += their_prior * (1 - usual**2).clip(min=LEAST_OWN)
    # The slope's own error counts as far as the two rest on the same donors.
    left *= 1 + min(1, overlap / (own.loads @ own.loads + 1e-12)) * effect**2 / squares
    rest = theirs.effect[genes] - slope * effect
    # This is close to the z-score of a t statistic.
    size = np.sqrt((their_prior + theirs.freedom[genes]) * np.log1p(rest**2 / left))
    return np.sign(rest) * size


def _following(own: Party, other: Party, z: np.ndarray) -> float:
    """Return how much of the own clear effects the other's z-scores show. It is never negative."""
    clear, mine = own.clear & (z != 0), own.estimate
    seen = (mine.sign * z)[clear].clip(-LARGE_Z, LARGE_Z).sum()
    whole = abs(mine.effect[clear] * mine.error[clear] / other.estimate.error[clear])
    slope = (seen + ITS_WEIGHT * USUAL_SLOPE) / (whole.clip(max=LARGE_Z).sum() + ITS_WEIGHT)
    return max(float(slope), 1e-3)


def _joined(own: Party, offers: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Lent:
    """Sum the offers into the change that they have in common, and how far they differ."""
    z, weights = np.array(list(offers.values()), float).transpose(1, 0, 2)
    count = np.count_nonzero(weights, axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        common = (weights * z).sum(0) / np.linalg.norm(weights, axis=0)
        spread = chdtrc(count - 1, ((z**2).sum(0) - z.sum(0) ** 2 / count).clip(min=0))
    totals = weights[:, own.clear if weights[:, own.clear].any() else slice(None)].sum(1)
    lenders = pd.Series(totals / totals.sum(), list(offers)).sort_values(ascending=False)
    return Lent(own.estimate.sign, common, np.where(count > 1, spread, np.nan), lenders.to_dict())
