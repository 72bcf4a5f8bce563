"""Turn results into what is stored.

| Where | Holds |
| --- | --- |
| `.var[key_column]`, or a genes x contrasts frame in `.varm` | the adjustment's columns |
| `.var[key_symbol]`, `key_description` | those, if they say more than the ids do |
| `.uns[key]` | the `info`; of several contrasts, each under "contrasts" |
| `.uns[key_fit]` | the network, and what explanations need of each contrast's fit |
| `.varm[key_fit]` | each contrast's `Stored.extras`, side by side |
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netfdr._adjust.many import Results
from netfdr._adjust.result import Result
from netfdr._records.columns import DIRECTION, FLAGS, columns_of
from netfdr._records.tested import LONE
from netfdr._rules.classic import bh_qvalues
from netfdr._stored.annotate import Annotations, SideBySide, stored_name
from netfdr._stored.contrast import Stored
from netfdr._stored.study import StudyRecord
from netfdr._utils.formats import RESULT_FORMAT
from netfdr._utils.names import storable


def result_annotations(
    key: str,
    results: Results,
    genes: pd.Index,
    source: Mapping[str, Any],
    study: StudyRecord | None,
) -> Annotations:
    """`source` says where the p-values came from."""
    stored, extras, fits = stored_of(results), SideBySide(), {}
    for name, one in stored.items():
        kept = by_gene(one.extras, genes).assign(**(study.other_columns(name) if study else {}))
        columns = extras.add(kept.to_numpy(float))
        fits[stored_name(name)] = {**one.fit, "extras": list(kept), "columns": columns}
    has_effects = any("z" in one.table for one in results.values())
    names, tables = columns_of("adjustment", "effects"), {}
    wanted = names if has_effects else columns_of("adjustment")
    for name in results._names:
        table = by_gene(results[name].table if name in results else pd.DataFrame(), genes)
        tables[name] = in_their_types(table.reindex(columns=wanted))
    first = next(iter(stored.values()))
    fit = {**first.shared, "contrasts": fits}
    uns = {key: run_record(results) | dict(source), f"{key}_fit": fit}
    described = by_gene(first.genes, genes).dropna(axis=1, how="all")
    if "description" not in described and first.names().equals(first.table.index.map(str)):
        described = described.iloc[:, :0]
    var = {f"{key}_{name}": pd.Categorical(column) for name, column in described.items()}
    varm, replaces = {f"{key}_fit": extras.joined()}, [*names, *columns_of("genes")]
    return Annotations(tables, f"{key}_", uns, varm, replaces=replaces, var=var)


def by_gene(frame: pd.DataFrame, genes: pd.Index) -> pd.DataFrame:
    """Line rows up by name. The genes differ only where scanpy tested `.raw` or a mask."""
    return frame if frame.index.equals(genes) else frame[~frame.index.duplicated()].reindex(genes)


def in_their_types(table: pd.DataFrame) -> pd.DataFrame:
    """Mend the columns in which rows were filled in."""
    table = table.assign(**{flag: table[flag].eq(True) for flag in FLAGS if flag in table})
    return table.astype({"direction": DIRECTION}) if "direction" in table else table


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


def stored_of(results: Mapping[Hashable, Result]) -> dict[Hashable, Stored]:
    """View results on one structure as if they had been stored and read back."""
    shared = _structure_record(next(iter(results.values())))
    return {
        name: Stored(one.table, _extras(one), one.info, _fit_record(one), shared, _genes(one))
        for name, one in results.items()
    }


def _genes(result: Result) -> pd.DataFrame:
    assert result._state.genes is not None
    return result._state.genes.set_axis(result.table.index)


def _structure_record(result: Result) -> dict[str, Any]:
    record: dict[str, Any] = {"format_version": RESULT_FORMAT}
    structure = result._state.structure
    if structure and structure.network:
        record["nodes"] = structure.network.nodes.map(str).to_numpy(object)
        record["adjacency"] = sparse.csr_matrix(sparse.triu(structure.network.adjacency))
    if structure and structure.betas:
        record["diffusion_betas"] = list(structure.betas)
        record["diffusion_diagonals"] = structure.raw_diagonals()
    return record


def _extras(result: Result) -> pd.DataFrame:
    state, outcome = result._state, result._state.outcome
    # The last step is the answer itself.
    fitted = {f"qvalue_{part}": q for part, q in list(outcome.steps.items())[:-1]}
    fitted["prior_null_marginal"] = outcome.beliefs.prior_null_marginal
    if {"evidence", "sharing"} & set(result.info) and outcome.beliefs.prior_null_plain is not None:
        fitted["prior_null_plain"] = outcome.beliefs.prior_null_plain
    extras = pd.DataFrame(fitted, state.rows).reindex(np.arange(len(state.node)))
    bh = bh_qvalues(result.table["pvalue"].to_numpy())
    return extras.assign(node=state.node, qvalue_bh=bh, **state.extras).set_axis(result.table.index)


def _fit_record(result: Result) -> dict[str, Any]:
    calibrated = result._state.outcome.beliefs.calibrated
    if calibrated is None:
        return {}
    placed = result._state.node[result._state.rows]
    # These keys are older than the fields' names, and stay for the sake of stored files.
    return {
        "placed": placed[placed >= 0],
        "hub": calibrated.log_degree,
        "pull": calibrated.influence,
    }
