"""P-values that are not raw, whatever their column is called."""

from dataclasses import replace

import numpy as np

from netfdr._adjust.checks.checked import Tests
from netfdr._adjust.checks.diagnostics import are_folded, has_own_adjustment
from netfdr._adjust.checks.ties import are_adjusted
from netfdr._utils.errors import OptionError

FOLDED = (
    "The p-values stop at 0.5, as if each took the tail on the side that was seen, which makes it"
    " half of what it should be. They were doubled. If you left out those above 0.5, give all"
    " tested genes instead."
)


def unfolded(tests: Tests) -> Tests:
    """Double p-values that stop at 0.5. That is also right for a list that was cut off there."""
    if not are_folded(tests.pvalues.dropna().to_numpy()):
        return tests
    return replace(tests, pvalues=(2 * tests.pvalues).clip(upper=1)).warned([FOLDED])


def refuse_adjusted(tests: Tests) -> None:
    p = tests.pvalues.to_numpy()
    rows = ~np.isnan(p) & ~tests.ids.duplicated().to_numpy()  # a gene's rows may share its test
    extras = {role: values[rows] for role, values in tests.extras.items()}
    if "effect" not in extras or has_own_adjustment(p[rows], extras.get("adjusted")):
        return
    if are_adjusted(p[rows], extras["effect"]):
        raise OptionError(
            f"The p-values in {tests.pvalues.name!r} are already adjusted: genes with different"
            " effects are tied in the way that an FDR adjustment ties them. netfdr needs the raw"
            " ones: export those, or run it on the counts.",
            "If they are raw after all, name their column with --pvalue-column.",
        )
