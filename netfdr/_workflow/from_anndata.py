"""Analyse counts, or the p-values in an AnnData."""

from dataclasses import replace
from typing import Any

import pandas as pd
from anndata import AnnData

from netfdr import tl
from netfdr._adjust.checks.covariates import own_covariates
from netfdr._adjust.checks.ids import better_ids
from netfdr._adjust.checks.inputs import id_frame
from netfdr._adjust.checks.structure import Structure
from netfdr._adjust.many import adjust_all
from netfdr._differential.plan import plan_fits
from netfdr._io.count_matrix import TAKEN, say_taken
from netfdr._io.counts.read import counts_layer
from netfdr._io.results.roles import spare_ids
from netfdr._network.network import Network
from netfdr._stored import (
    COLUMNS,
    Stored,
    by_gene,
    contrast_names,
    read_stored,
    storable,
)
from netfdr._utils.errors import InputError, warn
from netfdr._utils.names import free_name
from netfdr._workflow.output import (
    Analysis,
    Sides,
    add_symbols,
    for_files,
    side_by_side,
    source_record,
)
from netfdr._workflow.request import Request
from netfdr.tl._deseq2 import with_cell_types
from netfdr.tl._netfdr import check_contrasts, store
from netfdr.tl._sources import find_source, other_ids

DESEQ2_COLUMNS = ["baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj", "pvalue_robust"]
WALD = "pvalue_wald"  # in result files, where `pvalue` is the one that was used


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
    plan_fits(adata.obs, with_cell_types(asked, adata))  # to refuse it before any download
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
    analysis = analyse_anndata(adata, structure, request, sides, pvalues, dict(adata.uns["deseq2"]))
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


def analyse_anndata(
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
    record["input"] = source_record(request, adata.uns) | source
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
        add_symbols(stored, given)
        own = _own_columns(adata, name, stored, bool(deseq2)) if name else None
        parts.append(given if own is None else side_by_side(given, own))
        if deseq2 and stored.info["baseline"]["name"] == "padj":
            stored.info["discoveries"]["padj"] = stored.info["baseline"]["calls"]
    given = pd.concat(parts)
    if "pvalue_robust" in given:
        given = given.rename(columns={"pvalue": free_name(WALD, given)})
    ours = pd.concat(map(for_files, contrasts.values()))
    return Analysis(side_by_side(given, ours), record, contrasts, adata)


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
