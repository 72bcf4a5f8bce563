"""Each test's chance of being null, before and after it is seen; from counts, its effect too."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit, logit, logsumexp
from scipy.stats import false_discovery_control

from netfdr._model.background import Background
from netfdr._model.calibration import Calibrated, calibrate
from netfdr._model.densities import TwoGroups, fit_shift, log_shift_densities
from netfdr._model.direction import fit_lean, neighbours_directions
from netfdr._model.effects import EffectModel, Estimates, Posterior
from netfdr._model.evidence import fit_odds
from netfdr._model.learner import LEAST_GAIN, ModelFit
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
    """Move the odds of any signal as the structure has moved those of the firm ones.

    Those stood in for the faint ones too, so the odds are then brought to the level that fits.
    """
    groups, logs = fit.groups, log_shift_densities(p, floor=1e-300)
    shares, doubted = _signals(groups)
    marginal = shares.sum(0)
    log_null = np.log1p(doubted * np.expm1(logs[0]))
    log_ratio = logsumexp(logs, b=shares / marginal, axis=0) - log_null
    prior, moved = marginal.copy(), fit.prior != groups.prior
    if moved.any():
        log_odds = (logit(marginal) + logit(fit.prior) - logit(groups.prior))[moved]
        ratio = np.exp(log_ratio[moved].clip(max=LARGEST_LOG_RATIO))
        prior[moved] = expit(log_odds + fit_shift(expit(log_odds), ratio))
    lfdr, without = (expit(-logit(x) - log_ratio) for x in (prior, marginal))
    plain = _signals(fit.plain)[0].sum(0)
    return Beliefs(1 - prior, 1 - marginal, 1 - plain, lfdr, without, fit.calibrated)


def _signals(groups: TwoGroups) -> tuple[np.ndarray, np.ndarray]:
    """Return the chance of a signal of each shift (rows), and the share of nulls that seem faint.

    Faint shifts count as signals as far as chance and correlated nulls cannot explain them.
    """
    beyond_chance = 1 - FAINT_BY_CHANCE / np.sqrt(len(groups.prior)) / groups.faint.mean()
    real = max(beyond_chance, 0) * (1 - groups.doubted) * groups.faint
    return replace(groups, faint=real).shares(), (groups.faint - real) / (1 - real)


def from_estimates(p: np.ndarray, estimates: Estimates, known: Background) -> Beliefs:
    """Let the covariates, the evidence and the structure move each test's chance of a signal."""
    model = EffectModel.fit(estimates)
    least, most = _bounds(p, float(model.prior_null(np.array(model.share)).mean()))
    # A threshold's null holds real effects too, which must not be shrunk to 0.
    shift = model.shifts_into(least * (not estimates.threshold), most)
    ratio = np.exp(model.log_ratio.clip(max=LARGEST_LOG_RATIO))
    plain = np.full(len(ratio), model.share)
    if len(known.basis):
        plain = fit_odds(plain, ratio, {"covariates": known.basis})[0]
    marginal = fit_odds(plain, ratio, known.evidence)[0] if known.evidence else plain
    calibrated, prior = _with_structure(known, ratio, marginal), marginal.copy()
    signs = {"direction": np.ones((1, len(ratio))), **known.evidence_signs}
    found = without = model.posterior(marginal, _lean(model, marginal, signs), shift)
    if calibrated and known.layout:
        prior[known.layout.inside] = calibrated.prior
        around = neighbours_directions(known.layout, _moves(model, prior))
        found = model.posterior(prior, _lean(model, prior, signs | {"network": around}), shift)
    return Beliefs(
        prior_null=model.prior_null(prior),
        prior_null_marginal=model.prior_null(marginal),
        prior_null_plain=model.prior_null(plain),
        lfdr=found.lfdr,
        lfdr_marginal=without.lfdr,
        calibrated=calibrated,
        shrunk=_with_interval(found) if estimates.is_signed else None,
    )


def _bounds(p: np.ndarray, fitted_share: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the most local FDR that agree with the p-values' own list.

    The least is the FDR of the list that ends at the test. Its share of nulls lies halfway between
    the fitted one, which noise can make too low, and Storey's, which faint signals make too high.
    The most is Grenander's estimate (Soloff, Xiang and Fithian 2024), which needs no model, and so
    believes a lone strong signal.
    """
    order, most = np.argsort(p, kind="stable"), np.empty(len(p))
    most[order] = isotonic_regression(len(p) * np.diff(p[order], prepend=0)).x
    least = (fitted_share + min(1, 2 * (p > 0.5).mean())) / 2 * false_discovery_control(p)
    return least.clip(max=1 - 1e-9), most.clip(least, 1).clip(min=1e-300)


def _with_structure(known: Background, ratio: np.ndarray, prior: np.ndarray) -> Calibrated | None:
    """Return None if the noise that tests share would predict as much."""
    if (layout := known.layout) is None or known.gain_by_noise == np.inf:
        return None
    ratio, prior = ratio[layout.inside], prior[layout.inside]
    found = calibrate(layout, likeliest_kernels(layout, ratio, prior), ratio, prior)
    return found if found.gain > LEAST_GAIN + known.gain_by_noise else None


def _with_interval(found: Posterior) -> np.ndarray:
    return np.array([found.mean, found.quantile(TAIL), found.quantile(1 - TAIL)])


def _moves(model: EffectModel, prior: np.ndarray) -> np.ndarray:
    return model.direction * expit(logit(prior) + model.log_ratio)


def _lean(model: EffectModel, prior: np.ndarray, blocks: dict[str, np.ndarray]) -> np.ndarray:
    if not model.estimates.is_signed:
        return np.zeros(len(prior))
    return fit_lean(_moves(model, prior), blocks)[0]
