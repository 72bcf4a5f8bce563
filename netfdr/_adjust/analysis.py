"""One contrast, from checked input to a result."""

import numpy as np
import pandas as pd
import torch
from threadpoolctl import threadpool_limits

from netfdr._adjust.diagnostics import diagnose, lift_rounded_zeros
from netfdr._adjust.info import describe
from netfdr._adjust.inputs import Settings, Tests, covariate_matrix
from netfdr._adjust.result import Result, State
from netfdr._adjust.structure import Structure
from netfdr._errors import InputError
from netfdr._model.covariates import covariate_basis
from netfdr._model.layout import lay_out
from netfdr._network.matching import Match
from netfdr._rules.mask import choose_mask
from netfdr._rules.masked import masked_method
from netfdr._rules.published import published_method

FEWEST_PLACED = 20


def resolve_device(name: str) -> torch.device:
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    kind, _, number = str(name).partition(":")
    if kind == "cpu" or (
        kind == "cuda" and (number or "0") in map(str, range(torch.cuda.device_count()))
    ):
        return torch.device(name)
    raise InputError(
        f"The device {name!r} is not available here. Use 'auto', 'cpu' or a CUDA device that"
        " exists."
    )


def analyse(
    tests: Tests, structure: Structure | None, match: Match | None, settings: Settings
) -> Result:
    device = resolve_device(settings.device)
    given = tests.pvalues.to_numpy()
    tested = np.flatnonzero(~np.isnan(given))
    node = np.full(len(given), -1) if match is None else match.node.clip(min=-1)
    covariates = covariate_matrix(tests.covariates)[tested]
    diagnosis = diagnose(given[tested], tests.pvalues.name)
    p = lift_rounded_zeros(given[tested])
    mask = choose_mask(p, covariates)

    # Rows take an order that depends neither on the input's order nor on any hidden side.
    ranks = np.append(structure.kernels[0].ranks(), -1) if structure else np.array([-1])
    order = np.lexsort((mask.show(p), *covariates.T, ranks[node[tested]]))
    rows, p = tested[order], p[order]

    rng = np.random.default_rng(int(settings.seed))
    layout = None
    # The model's matrices are thin. Idle BLAS threads would only take cores from torch.
    with threadpool_limits(1, user_api="blas"), torch.no_grad():
        if structure and np.count_nonzero(node[rows] >= 0) >= FEWEST_PLACED:
            layout = lay_out(structure.kernels, node[rows], device, rng)
        if settings.method == "published":
            outcome = published_method(p, layout, settings.fdr, settings.gate)
        else:
            basis = covariate_basis(covariates[order])
            usable = None if diagnosis.fallback else mask
            outcome = masked_method(p, usable, basis, layout, settings.fdr, settings.gate, rng)

    def column(values: np.ndarray) -> np.ndarray:
        full = np.full(len(given), False if values.dtype == bool else np.nan)
        full[rows] = values
        return full

    table = pd.DataFrame(
        {
            "pvalue": given,
            "prior_null": column(outcome.prior_null),
            "lfdr": column(outcome.lfdr),
            "lfdr_marginal": column(outcome.lfdr_marginal),
            "qvalue": column(outcome.qvalue),
            "significant": column(outcome.qvalue <= settings.fdr),
            "significant_gated": column(outcome.gated),
            "in_network": column(node[rows] >= 0),
        },
        index=tests.pvalues.index,
    )
    info = describe(tests, structure, match, settings, str(device), diagnosis, outcome)
    return Result(table, info, State(structure, node, rows, outcome, str(device), tests.extras))
