"""One contrast, from checked input to its table."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd
import torch

from netfdr._adjust.checks.checked import Joined, Tests
from netfdr._adjust.checks.covariates import covariate_matrix
from netfdr._adjust.checks.diagnostics import Diagnosis, diagnose
from netfdr._adjust.checks.evidence import from_other_contrasts, usable_signs
from netfdr._adjust.checks.settings import Settings
from netfdr._adjust.checks.structure import Structure
from netfdr._adjust.fit.chance import Chance, find_chance
from netfdr._adjust.fit.effects import directions, effect_columns, estimates_of
from netfdr._adjust.fit.regions import regional_folds
from netfdr._adjust.fit.state import State
from netfdr._model.background import Background
from netfdr._model.covariates import covariate_basis, expression_strata, guide_feature
from netfdr._model.direction import goes_one_way
from netfdr._model.evidence import evidence_features, sign_features
from netfdr._model.layout import FOLDS, Layout, lay_out
from netfdr._network.matching import Match, are_row_numbers
from netfdr._records.columns import FLAGS, columns_of
from netfdr._rules.classic import bh_qvalues
from netfdr._rules.mask import choose_mask
from netfdr._rules.methods import run_rules
from netfdr._rules.outcome import Answer
from netfdr._rules.published import published_method
from netfdr._rules.study import Study
from netfdr._utils.device import resolve_device
from netfdr._utils.matrices import filled_out
from netfdr._utils.process import computing

FEWEST_PLACED = 20
ONE_WAY_LEVEL = 0.1  # not the level that was asked for, on which no q-value may depend


@dataclass(frozen=True)
class ContrastFit:
    table: pd.DataFrame
    state: State
    diagnosis: Diagnosis
    chance: Chance | None


def fit_contrast(
    tests: Tests, structure: Structure | None, match: Match | None, settings: Settings
) -> ContrastFit:
    device = resolve_device(settings.device)
    given = tests.pvalues.to_numpy()
    tested = np.flatnonzero(~np.isnan(given))
    node = np.full(len(given), -1) if match is None else match.node.clip(min=-1)
    covariates = covariate_matrix(tests.covariates)[tested]
    adjusted = tests.extras["adjusted"][tested] if "adjusted" in tests.extras else None
    diagnosis = diagnose(given[tested], tests.pvalues.name, tests.selected, tests.counted, adjusted)

    # Rows take an order that does not depend on the input's. The p-value orders only those that
    # nothing else tells apart, which share a fold and so a weight.
    evidence_values = [one.values[tested] for one in tests.evidence]
    rank = _rank(covariates, tests.pvalues.index[tested], evidence_values)
    node_rank = np.append(structure.kernels[0].ranks(), -1) if structure else np.array([-1])
    order = np.lexsort((given[tested], rank, node_rank[node[tested]]))
    rows, covariates = tested[order], covariates[order]
    p = given[rows]
    lifted = (p + diagnosis.lift).clip(max=1)
    folds = None
    if tests.positions is not None:
        folds = regional_folds(tests.positions.iloc[rows], node[rows])

    rng = np.random.default_rng(int(settings.seed))
    layout = None
    with computing(), torch.no_grad():
        if structure and np.count_nonzero(node[rows] >= 0) >= FEWEST_PLACED:
            layout = lay_out(structure.kernels, node[rows], device, rng, folds)
        chance = _chance(tests, rows, layout)
        mask = None if diagnosis.unmirrored else choose_mask(lifted, covariates)
        if settings.method == "published":
            outcome = published_method(lifted, layout, bool(mask), settings.fdr, settings.gate)
        else:
            evidence = [*tests.evidence, *from_other_contrasts(tests.cross_evidence)]
            one_way = _is_one_way(tests, rows)
            sign = _signs(tests, evidence, rows, one_way)
            known = _background(tests, evidence, rows, covariates, layout, bool(sign.any()))
            known = replace(known, one_way=one_way and bool(sign.any()))
            if chance and tests.robust:
                known = replace(known, noise=chance.usual)
            estimates = estimates_of(tests, rows)
            study = Study(p, diagnosis.lift, sign, known, rank[order], folds, estimates)
            answer = _answer(settings, diagnosis)
            outcome = run_rules(study, answer, mask, settings.fdr, settings.gate, rng)

    table = pd.DataFrame({"pvalue": given}, tests.pvalues.index)
    named_otherwise = {
        "significant": outcome.qvalue <= settings.fdr,
        "significant_gated": outcome.gated,
        "significant_mirror": outcome.mirrored,
        "in_network": node[rows] >= 0,
    }
    for name in columns_of("adjustment")[1:]:
        values = (vars(outcome) | vars(outcome.beliefs) | named_otherwise)[name]
        table[name] = filled_out(values, rows, len(given), False if name in FLAGS else np.nan)
    if tests.direction is not None:
        table["direction"] = directions(np.where(np.isnan(given), 0, tests.direction))
    extras = tests.extras | {f"evidence_{i}": one.values for i, one in enumerate(tests.evidence)}
    if tests.measured:
        table = table.assign(**effect_columns(tests, rows, outcome.beliefs))
        extras["tested_effect"] = tests.measured.effect
    if tests.cross_evidence:
        extras["lent"] = tests.cross_evidence.common_z
    state = State(structure, node, rows, outcome, str(device), extras)
    return ContrastFit(table, state, diagnosis, chance)


def _chance(tests: Tests, rows: np.ndarray, layout: Layout | None) -> Chance | None:
    if tests.noise is None or not tests.noise.null_studies.size:
        return None
    mean = tests.extras.get("mean", np.zeros(len(tests.pvalues)))
    p = tests.pvalues.to_numpy()
    return find_chance(tests.noise.null_studies[rows], p[rows], mean[rows], layout)


def _is_one_way(tests: Tests, rows: np.ndarray) -> bool:
    """Only the robust test of measured values has had its error rate measured with a lean."""
    if not (tests.robust and tests.measured and tests.description and tests.description.feature):
        return False
    is_called = bh_qvalues(tests.pvalues.to_numpy()[rows]) <= ONE_WAY_LEVEL
    return goes_one_way(tests.measured.effect[rows][is_called])


def _signs(tests: Tests, evidence: list[Joined], rows: np.ndarray, one_way: bool) -> np.ndarray:
    """Return a screen's directions, or the effects' signs where something speaks to them."""
    if tests.direction is not None:
        return tests.direction[rows]
    p = tests.pvalues.to_numpy()[rows]
    effect = tests.cross_evidence.sign if tests.cross_evidence else tests.signs()
    # A null gene at a threshold has all of its small p-values on one side.
    symmetric = not (tests.description and tests.description.min_lfc)
    wanted = symmetric and (one_way or any(one.signed_z is not None for one in evidence))
    if wanted and effect is not None and usable_signs(p, effect[rows]):
        return np.sign(np.nan_to_num(effect[rows])).astype(int)
    return np.zeros(len(rows), int)


def _background(
    tests: Tests,
    evidence: list[Joined],
    rows: np.ndarray,
    covariates: np.ndarray,
    layout: Layout | None,
    signed: bool,
) -> Background:
    mean = tests.mean_covariate()
    return Background(
        covariate_basis(covariates),
        layout,
        {one.name: evidence_features(one.values[rows], one.are_pvalues) for one in evidence},
        {
            one.name: sign_features(one.signed_z[rows])
            for one in evidence
            if signed and one.signed_z is not None
        },
        {one.name: np.isnan(one.values[rows]) for one in evidence},
        tests.direction is not None,
        guide_feature(tests.extras["guides"][rows] if "guides" in tests.extras else None),
        None if mean is None else expression_strata(mean[rows]),
    )


def _answer(settings: Settings, diagnosis: Diagnosis) -> Answer:
    if diagnosis.fallback:
        return "bh"
    return "mirror" if settings.method == "masked" and not diagnosis.unmirrored else "weighted"


def _rank(covariates: np.ndarray, labels: pd.Index, evidence: list[np.ndarray]) -> np.ndarray:
    """Rank the tests by their covariates, then by name, and then by the evidence.

    Row numbers change when a table is sorted, so they only split a tie that would crowd a fold.
    """

    def then_by(rank: np.ndarray, values: np.ndarray) -> np.ndarray:
        within = np.unique(values, return_inverse=True)[1]
        return np.unique(rank * len(values) + within, return_inverse=True)[1]

    rank = reduce(then_by, covariates.T, np.zeros(len(labels), int))
    names = pd.factorize(labels.to_flat_index().map(str), sort=True)[0]
    if are_row_numbers(labels.to_flat_index()):
        names *= (np.bincount(rank)[rank] > len(rank) / (2 * FOLDS)) & bool(covariates.size)
    return reduce(then_by, [names, *evidence], rank)
