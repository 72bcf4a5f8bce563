"""How the noise of two contrasts goes together, through their donors and control groups."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.sharing.estimates import Estimate

LEAST_LIKENESS = 0.3  # of two contrasts' residual makers; dividing by less would blow up noise
MATCHING_GENES = 2000
LARGE_Z = 3
LEAST_BETWEEN = 0.8  # of an effect's variance, for the clusters' means to stand for its noise


@dataclass(frozen=True)
class Comparison:
    """One contrast among those that share."""

    estimate: Estimate
    design: Design  # the same object for contrasts of the same samples
    columns: tuple[str, ...]  # whose effect it is
    is_between: bool = False  # its units are clusters. Only contrasts of one stratum can share.

    @classmethod
    def of(cls, estimate: Estimate, design: Design, tested: Hypothesis) -> Comparison | None:
        """Return None for an effect that lies across the strata."""
        if not (design.strata and tested.is_between):
            return cls(estimate, design, tested.columns)
        if design.strata.share_between(tested.contrasts) < LEAST_BETWEEN:
            return None
        return cls(estimate, design.of_clusters, tested.columns, is_between=True)


def covariance(one: Comparison, other: Comparison, genes: np.ndarray) -> tuple[np.ndarray, float]:
    """Return each gene's covariance of the effects, and how far they rest on the same donors."""
    a, b = one.estimate, other.estimate
    if one.design is other.design:
        in_a = in_b = np.arange(len(one.design.samples))
        is_guessed = False
    else:
        in_a, in_b, is_guessed = _pair_samples(one, other, genes)
    found = np.einsum("ij,ij->i", a.contributions[:, in_a], b.contributions[:, in_b])
    # A donor's two residuals are made of other samples too, and agree only as far as those do.
    likeness = (a.residual_maker[np.ix_(in_a, in_a)] * b.residual_maker[np.ix_(in_b, in_b)]).sum(1)
    shares = a.sample_shares[in_a] * b.sample_shares[in_b]
    found /= max(LEAST_LIKENESS, likeness @ shares / (shares.sum() or 1))
    if is_guessed and not _shows_in_effects(a, b, genes, found):
        return np.zeros_like(found), 0.0
    return found, float(shares.sum())


def _pair_samples(
    one: Comparison, other: Comparison, genes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Pair the samples by their donors, and say whether that was a guess.

    With no name in common, those with the most alike residuals are paired: the names may be of
    libraries, and not of donors.
    """
    first, second = one.design, other.design
    same_level = np.ones((len(first.samples), len(second.samples)), bool)
    for name in set(one.columns) & set(other.columns):
        if first.samples[name].dtype == "category":
            levels = (design.samples[name].to_numpy(object) for design in (first, second))
            same_level &= np.equal.outer(*levels)
    same_donor = np.zeros_like(same_level)
    if first.subjects is not None:
        same_donor = first.subjects[:, None] == second.subjects
    allowed = same_donor if same_donor.any() else same_level

    precise = genes[np.argsort(one.estimate.unit[genes] + other.estimate.unit[genes])]
    a, b = (_unit_residuals(x.estimate, precise[:MATCHING_GENES]) for x in (one, other))
    in_a, in_b = linear_sum_assignment(allowed * (2 + 2 * same_level + a.T @ b), maximize=True)
    paired = allowed[in_a, in_b]
    return in_a[paired], in_b[paired], not same_donor.any()


def _unit_residuals(estimate: Estimate, genes: np.ndarray) -> np.ndarray:
    scaled = estimate.contributions[genes] / np.sqrt(0.1 + estimate.variance[genes, None])
    return scaled / (np.linalg.norm(scaled, axis=0) + 1e-3)


def _shows_in_effects(a: Estimate, b: Estimate, genes: np.ndarray, expected: np.ndarray) -> bool:
    """Tell whether the small effects agree at least half as well as the paired residuals do.

    Some strangers have alike residuals by chance, but that leaves their groups' effects unrelated.
    """
    scales = np.sqrt([(1 + x.variance[genes]) / 2 for x in (a, b)])
    scores = [x.effect[genes] for x in (a, b)] / scales
    small = scores[:, (abs(scores) < LARGE_Z).all(0)]
    correlation = small.prod(0).sum() / np.sqrt((small**2).sum(1).prod() + 1e-12)
    return bool(correlation > np.mean(expected[genes] / scales.prod(0)) / 2)
