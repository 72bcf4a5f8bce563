"""Find the rows that should have no effect."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netfdr._adjust.checks.checked import Controls, Tests
from netfdr._adjust.checks.ids import join_keys
from netfdr._adjust.checks.structure import Structure
from netfdr._network.controls import named_controls, olfactory_receptors, positive_controls
from netfdr._network.matching import Match
from netfdr._utils.errors import InputError, amount, examples

NAMED, OLFACTORY, GIVEN = "rows named as controls", "olfactory receptors", "controls that you gave"
FEWEST = 20
FEWEST_OLFACTORY = 100  # of about 400 in humans, and 1,100 in mice


def without_named_controls(tests: Tests) -> Tests:
    """Leave out the rows that are no genes, unless a screen's reader has done so."""
    p = tests.pvalues.to_numpy()
    named = named_controls(tests.pvalues.index) & ~np.isnan(p)
    if tests.no_genes or not named.any() or named.sum() == tests.pvalues.count():
        return tests
    extras = {role: np.where(named, np.nan, values) for role, values in tests.extras.items()}
    controls = Controls(NAMED, np.flatnonzero(named), p[named])
    return replace(tests, pvalues=tests.pvalues.mask(named), extras=extras, no_genes=controls)


def with_controls(
    tests: Tests, given: pd.DataFrame | None, structure: Structure | None, match: Match | None
) -> Tests:
    p = tests.pvalues.to_numpy()
    kinds = {OLFACTORY: _olfactory(tests, structure, match)}
    if given is not None:
        kinds[GIVEN] = _listed(tests, given, structure)
    found = []
    if named := tests.no_genes:
        negative = ~positive_controls(tests.pvalues.index[named.rows])
        found.append(Controls(named.name, named.rows[negative], named.pvalues[negative]))
    found += [Controls(name, np.flatnonzero(rows), p[rows]) for name, rows in kinds.items()]
    few = (one for one in found if one.name == GIVEN and 0 < len(one.rows) < FEWEST)
    return replace(tests, controls=[one for one in found if len(one.rows) >= FEWEST]).warned(
        f"The tests include only {amount(len(one.rows), 'control')} of yours, and a check needs"
        f" {FEWEST}. Give more, ideally hundreds."
        for one in few
    )


def _olfactory(tests: Tests, structure: Structure | None, match: Match | None) -> np.ndarray:
    """Take them in what may be a screen: a table with neither mean expression nor positions."""
    if "mean" in tests.extras or tests.positions is not None:
        return np.zeros(len(tests.pvalues), bool)
    found = np.any([olfactory_receptors(column) for _, column in tests.ids.items()], axis=0)
    if structure and match and structure.names is not None:
        found |= (match.node >= 0) & olfactory_receptors(structure.names)[match.node]
    found &= tests.pvalues.notna().to_numpy()
    return found & (found.sum() >= FEWEST_OLFACTORY)


def _listed(tests: Tests, given: pd.DataFrame, structure: Structure | None) -> np.ndarray:
    own, lists = join_keys(tests.ids, structure), []
    for name in given:
        wanted = pd.concat(join_keys(given[[name]], structure)).dropna()
        lists.append(np.any([key.isin(wanted) for key in own], axis=0))
    found = np.any(lists, axis=0)
    if max(map(np.sum, lists)) < 0.7 * found.sum():
        raise InputError("The columns of the controls list different genes. Give one list.")
    if not found.any():
        raise InputError(
            f"None of the controls is in the input. They are {examples(given.iloc[:, 0])}; the"
            f" input has {examples(tests.pvalues.index)}. Use the same kind of id."
        )
    return found & tests.pvalues.notna().to_numpy()
