"""What other studies say about a gene, as a shift in its log odds of being a signal."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, ndtri
from scipy.stats import rankdata

from netfdr._model.densities import SHIFTS, TwoGroups, log_likelihood, posterior
from netfdr._model.stepwise import stepwise

# Evidence enters as a broken line in its z-score, with these knots. A spline of its rank would
# blur the top hundredth of the genes, where most of it lies.
PVALUE_KNOTS = (0.7, 2.0, 3.2, 5.0)
SCORE_KNOTS = (-2.7, -1.6, -0.6, 0.6, 1.6, 2.7)


def z_scores(p: np.ndarray) -> np.ndarray:
    return -ndtri(p.clip(min=1e-300) / 2)


def evidence_features(values: np.ndarray, are_pvalues: bool) -> np.ndarray:
    """Return features x tests. Genes without a value are a group of their own."""
    known = ~np.isnan(values)
    given, knots = values[known], np.array(PVALUE_KNOTS if are_pvalues else SCORE_KNOTS)
    z = z_scores(given) if are_pvalues else ndtri((rankdata(given) - 0.5) / len(given))
    ramps = ((z - knots[:-1, None]) / np.diff(knots)[:, None]).clip(0, 1)
    features = np.zeros((len(knots), len(values)))
    features[:-1, known], features[-1] = ramps - ramps.mean(1, keepdims=True), ~known
    return features[np.ptp(features, axis=1) > 1e-9]


def sign_features(signed_z: np.ndarray) -> np.ndarray:
    """Return odd functions of another study's z-score, so that neither sign is favoured as such."""
    return np.nan_to_num([signed_z.clip(-limit, limit) / limit for limit in (2, 5, 12)])


def fit_odds(
    chance: np.ndarray, ratio: np.ndarray, blocks: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, list[str]]:
    """Move each test's chance of a signal by a logistic regression. Name the blocks used."""
    log_odds = logit(chance)

    def model(index: np.ndarray) -> tuple[float, np.ndarray]:
        moved = expit((log_odds + index).clip(-30, 14))
        return float(log_likelihood(moved, ratio).sum()), posterior(moved, ratio) - moved

    index, used = stepwise(model, np.ones((1, len(chance))), blocks)
    return expit((log_odds + index).clip(-30, 14)) if used else chance, used


def with_evidence(
    groups: TwoGroups, densities: np.ndarray, evidence: Mapping[str, np.ndarray]
) -> tuple[TwoGroups, list[str]]:
    """Move each test's chance of any shift. Name the evidence used."""
    if not evidence:
        return groups, []
    shares, timid = groups.shares(), groups.timid * (1 - groups.prior)
    chance = shares.sum(0).clip(max=1 - 1e-9)
    unshifted = 1 - chance + timid * (densities[-1] - 1)
    ratio = (shares * densities[: len(SHIFTS)]).sum(0) / chance * (1 - chance) / unshifted
    moved, used = fit_odds(chance, ratio, evidence)
    if not used:
        return groups, []
    prior = groups.prior * moved / chance
    faint, timid = shares[0] * moved / chance, timid * (1 - moved) / (1 - chance)
    return replace(groups, prior=prior, faint=faint / (1 - prior), timid=timid / (1 - prior)), used
