"""Join evidence to the tests, and check that it comes from other data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from netfdr._adjust.checks.dependence import (
    FEWEST,
    LARGE_P,
    is_derived,
    rank_correlation,
    same_order,
)
from netfdr._adjust.checks.structure import Structure
from netfdr._adjust.checks.tests import Joined, Tests
from netfdr._errors import InputError, examples
from netfdr._io.results.evidence import Evidence
from netfdr._model.evidence import z_scores
from netfdr._network.matching import are_row_numbers, plain_id

# Correlations among null genes from which evidence is doubted, and refused. Two contrasts with one
# control group give about 0.27; independent studies of many faint effects up to 0.14.
DOUBTFUL, DEPENDENT = 0.08, 0.2
Lookup = tuple[Evidence, pd.Series]  # with its row for each id


def look_up(evidence: Sequence[Evidence], structure: Structure | None) -> list[Lookup]:
    """Match the ids once for all contrasts, and for all scores of one table."""
    tables = {id(one.ids): one.ids for one in evidence}
    keys = {table: _keys(ids, structure) for table, ids in tables.items()}
    return [(one, _rows_by_key(one.values, keys[id(one.ids)])) for one in evidence]


def _rows_by_key(values: np.ndarray, keys: list[pd.Series]) -> pd.Series:
    # Of several rows for a gene, such as probes, the first is taken in an order of their values.
    order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    rows = pd.concat([pd.Series(order, key.iloc[order]) for key in keys])
    return rows[rows.index.notna() & ~rows.index.duplicated()]


def with_evidence(tests: Tests, lookups: list[Lookup], structure: Structure | None) -> Tests:
    if not lookups:
        return tests
    own = _keys(tests.ids, structure)
    return replace(tests, evidence=[_join(tests, own, *lookup) for lookup in lookups])


def _keys(ids: pd.DataFrame, structure: Structure | None) -> list[pd.Series]:
    """List each row's ids, and then the node that they mean, which joins different kinds of id."""
    columns = [column for _, column in ids.items()]
    if len(columns) > 1 and columns[0].dtype.kind == "i":  # row numbers, perhaps with gaps
        columns = columns[1:]
    columns = [column for column in columns if not are_row_numbers(column)] or columns[:1]
    keys = [column.map(plain_id, na_action="ignore").replace("", None) for column in columns]
    nodes = [pd.Series(structure.find(column)) for column in columns] if structure else []
    return keys + [(" node " + node.astype(str)).where(node >= 0) for node in nodes]


def _join(tests: Tests, own: list[pd.Series], evidence: Evidence, rows: pd.Series) -> Joined:
    known = evidence.values[~np.isnan(evidence.values)]
    row = np.full(len(tests.pvalues), -1)
    for key in own:
        row = np.where(row >= 0, row, rows.reindex(key, fill_value=-1))
    p = tests.pvalues.to_numpy()
    row[np.isnan(p)] = -1
    if (shared := int(np.count_nonzero(row >= 0))) <= 0.02 * min(len(known), np.isfinite(p).sum()):
        raise InputError(
            f"The evidence {evidence.name!r} shares {shared} genes with the input. It has"
            f" {examples(evidence.ids.iloc[:, 0])}; the input has {examples(tests.pvalues.index)}."
            " Check the species, and use one kind of id, or STRING, which knows them all."
        )

    def lined_up(values: np.ndarray) -> np.ndarray:
        return np.where(row >= 0, values[row], np.nan)

    joined = Joined(evidence.name, lined_up(evidence.values), evidence.are_pvalues, shared)
    if evidence.effect is not None:
        signed_z = lined_up(np.sign(evidence.effect) * z_scores(evidence.values))
        joined = replace(joined, signed_z=signed_z)
    if len(np.unique(known)) == 1:  # a list of genes says something of all others
        joined = replace(joined, values=np.where(np.isnan(p), np.nan, row >= 0), are_pvalues=False)
    # Where a gene has several rows, its value was taken from the best, so compare with that too.
    best = pd.Series(p).groupby(row).transform("min").to_numpy()
    if same_order(joined.values, best) or is_derived(
        joined.values, p, tests.extras.get("effect"), tests.extras.get("mean")
    ):
        raise _refusal(evidence.name, "follows the input's own p-values or effects too closely")
    if not (evidence.are_pvalues or evidence.is_statistic):
        return joined
    agreement = _agreement_of_nulls(joined, tests)
    finding = f"agrees with the input even among null genes (correlation {agreement:.2f})"
    if agreement > DEPENDENT:
        raise _refusal(evidence.name, finding)
    if agreement <= DOUBTFUL:
        return joined
    return replace(
        joined,
        warning=f"The evidence {evidence.name!r} {finding}. If the two share samples or controls,"
        " the FDR does not hold: leave that evidence out.",
    )


def _refusal(name: str, finding: str) -> InputError:
    return InputError(
        f"The evidence {name!r} {finding}. So it seems to come from the same study, or to share its"
        " samples or controls. A gene that looks good by chance would then vouch for itself, and"
        " the FDR would not hold. Give evidence from other samples."
    )


def _agreement_of_nulls(evidence: Joined, tests: Tests) -> float:
    """Correlate the two studies where neither shows anything; 0 if that is within chance.

    Shared noise shows there as it does everywhere, while shared effects hardly do.
    """
    p, values, effect = tests.pvalues.to_numpy(), evidence.values, tests.extras.get("effect")
    quiet = (p > LARGE_P) & (p < 1)
    if evidence.are_pvalues:
        both_quiet = quiet & (values > LARGE_P)
    else:
        both_quiet = quiet & pd.Series(values).rank(pct=True).between(0.1, 0.9).to_numpy()
    pairs = [(p, values, quiet)]
    signed = evidence.signed_z if evidence.are_pvalues else values
    if signed is not None and effect is not None:
        pairs.append((np.sign(effect) * z_scores(p), signed, both_quiet))
    found = [0.0]
    for own, theirs, chosen in pairs:
        count = np.count_nonzero(~np.isnan(own + theirs)[chosen])
        correlation = abs(rank_correlation(own[chosen], theirs[chosen]))
        found.append(correlation if count >= FEWEST and correlation**2 * count > 16 else 0.0)
    return max(found)


def usable_signs(p: np.ndarray, effect: np.ndarray) -> bool:
    """Look for the even signs of a symmetric null, among middling and among large p-values."""
    for low, high in ((LARGE_P, 0.5), (0.5, 1)):
        signs = np.sign(effect[(p > low) & (p < high) & ~np.isnan(effect)])
        if len(signs) < FEWEST or abs(signs.mean()) > 0.2 + 2 / np.sqrt(len(signs)):
            return False
    return True
