"""What the other contrasts say of a gene, without echoing its own noise.

Each other contrast's effect is tested with the gene's own effect as a covariate, whose slope comes
from the gene's residuals. Given the gene's own values, that statistic has its usual t distribution
(docs/method.md).
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from netfdr._differential.robust.ebayes import trend
from netfdr._differential.sharing.covariance import LARGE_Z, Comparison, covariance
from netfdr._differential.sharing.estimates import Estimate
from netfdr._records.tested import CrossEvidence, Name

FEWEST_GENES = 50  # that two contrasts must both test
MOST_DF_PRIOR = 50
LEAST_OWN = 0.05  # the share of a contrast's variance that is taken to be its own, at the least
# These affect power only.
DIFFERENCE = 0.3  # that is usual between a gene's natural log fold changes in two contrasts
PRIOR_CONCORDANCE, PRIOR_WEIGHT = 0.4, 30

Scores = tuple[np.ndarray, np.ndarray]  # each gene's z-score and its weight; both 0 if untested


def cross_evidence(comparisons: Mapping[Name, Comparison]) -> dict[Name, CrossEvidence]:
    """Return the evidence for each contrast, unless no other has its genes."""
    scores: dict[Name, dict[Name, Scores]] = defaultdict(dict)
    for (name_a, one), (name_b, other) in combinations(comparisons.items(), 2):
        a, b = one.estimate, other.estimate
        genes = np.flatnonzero(~np.isnan(a.pvalue + b.pvalue))
        if len(genes) < FEWEST_GENES or one.is_between != other.is_between:
            continue
        to_a, to_b = scores[name_a], scores[name_b]
        if a.can_lend or b.can_lend:
            cov, overlap = covariance(one, other, genes)
        if b.can_lend:
            to_a[name_b] = _scores(a, b, genes, cov, overlap)
        if a.can_lend:
            to_b[name_a] = _scores(b, a, genes, cov, overlap)
    return {name: _combine(comparisons[name].estimate, some) for name, some in scores.items()}


def _scores(
    own: Estimate, other: Estimate, genes: np.ndarray, cov: np.ndarray, overlap: float
) -> Scores:
    genes = genes[np.argsort(own.average[genes], kind="stable")]
    z, weight = np.zeros((2, len(own.pvalue)), np.float32)
    z[genes] = _conditional_z(own, other, genes, cov[genes], overlap)
    error = other.unit[genes]
    weight[genes] = _concordance(own, other, z) * error / (error**2 + DIFFERENCE**2)
    return z, weight


def _conditional_z(
    own: Estimate, other: Estimate, genes: np.ndarray, cov: np.ndarray, overlap: float
) -> np.ndarray:
    """Test `f - b e`, for the own effect e, the other's f, and the slope b of f's noise on e's.

    The slope is the gene's own, shrunk towards that of genes of like expression.
    """
    effect, variance, df = own.effect[genes], own.variance[genes], own.df[genes]
    df_prior, other_df_prior = (min(x.df_prior, MOST_DF_PRIOR) for x in (own, other))
    ss, average = df_prior + df * variance, own.average[genes]
    prior_slope = trend(average, cov / ss) / trend(average, variance / ss).clip(min=1e-9)
    slope = (df_prior * prior_slope + df * cov) / ss

    s2_residual = (other.variance[genes] - 2 * slope * cov + slope**2 * variance).clip(min=0)
    ss_residual = s2_residual * other.df[genes] + df_prior * (slope - prior_slope) ** 2
    ss_residual += other_df_prior * (1 - prior_slope**2).clip(min=LEAST_OWN)
    # The slope's own error counts as far as the two rest on the same donors.
    in_common = min(1, overlap / (own.sample_shares @ own.sample_shares + 1e-12))
    ss_residual *= 1 + in_common * effect**2 / ss

    # The z-score of a t statistic is close to `sqrt(df log(1 + t^2 / df))`.
    difference = other.effect[genes] - slope * effect
    df_total = other_df_prior + other.df[genes]
    return np.sign(difference) * np.sqrt(df_total * np.log1p(difference**2 / ss_residual))


def _concordance(own: Estimate, other: Estimate, z: np.ndarray) -> float:
    """Return how much of the own clear effects the other's z-scores show. It is never negative."""
    clear = own.is_clear & (z != 0)
    seen = (own.sign * z)[clear].clip(-LARGE_Z, LARGE_Z).sum()
    if_equal = abs(own.effect[clear] * own.unit[clear] / other.unit[clear]).clip(max=LARGE_Z).sum()
    return max(float((seen + PRIOR_WEIGHT * PRIOR_CONCORDANCE) / (if_equal + PRIOR_WEIGHT)), 1e-3)


def _combine(own: Estimate, scores: Mapping[Name, Scores]) -> CrossEvidence:
    """Return Stouffer's weighted z-score, and the p-value of Cochran's Q without weights."""
    if not scores:
        unknown = np.full(len(own.sign), np.nan)
        return CrossEvidence(own.sign, unknown, unknown, {})
    z, weights = np.array(list(scores.values()), float).transpose(1, 0, 2)
    count = np.count_nonzero(weights, axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        common_z = (weights * z).sum(0) / np.linalg.norm(weights, axis=0)
        q = ((z**2).sum(0) - z.sum(0) ** 2 / count).clip(min=0)
        heterogeneity_p = np.where(count > 1, chdtrc(count - 1, q), np.nan)
    in_clear = weights[:, own.is_clear]
    totals = (in_clear if in_clear.any() else weights).sum(1)
    shares = pd.Series(totals / totals.sum(), list(scores)).sort_values(ascending=False)
    return CrossEvidence(own.sign, common_z, heterogeneity_p, shares.to_dict())
