"""Turn results into the records that are stored."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import pandas as pd
from scipy import sparse

from netfdr._adjust.many import LONE, Results
from netfdr._adjust.result import Result
from netfdr._rules.classic import bh_qvalues
from netfdr._utils.formats import RESULT_FORMAT

ONLY = "only"  # the name of a lone contrast in the fit record


def storable(name: object) -> str:
    """HDF5 reads a slash as a path, so a contrast such as `CD4+/CD25` is kept as `CD4+|CD25`."""
    return str(name).replace("/", "|")


def run_record(results: Results, key: Callable[[object], str] = storable) -> dict[str, Any]:
    """Return a lone contrast's `info`, or that of each of several under its `key`."""
    if LONE in results:
        return dict(results[LONE].info)
    return {
        "format_version": RESULT_FORMAT,
        "names": list(map(str, results._names)),
        "contrasts": {key(name): result.info for name, result in results.items()},
        "errors": {key(name): reason for name, reason in results.errors.items()},
    }


def fit_record(results: Mapping[Hashable, Result]) -> dict[str, Any]:
    """Record contrasts that share their genes and their structure."""
    first = next(iter(results.values()))
    return structure_record(first) | {
        "genes": first.table.index.to_flat_index().map(str).to_numpy(object),
        "contrasts": {
            ONLY if name is LONE else storable(name): contrast_record(result)
            for name, result in results.items()
        },
    }


def structure_record(result: Result) -> dict[str, Any]:
    record: dict[str, Any] = {"format_version": RESULT_FORMAT}
    structure = result._state.structure
    if structure and structure.network:
        record["nodes"] = structure.network.nodes.map(str).to_numpy(object)
        record["adjacency"] = sparse.csr_matrix(sparse.triu(structure.network.adjacency))
    if structure and structure.betas:
        record["diffusion_betas"] = list(structure.betas)
        record["diffusion_diagonals"] = structure.raw_diagonals()
    return record


def contrast_record(result: Result) -> dict[str, Any]:
    state = result._state
    outcome = state.outcome
    # The last step is the answer itself.
    fitted = {f"qvalue_{part}": q for part, q in list(outcome.steps.items())[:-1]}
    fitted["prior_null_marginal"] = outcome.prior_null_marginal
    if {"evidence", "sharing"} & set(result.info) and outcome.prior_null_plain is not None:
        fitted["prior_null_plain"] = outcome.prior_null_plain
    by_row = pd.DataFrame(fitted, state.rows).reindex(range(len(state.node)))
    bh = bh_qvalues(result.table["pvalue"].to_numpy())
    record: dict[str, Any] = {
        "genes": {
            "node": state.node,
            **{name: column.to_numpy() for name, column in by_row.items()},
            "qvalue_bh": bh,
            **state.extras,
        }
    }
    if calibrated := state.outcome.calibrated:
        placed = state.node[state.rows]
        # These keys are older than the fields' names, and stay for the sake of stored files.
        record |= {
            "placed": placed[placed >= 0],
            "hub": calibrated.log_degree,
            "pull": calibrated.influence,
        }
    return record
