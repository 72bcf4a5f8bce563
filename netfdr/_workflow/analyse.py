"""From whatever file to an analysis of its contrasts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr import datasets, tl
from netfdr._adjust.checks.covariates import own_covariates
from netfdr._adjust.checks.device import resolve_device
from netfdr._adjust.checks.ids import better_ids
from netfdr._adjust.checks.inputs import id_frame
from netfdr._adjust.checks.structure import Structure
from netfdr._adjust.many import LONE, adjust_all, check_table, messages
from netfdr._counts import TAKEN, say_taken
from netfdr._differential.formula import parse_formula
from netfdr._differential.plan import plan_fits
from netfdr._errors import InputError, warn
from netfdr._io.counts.read import as_whole_counts, counts_layer, counts_of
from netfdr._io.files.h5ad import read_h5ad
from netfdr._io.files.notes import DERIVED, NOTES
from netfdr._io.files.unpack import existing_file
from netfdr._io.input_file import InputFile
from netfdr._io.results.contrasts import split_contrasts
from netfdr._io.results.evidence import as_controls, as_evidence
from netfdr._io.results.read import results_of
from netfdr._io.results.roles import spare_ids
from netfdr._names import free_name, symbol_column
from netfdr._network.network import Network
from netfdr._stored import (
    COLUMNS,
    FLAGS,
    Stored,
    by_gene,
    contrast_names,
    read_stored,
    run_record,
    storable,
    stored_of,
)
from netfdr._stored.tested import true_names
from netfdr._workflow.cells import read_sums
from netfdr._workflow.request import Request
from netfdr.datasets._portal import is_gdc_folder
from netfdr.tl._deseq2 import with_cell_types
from netfdr.tl._netfdr import check_contrasts, store
from netfdr.tl._sources import find_source, other_ids, pvalue_sources

DESEQ2_COLUMNS = ["baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj", "pvalue_robust"]
WALD = "pvalue_wald"  # in result files, where `pvalue` is the one that was used
Sides = Mapping[str, Any]  # the evidence and the controls, as `adjust_all` takes them


@dataclass(frozen=True)
class Analysis:
    table: pd.DataFrame
    info: dict[str, Any]
    contrasts: dict[str, Stored]  # a lone contrast is named ""
    adata: AnnData | None = None

    @property
    def record(self) -> dict[str, Any]:
        """Return `info` under the contrasts' own names, which in an h5ad cannot have a slash."""
        names = true_names(self.info) | true_names(self.info["input"].get("deseq2"))
        return self.info if self.adata is None else _renamed(self.info, names)


def analyse_file(request: Request) -> Analysis:
    """Read the input first, and only then the network, which may have to be downloaded."""
    resolve_device(request.settings.device)
    if request.questions.design:
        parse_formula(request.questions.design)
    data, are_counts = _read(request)
    sides = {"evidence": as_evidence(request.evidence), "controls": as_controls(request.controls)}
    if isinstance(data, pd.DataFrame):
        return _analyse_table(data, request, sides)
    if are_counts:
        return analyse_counts(data, request, sides)
    pvalues = request.columns.get("pvalue")
    return _analyse_anndata(data, request.network.load(), request, sides, pvalues)


def _read(request: Request) -> tuple[pd.DataFrame | AnnData, bool]:
    """Return the input, and whether it is counts that have yet to be tested."""
    if (folder := request.file.expanduser()).is_dir():
        if is_gdc_folder(folder):
            return datasets.read_gdc(folder, request.samples), True
        return counts_of(InputFile(folder), request.samples), True
    file = InputFile(existing_file(request.file), request.part)
    if request.sample_column:
        return read_sums(file, request, request.sample_column), True
    if request.asks_for_counts or (file.kind == "r" and file.r.holds_only_counts):
        return counts_of(file, request.samples), True
    if file.kind != "h5ad":
        return results_of(file, request.columns), False
    adata = read_h5ad(file.path)
    if "pvalue" in request.columns or pvalue_sources(adata):
        return adata, False
    return as_whole_counts(adata), True


