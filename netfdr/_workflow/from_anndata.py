"""Analyse counts, measured values, or the p-values in an AnnData."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from anndata import AnnData

from netfdr import tl
from netfdr._adjust.checks.covariates import own_covariates
from netfdr._adjust.checks.structure import Structure
from netfdr._adjust.many import adjust_all
from netfdr._differential.design.plan import plan_models
from netfdr._io.count_matrix import TAKEN, counts_in
from netfdr._io.files.notes import note
from netfdr._io.measured import COUNTS, VALUES, log2_values
from netfdr._io.results.evidence import SideInformation
from netfdr._network.modules import modules_of
from netfdr._records.columns import WALD, columns_of, in_files
from netfdr._records.tested import LONE, Name
from netfdr._stored.annotate import Annotations
from netfdr._stored.contrast import Stored
from netfdr._stored.run import Run
from netfdr._stored.study import StudyRecord
from netfdr._stored.write import by_gene
from netfdr._utils.errors import InputError, warn
from netfdr._utils.names import free_name, storable
from netfdr._utils.threads import alongside
from netfdr._workflow.choice import NOT_CHOSEN
from netfdr._workflow.output import Analysis, side_by_side, source_record, with_results
from netfdr._workflow.request import Request
from netfdr.tl._deseq2 import run_tests, set_up
from netfdr.tl._netfdr import check_contrasts, store
from netfdr.tl._own_design import Setup
from netfdr.tl._robust_test import run_on_values
from netfdr.tl._sources import NO_RANDOM, find_source, gene_ids


def analyse_samples(
    adata: AnnData, request: Request, sides: SideInformation, structure: Structure | None = None
) -> Analysis:
    if not adata.obs.shape[1]:
        raise InputError(
            "The samples need to be described. Give --samples FILE and --contrast COLUMN TESTED"
            " REFERENCE."
        )
    setup = _set_up(adata, request)
    plan = plan_models(setup.obs, setup.asked)  # to refuse it before any download
    if request.test == "wald" and plan.whole.design.formula.random:
        raise InputError(NO_RANDOM)
    structure = structure or request.network.load()
    if structure:  # a wrong species should not wait for the slow step
        structure.place(gene_ids(adata.var, request.columns.get("id"), structure))
    taken = [*columns_of("test"), WALD]
    adata.var = adata.var.rename(columns={name: free_name(name, adata.var) for name in taken})
    test = partial(_test, adata, setup, request)
    alongside(test, partial(_prepare, structure), request.jobs)[0].write(adata)
    pvalues = "pvalue" if request.test == "wald" else "pvalue_robust"
    study = StudyRecord.of_pvalues(adata, pvalues)
    analysis = analyse_anndata(adata, structure, request, sides, pvalues, study)
    if request.permutations:
        for name, stored in analysis.run.contrasts.items():
            stored.info.update(_permuted(adata, structure, request, name))
    return analysis


def _prepare(structure: Structure | None) -> None:
    """Work out what later steps will ask of the network alone. It is remembered."""
    if structure and structure.network:
        structure.prepare()
        modules_of(structure.network)


def _test(adata: AnnData, setup: Setup, request: Request) -> Annotations:
    how: dict[str, Any] = {"device": request.settings.device, "n_jobs": request.jobs}
    if VALUES in adata.uns:
        if (measured := log2_values(adata, None, request.scale)) is None:
            raise InputError(COUNTS)
        return run_on_values(measured, setup, request.normalize, **how)
    found = counts_in(adata)
    adata.uns.update(found.record())
    for message in found.warnings():
        note(adata.uns, message)
    return run_tests(adata, setup, found.layer, **how)


def _set_up(adata: AnnData, request: Request) -> Setup:
    setup, donors = set_up(adata, request.questions), request.sample_column
    if donors and donors not in setup.asked.subjects:
        setup.asked = replace(setup.asked, subjects=(donors,))
    return setup


def _permuted(
    adata: AnnData, structure: Structure | None, request: Request, name: Name
) -> dict[str, Any]:
    """Return entries for `info`. A check that cannot be made does not lose the results."""
    options: dict[str, Any] = {"n_permutations": request.permutations, "group": name}
    try:
        table = tl.permutation_check(adata, structure, seed=request.settings.seed, **options)[1:]
    except InputError as error:
        warn(f"{f'For {name!r}: ' if name else ''}--permutations was not done. {error}")
        return {"not_permuted": str(error)}
    found = {"discoveries": table["netfdr"].tolist(), "labels_kept": table["labels_kept"].tolist()}
    return {"permutations": found}


def analyse_anndata(
    adata: AnnData,
    structure: Structure | None,
    request: Request,
    sides: SideInformation,
    pvalues: str | None,
    study: StudyRecord | None = None,
) -> Analysis:
    """`study` is the one that this run has just tested, if it has."""
    earlier = [f"netfdr_{name}" for name in columns_of("adjustment", "effects", "genes")]
    given = adata.var.drop(columns=earlier, errors="ignore")
    found = find_source(adata, pvalues)
    mean = [request.columns["mean"]] if "mean" in request.columns else []
    names = [*mean, *request.covariates]
    covariates = by_gene(own_covariates(adata.var, names), found.var.index) if names else None
    if mean and covariates is not None:
        own = {x: roles | {"mean": covariates.iloc[:, 0]} for x, roles in found.contrasts.items()}
        found = replace(found, contrasts=own)
    tests = check_contrasts(
        found, None, request.columns.get("id"), covariates, request.share, with_mean=True
    )
    results = adjust_all(tests, structure, request.settings, sides, request.jobs)
    store(adata, found, results)
    record = adata.uns["netfdr"]
    record["input"] = source_record(request, adata.uns)
    if study is None:
        record["input"]["columns"] = {"pvalue": record["pvalues"]}
    else:
        record["input"] |= {study.key: dict(study.settings), "test": request.test or "robust"}
        if "id" in request.columns:
            record["input"]["ids"] = request.columns["id"]
        if NOT_CHOSEN in adata.uns:
            record["input"]["not_chosen"] = adata.uns[NOT_CHOSEN]
        if TAKEN in adata.uns:
            record["input"]["matrix"] = adata.uns[TAKEN]
    if "dropped" in (summed := adata.uns.get("pseudobulk", {})) and request.sample_column:
        unit = "cells" if "n_cells" in adata.obs else "libraries"
        record["input"]["pseudobulk"] = {
            unit: int(adata.obs[f"n_{unit}"].sum()),
            "sums": adata.n_obs,
            "left_out": summed["dropped"].index.tolist(),
        }
    run, parts = replace(Run.of(adata), sets=None), []
    others = dict.fromkeys(run.contrasts, given.select_dtypes(exclude=["number", bool]))
    for name, stored in run.contrasts.items():
        parts.append(given if name is LONE else _with_own_columns(given, name, stored, study))
        if study and stored.info["baseline"]["name"] == "padj":
            stored.info["discoveries"]["padj"] = stored.info["baseline"]["calls"]
    given = pd.concat(parts)
    if "pvalue_robust" in given:
        given = given.rename(columns={"pvalue": free_name(WALD, given)})
    table, ours = with_results(given, pd.concat(map(Stored.for_files, run.contrasts.values())))
    tested = list(map(in_files, columns_of("test"))) if study else []
    return Analysis(table, [*tested, *ours], record, run, structure, others, adata)


def _with_own_columns(
    given: pd.DataFrame, name: str, stored: Stored, study: StudyRecord | None
) -> pd.DataFrame:
    """Add what `.var` cannot hold for one of several contrasts."""
    if study:
        columns = {label: study.adata.varm[label][storable(name)] for label in columns_of("test")}
    else:
        columns = {"log2FoldChange": stored.extras["effect"]} if "effect" in stored.extras else {}
    own = {"contrast": name} | {label: one.to_numpy() for label, one in columns.items()}
    return side_by_side(given, pd.DataFrame(own, given.index))
