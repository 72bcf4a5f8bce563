"""The default method: Rule 2 on masked p-values, then local FDRs and Rule 1 on all of them."""

import numpy as np

from netfdr._model.densities import posterior, shift_densities
from netfdr._model.layout import Layout
from netfdr._model.learner import Learner
from netfdr._model.shuffles import shuffle_test
from netfdr._rules.classic import bh_qvalues
from netfdr._rules.gated import rule_one
from netfdr._rules.mask import Mask
from netfdr._rules.mirror import rule_two
from netfdr._rules.outcome import Outcome


def masked_method(
    p: np.ndarray,
    mask: Mask | None,
    basis: np.ndarray,
    layout: Layout | None,
    fdr: float,
    gate: float | None,
    rng: np.random.Generator,
) -> Outcome:
    """Run the method. Without a mask, for p-values that cannot be mirrored, q-values are BH's."""
    learner = Learner(basis, layout)
    qvalue = bh_qvalues(p) if mask is None else rule_two(p, mask, learner)
    used_structure = learner.used_structure
    qvalue_marginal = rule_two(p, mask, Learner(basis)) if mask and used_structure else qvalue

    # Rule 2 is settled. Only now does anything see every p-value.
    densities = shift_densities(p)
    fit = learner.fit(densities)
    groups = fit.groups
    ratio = groups.ratio(densities)
    gated, gate = rule_one(ratio, fit, fdr, gate)
    shuffles = None
    if layout is not None:
        residual = posterior(groups.prior, ratio) - groups.prior
        shuffles = shuffle_test(layout.middle, residual[layout.inside], rng)
    return Outcome(
        prior_null=1 - fit.prior,
        prior_null_marginal=1 - groups.prior,
        lfdr=groups.lfdr(p, fit.prior),
        lfdr_marginal=groups.lfdr(p, groups.prior),
        qvalue=qvalue,
        qvalue_marginal=qvalue_marginal,
        gated=gated,
        gate=gate,
        selection=learner.selection,
        used_structure=used_structure,
        covariate_gain=groups.covariate_gain,
        mask=mask,
        calibrated=fit.calibrated,
        shuffles=shuffles,
    )
