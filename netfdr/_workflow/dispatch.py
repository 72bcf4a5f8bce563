"""From whatever file to an analysis of its contrasts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._adjust.many import adjust_all, check_table, messages
from netfdr._io.counts.read import as_whole_counts
from netfdr._io.files.h5ad import read_h5ad
from netfdr._io.files.notes import DERIVED, note
from netfdr._io.files.unpack import existing_file
from netfdr._io.input_file import InputFile
from netfdr._io.results.contrasts import split_contrasts
from netfdr._io.results.evidence import SideInformation
from netfdr._io.results.read import results_of
from netfdr._records.columns import columns_of
from netfdr._records.tested import LONE
from netfdr._stored.run import Run
from netfdr._stored.write import in_their_types, run_record, stored_of
from netfdr._utils.device import resolve_device
from netfdr._utils.errors import warn
from netfdr._workflow.counts import read_sums, requested_counts
from netfdr._workflow.from_anndata import analyse_anndata, analyse_counts
from netfdr._workflow.output import Analysis, source_record, with_results
from netfdr._workflow.request import Request
from netfdr._workflow.unused import Kind, unused_options
from netfdr.tl._pseudobulk import without_small_sums
from netfdr.tl._sources import pvalue_sources


def analyse_file(request: Request) -> Analysis:
    """Read the input first, and only then the network, which may have to be downloaded."""
    resolve_device(request.settings.device)
    path = request.file.expanduser()
    file = InputFile(path if path.is_dir() else existing_file(request.file), request.part)
    data, are_counts = _read(file, request)
    kind: Kind = "table" if isinstance(data, pd.DataFrame) else "counts" if are_counts else "h5ad"
    for message in unused_options(request, file, kind):
        note(data.attrs if kind == "table" else data.uns, message)
    sides = SideInformation.of(request.evidence, request.controls)
    if isinstance(data, pd.DataFrame):
        return _analyse_table(data, request, sides)
    if not are_counts:
        pvalues = request.columns.get("pvalue")
        return analyse_anndata(data, request.network.load(), request, sides, pvalues)
    if not file.is_object:  # the named ids have become the genes' names
        request = replace(request, columns={x: y for x, y in request.columns.items() if x != "id"})
    return analyse_counts(without_small_sums(data, request.min_cells), request, sides)


def _read(file: InputFile, request: Request) -> tuple[pd.DataFrame | AnnData, bool]:
    """Return the input, and whether it is counts that have yet to be tested."""
    if request.sample_column:
        return read_sums(file, request, request.sample_column), True
    holds_counts = file.kind == "folder" or (file.kind == "r" and file.r.holds_only_counts)
    if request.asks_for_counts or holds_counts:
        return request.choice.of(as_whole_counts(requested_counts(file, request))), True
    if file.kind != "h5ad":
        return results_of(file, request.columns), False
    adata = read_h5ad(file.path)
    if "pvalue" in request.columns or pvalue_sources(adata):
        return adata, False
    return as_whole_counts(adata), True


def _analyse_table(table: pd.DataFrame, request: Request, sides: SideInformation) -> Analysis:
    column, stacked = split_contrasts(table, request.contrast_column)
    whole: Mapping[Any, np.ndarray] = {LONE: np.arange(len(table))}
    rows: Mapping[Any, np.ndarray] = stacked or whole
    parts = {name: table.iloc[part] for name, part in rows.items()}
    tests = check_table(parts, list(request.covariates) or None)
    structure = request.network.load()
    results = adjust_all(tests, structure, request.settings, sides, request.jobs)
    warn(*messages(results))
    record = run_record(results, str)
    columns = table.attrs["netfdr_columns"] | ({"contrast": column} if column else {})
    aside = set.intersection(*(set(one.info.get("set_aside", ())) for one in results.values()))
    taken = {role: name for role, name in columns.items() if name not in aside}
    record["input"] = source_record(request, table.attrs) | {"columns": taken}
    if sources := table.attrs.get(DERIVED):
        record["input"]["derived"] = sources
    if tool := table.attrs["netfdr_tool"]:
        record["input"]["tool"] = tool
    stored = stored_of(results)
    ours = pd.concat(one.for_files().set_axis(rows[name]) for name, one in stored.items())
    ours = in_their_types(ours.reindex(range(len(table))))
    ours = ours.fillna(dict.fromkeys(columns_of("files"), ""))
    given = table.drop(columns=[columns["direction"]] if "direction" in columns else [])
    own = given.drop(columns=list(columns.values()), errors="ignore")
    run = replace(Run.of(results), input=record["input"])
    others = {label: own.iloc[rows[x]] for label, x in zip(run.contrasts, stored, strict=True)}
    return Analysis(*with_results(given, ours), record, run, structure, others)
