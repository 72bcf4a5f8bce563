"""All checks of one contrast that need the structure or side information, in their order."""

from collections.abc import Sequence

import pandas as pd

from netfdr._adjust.checks.checked import Tests
from netfdr._adjust.checks.controls import with_controls, without_named_controls
from netfdr._adjust.checks.diagnostics import tested_without_reads
from netfdr._adjust.checks.evidence import Lookup
from netfdr._adjust.checks.gate import with_checked_covariates, with_checked_evidence
from netfdr._adjust.checks.ids import with_best_ids
from netfdr._adjust.checks.structure import Structure
from netfdr._network.matching import Match


def prepare(
    tests: Tests,
    structure: Structure | None,
    evidence: Sequence[Lookup],
    controls: pd.DataFrame | None,
) -> tuple[Tests, Match | None]:
    tests = without_named_controls(tests)
    tests = tests.warned(tested_without_reads(tests.pvalues.to_numpy(), tests.mean_covariate()))
    tests = with_best_ids(tests, structure) if structure else tests
    match = structure.place(tests.ids) if structure else None
    tests = with_controls(tests, controls, structure, match)
    return with_checked_evidence(with_checked_covariates(tests), evidence, structure), match
