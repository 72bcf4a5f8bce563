"""Each test's chance of being null, before and after it is seen; from counts, its effect too."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from netfdr._model.background import Background
from netfdr._model.calibration import Calibrated, calibrate
from netfdr._model.densities import log_shift_densities
from netfdr._model.direction import fit_lean, neighbours_directions
from netfdr._model.effects import EffectModel, Estimates
from netfdr._model.evidence import fit_odds
from netfdr._model.learner import LEAST_GAIN, ModelFit
from netfdr._model.null_studies import UsualNoise
from netfdr._model.selection import likeliest_kernels

LARGEST_LOG_RATIO = 30  # in the fits of the prior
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
    """Count the faint shifts as signals, as far as correlated nulls cannot explain them."""
    groups = fit.groups
    real = (1 - groups.doubted) * groups.faint
    faint = np.exp(log_shift_densities(p, floor=1e-300)[:1])
    before, after = (
        1 - real,
        (1 - groups.faint + (groups.faint - real) * faint[0]) / groups.null(faint),
    )
    return Beliefs(
        prior_null=(1 - fit.prior) * before,
        prior_null_marginal=(1 - groups.prior) * before,
        prior_null_plain=(1 - fit.plain.prior) * (1 - (1 - groups.doubted) * fit.plain.faint),
        lfdr=groups.lfdr(p, fit.prior) * after,
        lfdr_marginal=groups.lfdr(p, groups.prior) * after,
        calibrated=fit.calibrated,
    )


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
