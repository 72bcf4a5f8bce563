"""Each test's chance of being null, before and after it is seen; from counts, its effect too."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from netfdr._model.background import Background
from netfdr._model.calibration import Calibrated, calibrate
from netfdr._model.densities import TwoGroups, log_shift_densities
from netfdr._model.direction import fit_lean, neighbours_directions
from netfdr._model.effects import EffectModel, Estimates
from netfdr._model.evidence import fit_odds
from netfdr._model.learner import LEAST_GAIN, ModelFit
from netfdr._model.null_studies import UsualNoise
from netfdr._model.selection import likeliest_kernels

LARGEST_LOG_RATIO = 30  # in the fits of the prior
FAINT_BY_CHANCE = 3  # over the root of the number of tests: about two standard errors of that share
TAIL = 0.025  # on each side of an interval


@dataclass(frozen=True)
class Beliefs:
    """The marginal ones are without the structure, and the plain ones without the evidence too."""

    prior_null: np.ndarray
    prior_null_marginal: np.ndarray
    prior_null_plain: np.ndarray | None
    lfdr: np.ndarray
    lfdr_marginal: np.ndarray
    calibrated: Calibrated | None = None  # None where the structure played no part
    shrunk: np.ndarray | None = None  # rows: the effect's mean, and the ends of its interval


def from_pvalues(p: np.ndarray, fit: ModelFit) -> Beliefs:
    prior_null, lfdr = _with_faint_signals(p, fit.groups, fit.prior)
    prior_marginal, lfdr_marginal = _with_faint_signals(p, fit.groups, fit.groups.prior)
    plain = _with_faint_signals(p, fit.plain, fit.plain.prior)[0]
    return Beliefs(prior_null, prior_marginal, plain, lfdr, lfdr_marginal, fit.calibrated)


def _with_faint_signals(
    p: np.ndarray, groups: TwoGroups, prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the chances of the null, before and after.

    Faint shifts count as signals as far as chance and correlated nulls cannot explain them. The
    structure moves their odds as it has moved those of the firm ones, to `prior`.
    """
    beyond_chance = 1 - FAINT_BY_CHANCE / np.sqrt(len(p)) / groups.faint.mean()
    real = max(beyond_chance, 0) * (1 - groups.doubted) * groups.faint
    doubted = (groups.faint - real) / (1 - real)
    real = expit(logit(real) + logit(prior) - logit(groups.prior))
    groups = replace(groups, faint=real + (1 - real) * doubted)
    faint = np.exp(log_shift_densities(p, floor=1e-300)[:1])
    null = (1 - real) * (1 + doubted * (faint[0] - 1))
    return (1 - prior) * (1 - real), groups.lfdr(p, prior) * null / groups.null(faint)


def from_estimates(estimates: Estimates, known: Background) -> Beliefs:
    """Let the covariates, the evidence and the structure move each test's chance of a signal."""
    model = EffectModel.fit(estimates)
    ratio = np.exp(model.log_ratio.clip(max=LARGEST_LOG_RATIO))
    plain = np.full(len(ratio), model.share)
    if len(known.basis):
        plain = fit_odds(plain, ratio, {"covariates": known.basis})[0]
    marginal = fit_odds(plain, ratio, known.evidence)[0] if known.evidence else plain
    calibrated, prior = _with_structure(known, ratio, marginal), marginal.copy()
    signs = {"direction": np.ones((1, len(ratio))), **known.evidence_signs}
    lean = marginal_lean = _lean(model, marginal, signs)
    if calibrated and known.layout:
        prior[known.layout.inside] = calibrated.prior
        around = neighbours_directions(known.layout, _moves(model, prior))
        lean = _lean(model, prior, signs | {"network": around})
    found = model.posterior(prior, lean)
    shrunk = [found.mean, found.quantile(TAIL), found.quantile(1 - TAIL)]
    return Beliefs(
        prior_null=model.prior_null(prior),
        prior_null_marginal=model.prior_null(marginal),
        prior_null_plain=model.prior_null(plain),
        lfdr=found.lfdr,
        lfdr_marginal=model.posterior(marginal, marginal_lean).lfdr,
        calibrated=calibrated,
        shrunk=np.array(shrunk) if estimates.is_signed else None,
    )


def _with_structure(known: Background, ratio: np.ndarray, prior: np.ndarray) -> Calibrated | None:
    """Return None if the noise that tests share would predict as much."""
    layout, noise = known.layout, known.noise or UsualNoise(1.0)
    if layout is None or noise.explains_clustering:
        return None
    ratio, prior = ratio[layout.inside], prior[layout.inside]
    found = calibrate(layout, likeliest_kernels(layout, ratio, prior), ratio, prior)
    return found if found.gain > LEAST_GAIN + noise.clustering else None


def _moves(model: EffectModel, prior: np.ndarray) -> np.ndarray:
    return model.direction * expit(logit(prior) + model.log_ratio)


def _lean(model: EffectModel, prior: np.ndarray, blocks: dict[str, np.ndarray]) -> np.ndarray:
    if not model.estimates.is_signed:
        return np.zeros(len(prior))
    return fit_lean(_moves(model, prior), blocks)[0]