def analyse_counts(
    adata: AnnData, request: Request, sides: Sides, network: Network | None = None
) -> Analysis:
    asked, own = request.questions, adata.uns.get("design")
    if not asked.design and isinstance(own, str):
        asked = replace(asked, design=own)
    if not adata.obs.shape[1]:
        raise InputError(
            "Counts need their samples described. Give --samples FILE and --contrast COLUMN TESTED"
            " REFERENCE."
        )
    plan_fits(
        adata.obs, with_cell_types(asked, adata)
    )  # a wrong design should not wait for a download
    network = network or request.network.load()
    structure = None if network is None else Structure(network)
    if structure:  # a wrong species should not wait for the slow step
        ids = id_frame(adata.var_names, known := other_ids(adata.var, request.columns.get("id")))
        spare = None if "id" in request.columns else spare_ids(adata.var, list(known))
        structure.place(
            pd.concat([ids, better_ids(ids, spare, structure)], axis=1, ignore_index=True)
        )
    adata.var = adata.var.rename(
        columns={name: free_name(name, adata.var.columns) for name in [*DESEQ2_COLUMNS, WALD]}
    )
    layer, summed_by = counts_layer(adata), adata.uns.get("pseudobulk", {}).get("sample", ())
    matrices = ["X"] * (adata.X is not None) + [f"layers/{x}" for x in adata.layers if x]
    if len(matrices) > 1:
        adata.uns[TAKEN] = say_taken(f"layers/{layer}" if layer else "X", matrices)
    tl.deseq2(
        adata,
        **asked.record(),
        sample=None if request.sample_column in summed_by else request.sample_column,
        layer=layer,
        device=request.settings.device,
        n_jobs=request.jobs,
    )
    pvalues = "pvalue" if request.test == "wald" else "pvalue_robust"
    analysis = _analyse_anndata(
        adata, structure, request, sides, pvalues, dict(adata.uns["deseq2"])
    )
    for name, stored in analysis.contrasts.items() if request.permutations else ():
        stored.info.update(_permuted(adata, structure, request, name))
    return analysis


def _permuted(
    adata: AnnData, structure: Structure | None, request: Request, name: str
) -> dict[str, Any]:
    """Return entries for `info`. A check that cannot be made does not lose the results."""
    options: dict[str, Any] = {
        "n_permutations": request.permutations,
        "seed": request.settings.seed,
    }
    try:
        table = tl.permutation_check(adata, structure, group=name or None, **options).iloc[1:]
    except InputError as error:
        warn([f"{f'For {name!r}: ' if name else ''}--permutations was not done. {error}"])
        return {"not_permuted": str(error)}
    found = {"discoveries": table["netfdr"].tolist(), "labels_kept": table["labels_kept"].tolist()}
    return {"permutations": found}


def _analyse_anndata(
    adata: AnnData,
    structure: Network | Structure | None,
    request: Request,
    sides: Sides,
    pvalues: str | None,
    deseq2: dict[str, Any] | None = None,
) -> Analysis:
    given = adata.var.drop(columns=[f"netfdr_{name}" for name in COLUMNS], errors="ignore")
    found = find_source(adata, pvalues)
    mean = [request.columns["mean"]] if "mean" in request.columns else []
    names = [*mean, *request.covariates]
    covariates = by_gene(own_covariates(adata.var, names), found.pvalues.index) if names else None
    if mean and covariates is not None:
        found = replace(found, mean=covariates.iloc[:, 0])
    tests = check_contrasts(
        found, None, request.columns.get("id"), covariates, request.share, with_mean=True
    )
    results = adjust_all(tests, structure, request.settings, request.jobs, **sides)
    store(adata, found, results)
    record = adata.uns["netfdr"]
    counted = {"deseq2": deseq2, "test": request.test or "robust"}
    source = counted if deseq2 else {"columns": {"pvalue": record["pvalues"]}}
    record["input"] = _source(request, adata.uns) | source
    if deseq2 and TAKEN in adata.uns:
        record["input"]["matrix"] = adata.uns[TAKEN]
    if "dropped" in (summed := adata.uns.get("pseudobulk", {})) and request.sample_column:
        record["input"]["pseudobulk"] = {
            "cells": int(adata.obs["n_cells"].sum()),
            "sums": adata.n_obs,
            "left_out": summed["dropped"].index.tolist(),
        }
    names = contrast_names(adata, "netfdr") or [""]
    contrasts = {name: read_stored(adata, "netfdr", name or None) for name in names}
    parts = []
    for name, stored in contrasts.items():
        _add_symbols(stored, given)
        own = _own_columns(adata, name, stored, bool(deseq2)) if name else None
        parts.append(given if own is None else _side_by_side(given, own))
        if deseq2 and stored.info["baseline"]["name"] == "padj":
            stored.info["discoveries"]["padj"] = stored.info["baseline"]["calls"]
    given = pd.concat(parts)
    if "pvalue_robust" in given:
        given = given.rename(columns={"pvalue": free_name(WALD, given)})
    ours = pd.concat(map(_for_files, contrasts.values()))
    return Analysis(_side_by_side(given, ours), record, contrasts, adata)


