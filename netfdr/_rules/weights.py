"""Learn one fold's weights from a censored view of the others. This affects power only."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from netfdr._model.background import Background
from netfdr._model.calibration import calibrate
from netfdr._model.covariates import coarse_cells
from netfdr._model.densities import TwoGroups, fit_shift, fit_two_groups, log_likelihood
from netfdr._model.direction import fit_lean, neighbours_directions, null_centre
from netfdr._model.evidence import with_evidence
from netfdr._model.selection import likeliest_kernels
from netfdr._rules.censoring import CensoredView
from netfdr._rules.expression import temper
from netfdr._rules.weighted import Look, Plan

# The constants here were tuned on the benchmarks, and without any one of them some benchmark gets
# worse. A weight follows the p-value at which the test's local FDR would reach this.
CALLING_LFDR = 0.2
SCREEN_LFDR = 0.25  # gives flatter weights, since real screens also have hits outside complexes
CALLING_Z = 2.5  # about the z-score there
HIGHEST_PVALUE = 0.2  # the ceiling on that p-value, as a share of the first limit
LEAST_SHARE = 0.2  # of the weight that its covariates alone would give a test
# A test with a higher local FDR is not worth keeping callable, so its p-value may be looked at.
HOPELESS_LFDR = 0.8
LOWEST_LIMIT = 1 / 8  # as a share of the first; without it, a few lone signals would be lost
LEAST_GAIN = 4.5  # in log-likelihood, asked of the structure: weights that fit noise lose to BH
ROUNDS = 4  # of the calibration
CUTS = (0.125, 0.25, 0.5)
# Censoring hides how strong the signals are, so the fit is averaged with this mix of firm shifts.
TYPICAL_SHIFTS = np.array([[0.6], [0.3], [0.07], [0.03]])


class WeightLearner:
    """Fits the two-group model and the kernel prior afresh for each fold; it keeps no state."""

    def __init__(self, background: Background) -> None:
        self._known, self._cells = background, coarse_cells(background.basis)

    def __call__(self, look: Look) -> Plan:
        view, known = look(), self._known
        centre = null_centre(view.z_scores()) if known.directed else 0.0
        lfdr = SCREEN_LFDR if known.directed else CALLING_LFDR
        densities, highest = view.densities(centre), HIGHEST_PVALUE * view.first_limit
        groups = self._two_groups(view, densities, by_sign=bool(centre))
        # Censoring hides how the covariates move the signals' strength, and a wrong guess at that
        # loses to BH. So they weigh a test by its share of signals alone.
        guessed, share = groups.pvalue_at(lfdr), groups.shares().sum(0)
        steadied = share / share.mean() * guessed.clip(max=highest).mean() / guessed
        plain = (steadied * guessed).clip(max=highest)
        discount = self._discount(groups)

        groups = known.with_guides(groups, densities)
        groups, used = with_evidence(groups, densities, known.evidence)
        informed = (steadied * groups.pvalue_at(lfdr)).clip(max=highest) if used else plain
        protection = _protection([known.evidence_lacks[name] for name in used], plain, informed)
        if groups.covariate_gain:
            used.append("covariates")

        if found := _with_kernel(known, groups, look, centre):
            groups, used = found, [*used, "network"]
        lean, leaning_on = _lean(groups, look(), known, centre)
        if centre:
            leaning_on.append("direction")

        # A null that is off centre makes small p-values on its side less telling.
        odds = [(1 + sign * lean) * np.exp(-sign * centre * CALLING_Z) for sign in (-1, 1)]
        sides = np.array([groups.pvalue_at(lfdr, x) for x in (odds if leaning_on else odds[:1])])
        sides *= steadied
        sides *= np.minimum(1, highest / sides.mean(0)) * protection
        plain /= plain.mean()
        sides, caution = np.maximum(sides, LEAST_SHARE * plain * sides.mean()), None
        if known.expression is not None:
            sides, caution = temper(sides, plain, known.expression, view)
        weights = sides.mean(0)
        return Plan(
            weights=weights[view.held_out],
            cut=_best_cut(view, weights, discount),
            discount=discount,
            caution=caution,
            lean=(sides[-1] / weights - 1)[view.held_out],
            used=frozenset(used + leaning_on),
            covariate_gain=groups.covariate_gain,
        )

    def _two_groups(self, view: CensoredView, densities: np.ndarray, by_sign: bool) -> TwoGroups:
        alike = 3 * (view.interval * (self._cells.max() + 1) + self._cells) + view.sign * by_sign
        groups = fit_two_groups(densities, self._known.basis, None, alike)
        return replace(groups, weights=(groups.weights + TYPICAL_SHIFTS) / 2)

    def _discount(self, groups: TwoGroups) -> float:
        """Give up the part of the share of signals that correlated null genes could have made.

        Where the samples do not show that, it is the doubted faint shifts. This goes by the kind of
        data alone, so that giving a network never costs calls.
        """
        if self._known.noise:
            return self._known.noise.null_share
        if self._known.expression is None and not self._known.directed:
            return 1.0
        return float(1 - groups.doubted * groups.faint.mean())


def _protection(
    lacks: list[np.ndarray], before: np.ndarray, after: np.ndarray
) -> np.ndarray | float:
    """Return the factor that gives the genes which all evidence lacks their earlier share back."""
    lacking = np.all(lacks, axis=0)
    if lacking.all() or not lacking.any():
        return 1.0
    after = np.maximum(after, LEAST_SHARE * before * after.mean() / before.mean())
    was, now = (weights[lacking].sum() / weights[~lacking].sum() for weights in (before, after))
    return np.where(lacking, was / now, 1)


def _lean(
    groups: TwoGroups, view: CensoredView, known: Background, centre: float
) -> tuple[np.ndarray, list[str]]:
    if not view.sign.any():
        return np.zeros(len(view.sign)), []
    difference = (groups.shares() * view.sided_densities(centre)).sum(0)
    v = difference / groups.density(view.densities(centre))
    blocks = dict(known.evidence_signs)
    if known.directed or known.one_way:
        blocks["direction"] = np.ones((1, len(v)))
    if known.directed and known.layout:
        blocks["network"] = neighbours_directions(known.layout, v)
    return fit_lean(v, blocks)


def _with_kernel(
    known: Background, groups: TwoGroups, look: Look, centre: float
) -> TwoGroups | None:
    """Move the priors of the tests inside the structure; None if noise would predict as much."""
    if (layout := known.layout) is None or known.gain_by_noise == np.inf:
        return None
    inside, placed, first_limit = layout.inside, groups.of(layout.inside), look().first_limit

    def ratio() -> np.ndarray:
        return placed.ratio(look().densities(centre)[:, inside])

    def look_closer(rough_prior: np.ndarray) -> np.ndarray:
        limits = np.full(len(inside), first_limit)
        limits[inside] = replace(placed, prior=rough_prior).pvalue_at(HOPELESS_LFDR)
        look(limits.clip(min=LOWEST_LIMIT * first_limit))
        return ratio()

    kernels = likeliest_kernels(layout, ratio(), placed.prior)
    prior = calibrate(layout, kernels, ratio(), placed.prior, None, look_closer, ROUNDS).prior
    # The link may also move all priors alike, which is no merit of the structure.
    plain = expit(logit(placed.prior) + fit_shift(placed.prior, final := ratio()))
    gain = float((log_likelihood(prior, final) - log_likelihood(plain, final)).sum())
    if not gain > LEAST_GAIN + known.gain_by_noise:
        return None
    moved = groups.prior.copy()
    moved[inside] = prior
    return replace(groups, prior=moved)


def _best_cut(view: CensoredView, weights: np.ndarray, discount: float) -> float | None:
    """Choose the cut that promises the least share of nulls, or None if none is under 1.

    An estimate above 1, from chance or from p-values that pile up near 1, would lose to BH.
    """
    shares: dict[float | None, float] = {None: 1.0}
    seen = weights * ~view.held_out
    for cut in (cut for cut in CUTS if cut >= view.first_limit):
        mass = seen[view.above(cut)].sum() + weights.mean()
        shares[cut] = mass / (seen.sum() * (1 - cut) * discount)
    return min(shares, key=shares.__getitem__)
