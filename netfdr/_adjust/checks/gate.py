"""The one gate for side information: whatever becomes a weight passes here.

What the user named is refused for a grave finding, and kept with a warning for a doubt. What netfdr
picked by itself is set aside for either, and the run goes on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netfdr._adjust.checks import dependence
from netfdr._adjust.checks.checked import Joined, Tests
from netfdr._adjust.checks.covariates import MOST_CATEGORIES, refused_covariate
from netfdr._adjust.checks.evidence import Lookup, join
from netfdr._adjust.checks.ids import join_keys
from netfdr._adjust.checks.structure import Structure
from netfdr._utils.errors import InputError
from netfdr._utils.names import is_expression, is_statistic

# Correlations among null genes from which another study's outcome is doubted, and refused. Two
# contrasts with one control group give about 0.27; independent studies of faint effects up to 0.14.
DOUBTFUL, DEPENDENT = 0.08, 0.2
# Any other property may go with faint effects, as length does. From the second it is only doubted.


@dataclass(frozen=True)
class Finding:
    text: str  # goes on from the name of the side information
    grave: bool = False


DERIVED = Finding("follows the input's own p-values or effects too closely", grave=True)


def examine(
    values: np.ndarray, tests: Tests, name: object = "", agreement: float = 0.0
) -> Finding | None:
    """`agreement` is that among null genes, where the values are the outcome of another test."""
    p, effect = tests.pvalues.to_numpy(), tests.extras.get("effect")
    is_mean = str(name) == tests.labels.get("mean") or is_expression(name)
    no_mean = is_mean or tests.labels.get("mean") in tests.set_aside
    mean = None if no_mean else tests.extras.get("mean")
    if dependence.is_derived(values, p, effect, mean, is_statistic(name)):
        return DERIVED
    leaning = dependence.agreement_of_signs(p, effect, values)
    if agreement > DOUBTFUL or leaning > DEPENDENT:
        size = agreement if agreement > DOUBTFUL else leaning
        text = f"agrees with the input even among null genes (correlation {size:.2f})"
        return Finding(text, agreement > DEPENDENT)
    # A mean that netfdr took from counts is no effect. Genes that switch on crowd its lower end.
    if is_mean and not tests.description and dependence.is_like_an_effect(values, p):
        return Finding(
            "has small p-values at both of its ends, as an effect has and no mean should"
        )
    if dependence.favours_invalid_tests(values, p, mean):
        return Finding(
            "has hardly any p-values above 0.6 among the genes at one end, so the test may not be"
            " valid for them"
        )
    return None


def with_checked_covariates(tests: Tests) -> Tests:
    roles = {tests.labels[role]: role for role in tests.picked}
    columns = list(tests.covariates.infer_objects().items())
    if "guides" in tests.picked:
        columns.append((tests.labels["guides"], pd.Series(tests.extras["guides"])))
    for name, column in columns:
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=np.nan)
        elif column.nunique() <= MOST_CATEGORIES:
            values = pd.factorize(column.astype(str), sort=True)[0].astype(float)
        else:
            continue  # it is refused as text
        if not (finding := examine(values, tests, name)):
            continue
        if role := roles.get(str(name)):
            tests = _set_aside(_without(tests, role, name), "column", name, finding)
        elif finding.grave:
            raise refused_covariate(name)
        else:
            remedy = "If it moves the weights, the FDR may not hold: leave that covariate out."
            tests = tests.warned([f"The covariate {name!r} {finding.text}. {remedy}"])
    return tests


def _without(tests: Tests, role: str, name: object) -> Tests:
    if role == "mean":  # it is still shown with the results
        return replace(tests, covariates=tests.covariates.drop(columns=[name]))
    extras = {key: values for key, values in tests.extras.items() if key != role}
    labels = {key: label for key, label in tests.labels.items() if key != role}
    return replace(tests, extras=extras, labels=labels)


def with_checked_evidence(
    tests: Tests, lookups: Sequence[Lookup], structure: Structure | None
) -> Tests:
    """Join the evidence. A table is refused whole if none of its columns can be kept."""
    own = join_keys(tests.ids, structure) if lookups else []
    tables: dict[int, list[Lookup]] = {}
    for lookup in lookups:
        tables.setdefault(id(lookup[0].ids), []).append(lookup)
    for columns in tables.values():
        found = [_examined(tests, own, lookup) for lookup in columns]
        grave = [(one.name, finding) for one, finding in found if finding and finding.grave]
        if len(grave) == len(found):
            raise _refused_evidence(*grave[0])
        for joined, finding in found:
            if finding and len(found) > 1:
                tests = _set_aside(tests, "evidence", joined.name, finding)
                continue
            remedy = "If the two share samples or controls, the FDR does not hold: leave it out."
            messages = [f"The evidence {joined.name!r} {finding.text}. {remedy}"] if finding else []
            tests = replace(tests, evidence=[*tests.evidence, joined]).warned(messages)
    return tests


def _examined(tests: Tests, own: list[pd.Series], lookup: Lookup) -> tuple[Joined, Finding | None]:
    joined, row = join(tests, own, lookup)
    p, effect, values = tests.pvalues.to_numpy(), tests.extras.get("effect"), joined.values
    # Where a gene has several rows, its value was taken from the best, so compare with that too.
    if dependence.same_order(values, pd.Series(p).groupby(row).transform("min").to_numpy()):
        return joined, DERIVED
    agreement = 0.0
    if joined.are_pvalues:
        agreement = dependence.agreement_of_nulls(p, effect, values, joined.signed_z)
    elif lookup[0].is_statistic:
        agreement = dependence.agreement_with_statistic(p, effect, values)
    return joined, examine(values, tests, agreement=agreement)


def _set_aside(tests: Tests, kind: str, name: object, finding: Finding) -> Tests:
    message = (
        f"The {kind} {name!r} was set aside, because it {finding.text}. With weights from it, the"
        " FDR might not hold, so these results use none."
    )
    return replace(tests, set_aside=[*tests.set_aside, str(name)]).warned([message])


def _refused_evidence(name: str, finding: Finding) -> InputError:
    return InputError(
        f"The evidence {name!r} {finding.text}. So it seems to come from the same study, or to"
        " share its samples or controls. A gene that looks good by chance would then vouch for"
        " itself, and the FDR would not hold. Give evidence from other samples."
    )
