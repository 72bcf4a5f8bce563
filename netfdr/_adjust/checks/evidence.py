"""Join evidence to the tests."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from netfdr._adjust.checks.checked import Joined, Tests
from netfdr._adjust.checks.dependence import FEWEST, LARGE_P
from netfdr._adjust.checks.ids import join_keys
from netfdr._adjust.checks.structure import Structure
from netfdr._io.results.evidence import Evidence
from netfdr._model.background import COMMON, SHARING, SPREAD
from netfdr._model.evidence import z_scores
from netfdr._records.tested import CrossEvidence
from netfdr._utils.errors import InputError, amount, examples

Lookup = tuple[Evidence, pd.Series]  # with its row for each id


def look_up(evidence: Sequence[Evidence], structure: Structure | None) -> list[Lookup]:
    """Match the ids once for all contrasts, and for all scores of one table."""
    tables = {id(one.ids): one.ids for one in evidence}
    keys = {table: join_keys(ids, structure) for table, ids in tables.items()}
    return [(one, _rows_by_key(one.values, keys[id(one.ids)])) for one in evidence]


def _rows_by_key(values: np.ndarray, keys: list[pd.Series]) -> pd.Series:
    # Of several rows for a gene, such as probes, the first is taken in an order of their values.
    order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    rows = pd.concat([pd.Series(order, key.iloc[order]) for key in keys])
    return rows[rows.index.notna() & ~rows.index.duplicated()]


def join(tests: Tests, own: list[pd.Series], lookup: Lookup) -> tuple[Joined, np.ndarray]:
    """Also return each test's row in the evidence, or -1. `own` are the tests' keys."""
    evidence, rows = lookup
    known = evidence.values[~np.isnan(evidence.values)]
    row = np.full(len(tests.pvalues), -1)
    for key in own:
        row = np.where(row >= 0, row, rows.reindex(key, fill_value=-1))
    p = tests.pvalues.to_numpy()
    row[np.isnan(p)] = -1
    if (shared := int(np.count_nonzero(row >= 0))) <= 0.02 * min(len(known), np.isfinite(p).sum()):
        raise InputError(
            f"The evidence {evidence.name!r} shares {amount(shared, 'gene')} with the input. It has"
            f" {examples(evidence.ids.iloc[:, 0])}; the input has {examples(tests.pvalues.index)}."
            " Check the species, and use one kind of id, or STRING, which knows them all."
        )

    def lined_up(values: np.ndarray) -> np.ndarray:
        return np.where(row >= 0, values[row], np.nan)

    name = f"{evidence.name} (evidence)" if evidence.name in SHARING else evidence.name
    joined = Joined(name, lined_up(evidence.values), evidence.are_pvalues, shared)
    if evidence.effect is not None:
        signed_z = lined_up(np.sign(evidence.effect) * z_scores(evidence.values))
        joined = replace(joined, signed_z=signed_z)
    if len(np.unique(known)) == 1:  # a list of genes says something of all others
        joined = replace(joined, values=np.where(np.isnan(p), np.nan, row >= 0), are_pvalues=False)
    return joined, row


def from_other_contrasts(cross: CrossEvidence | None) -> list[Joined]:
    """Put what they say in the form of any other evidence."""
    if cross is None:
        return []
    values = {COMMON: 2 * ndtr(-abs(cross.common_z)), SPREAD: cross.heterogeneity_p}
    return [
        Joined(name, p, True, known, cross.common_z if name == COMMON else None)
        for name, p in values.items()
        if (known := int(np.isfinite(p).sum())) >= FEWEST
    ]


def usable_signs(p: np.ndarray, effect: np.ndarray) -> bool:
    """Look for the even signs of a symmetric null, among middling and among large p-values."""
    for low, high in ((LARGE_P, 0.5), (0.5, 1)):
        signs = np.sign(effect[(p > low) & (p < high) & ~np.isnan(effect)])
        if len(signs) < FEWEST or abs(signs.mean()) > 0.2 + 2 / np.sqrt(len(signs)):
            return False
    return True