def _renamed(record: Any, names: Mapping[str, str]) -> Any:
    if not isinstance(record, dict):
        return record
    return {names.get(key, key): _renamed(value, names) for key, value in record.items()}


def _own_columns(adata: AnnData, name: str, stored: Stored, from_deseq2: bool) -> pd.DataFrame:
    """Return what `.var` cannot hold for one of several contrasts."""
    if from_deseq2:
        columns = {label: adata.varm[label][storable(name)] for label in DESEQ2_COLUMNS}
    else:
        columns = {"log2FoldChange": stored.extras["effect"]} if "effect" in stored.extras else {}
    return pd.DataFrame(
        {"contrast": name} | {label: one.to_numpy() for label, one in columns.items()},
        adata.var_names,
    )


def _analyse_table(table: pd.DataFrame, request: Request, sides: Sides) -> Analysis:
    column, stacked = split_contrasts(table, request.contrast_column)
    whole: Mapping[Any, np.ndarray] = {LONE: np.arange(len(table))}
    rows: Mapping[Any, np.ndarray] = stacked or whole
    parts = {name: table.iloc[part] for name, part in rows.items()}
    tests = check_table(parts, list(request.covariates) or None)
    network = request.network.load()
    results = adjust_all(tests, network, request.settings, request.jobs, **sides)
    warn(messages(results))
    record = run_record(results, str)
    columns = table.attrs["netfdr_columns"] | ({"contrast": column} if column else {})
    aside = set.intersection(*(set(one.info.get("set_aside", ())) for one in results.values()))
    taken = {role: name for role, name in columns.items() if name not in aside}
    record["input"] = _source(request, table.attrs) | {"columns": taken}
    if sources := table.attrs.get(DERIVED):
        record["input"]["derived"] = sources
    if tool := table.attrs["netfdr_tool"]:
        record["input"]["tool"] = tool
    stored = stored_of(results)
    ours = pd.concat(_for_files(one).set_axis(rows[name]) for name, one in stored.items())
    ours = ours.reindex(range(len(table)))
    ours[list(FLAGS)] = ours[list(FLAGS)].eq(True)
    ours = ours.fillna({"network_gene": "", "versus_baseline": ""})
    contrasts = {str(name or ""): one for name, one in stored.items()}
    for name, one in stored.items():
        _add_symbols(one, table.iloc[rows[name]])
    given = table.drop(columns=[columns["direction"]] if "direction" in columns else [])
    return Analysis(_side_by_side(given, ours), record, contrasts)


def _add_symbols(stored: Stored, given: pd.DataFrame) -> None:
    """Let the report name genes as the input does."""
    if (column := symbol_column(given)) is not None:
        stored.extras["symbol"] = given[column].to_numpy(object)


def _for_files(stored: Stored) -> pd.DataFrame:
    placed = stored.extras["node"].to_numpy() >= 0
    versus = stored.versus_baseline()
    return stored.table.assign(
        network_gene=np.where(placed, stored.names(), ""), versus_baseline=versus
    )


def _source(request: Request, holder: Mapping[Any, Any]) -> dict[str, Any]:
    return {"file": request.file.name, "notes": list(holder.get(NOTES, ()))}


def _side_by_side(given: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Join by position. A user's column makes way, under a suffix, for one of ours."""
    taken = {*ours.columns, *given.columns}
    renamed = given.rename(columns={name: free_name(name, taken) for name in ours.columns})
    parts = [part.reset_index(drop=True) for part in (renamed, ours)]
    return pd.concat(parts, axis=1).set_axis(given.index)
