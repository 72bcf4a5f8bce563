"""The recipe of Perets and Mannor as printed. It does not control the FDR on sparse graphs."""

import numpy as np
from scipy.special import ndtri

from netfdr._model.densities import posterior
from netfdr._model.layout import Layout
from netfdr._model.posterior import Beliefs
from netfdr._model.selection import Selection, cross_validate
from netfdr._model.solver import RATIO_RANGE, MixtureLoss
from netfdr._rules.classic import running_mean_calls
from netfdr._rules.outcome import Outcome

BOUNDARY = 500.0
TAIL = 0.2


def published_method(
    p: np.ndarray, layout: Layout | None, can_mirror: bool, fdr: float, gate: float | None
) -> Outcome:
    """Fit Stage 1 in sample with the tail-moment alternative, and apply both printed rules."""
    ratio, mirror_ratio = _tail_moment_ratios(p)
    # The paper leaves the estimator of the null share open; this is Storey's.
    marginal = np.full(len(p), np.clip(2 * np.mean(p > 0.5), 0.01, 0.999))
    alpha, selection = marginal.copy(), None
    if layout is not None:
        alpha[layout.inside], selection = _stage_one(
            layout, ratio[layout.inside], marginal[layout.inside]
        )

    def scores(prior_null: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return posterior(prior_null, 1 / ratio), posterior(prior_null, 1 / mirror_ratio)

    gate = fdr if gate is None else gate
    inside = alpha <= gate
    gated = np.zeros(len(p), bool)
    gated[inside] = running_mean_calls(scores(marginal)[0][inside], fdr)
    qvalue = _step_up(*scores(alpha))
    return Outcome(
        answer="published",
        beliefs=Beliefs(alpha, marginal, None, scores(alpha)[0], scores(marginal)[0]),
        qvalue=qvalue,
        steps={"null_share": _step_up(*scores(marginal))} | ({"network": qvalue} if layout else {}),
        weight=np.ones(len(p)),
        mirrored=(qvalue <= fdr) & can_mirror,
        gated=gated,
        gate=gate,
        selection=selection,
        used=frozenset({"network"} if layout else ()),
    )


def _tail_moment_ratios(p: np.ndarray) -> np.ndarray:
    """Return f1 at p and at 1 - p: a normal with the moments of the z-scores of `p < TAIL`."""
    z = -ndtri(p.clip(1e-300, 1 - 1e-16))
    tail = z[p < TAIL]
    if len(tail) < 2 or not tail.std():
        return np.ones((2, len(p)))
    both = np.array([z, -z])
    log_ratio = (both**2 - ((both - tail.mean()) / tail.std()) ** 2) / 2 - np.log(tail.std())
    return np.exp(log_ratio.clip(*np.log(RATIO_RANGE)))


def _stage_one(
    layout: Layout, ratio: np.ndarray, centre: np.ndarray
) -> tuple[np.ndarray, Selection]:
    selection = cross_validate(layout.candidates, ratio, centre, layout.fold, BOUNDARY)
    sites = layout.candidates[selection.kernel]
    loss = MixtureLoss(sites.tensor(ratio), BOUNDARY)
    penalties = np.array([selection.penalty])
    coefficients = sites.solve(loss, centre, penalties, np.ones(len(ratio)), 1e-3)
    shift = sites(sites.tensor(coefficients)).cpu().numpy()[:, 0]
    return (centre + shift).clip(0, 1), selection


def _step_up(scores: np.ndarray, mirror_scores: np.ndarray) -> np.ndarray:
    """Return the least level at which the Barber-Candes threshold reaches each score."""
    thresholds, level, counts = np.unique(scores, return_inverse=True, return_counts=True)
    mirrors = np.searchsorted(np.sort(mirror_scores), thresholds, side="right")
    estimates = (1 + mirrors) / np.cumsum(counts)
    return np.minimum.accumulate(estimates[::-1])[::-1][level].clip(max=1)
