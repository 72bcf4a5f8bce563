"""Rule 1: keep the tests with a low prior, then call by the running mean of a two-group lfdr."""

import numpy as np
from scipy.special import logit

from netfdr._model.densities import fit_shift
from netfdr._model.posterior import Beliefs
from netfdr._rules.classic import running_mean_calls

GATE_QUANTILES = (0.05, 0.1, 0.25, 0.5)
SMALLEST_AUTOMATIC_GATE = 30


def rule_one(
    ratio: np.ndarray, prior: np.ndarray, beliefs: Beliefs, fdr: float, gate: float | None
) -> tuple[np.ndarray, float]:
    """Return the calls and the gate: the given one, or the quantile that lets most be called.

    `ratio` and `prior` are those of the firm shifts, without the structure.
    """
    prior_null = beliefs.prior_null
    gates = [1.0 if gate is None else gate]
    if gate is None and beliefs.calibrated is not None:
        shares = [
            share for share in GATE_QUANTILES if share * len(ratio) >= SMALLEST_AUTOMATIC_GATE
        ]
        gates += np.quantile(prior_null, shares).tolist()
    outcomes = [(_call_within(prior_null <= limit, ratio, prior, fdr), limit) for limit in gates]
    return max(outcomes, key=lambda outcome: outcome[0].sum())


def _call_within(
    inside: np.ndarray, ratio: np.ndarray, prior: np.ndarray, fdr: float
) -> np.ndarray:
    """Refit the share of signals inside the gate, and call there."""
    prior = prior[inside]
    odds = np.exp(logit(prior) + fit_shift(prior, ratio[inside]))
    calls = np.zeros(len(ratio), bool)
    calls[inside] = running_mean_calls(1 / (1 + odds * ratio[inside]), fdr)
    return calls
