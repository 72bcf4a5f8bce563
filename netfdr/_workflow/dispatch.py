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
from netfdr._io.measured import VALUES
from netfdr._io.results.contrasts import split_contrasts
from netfdr._io.results.evidence import SideInformation
from netfdr._io.results.read import results_of
from netfdr._io.values.geo import PROBES
from netfdr._io.values.recognise import lacks_only_options
from netfdr._records.columns import columns_of
from netfdr._records.tested import LONE
from netfdr._stored.run import Run
from netfdr._stored.write import in_their_types, run_record, stored_of
from netfdr._utils.device import resolve_device
from netfdr._utils.errors import InputError, warn
from netfdr._workflow.counts import read_sums, requested_counts
from netfdr._workflow.from_anndata import analyse_anndata, analyse_samples
from netfdr._workflow.output import Analysis, source_record, with_results
from netfdr._workflow.request import Request
from netfdr._workflow.unused import Kind, unused_options
from netfdr._workflow.values import counts_or_values
from netfdr.tl._pseudobulk import without_small_sums
from netfdr.tl._sources import pvalue_sources


def analyse_file(request: Request) -> Analysis:
    """Read the input first, and only then the network, which may have to be downloaded."""
    resolve_device(request.settings.device)
    path = request.file.expanduser()
    file = InputFile(path if path.is_dir() else existing_file(request.file), request.part)
    data, kind = _read(file, request)
    for message in unused_options(request, file, kind):
        note(data.attrs if kind == "table" else data.uns, message)
    sides = SideInformation.of(request.evidence, request.controls)
    if isinstance(data, pd.DataFrame):
        return _analyse_table(data, request, sides)
    if kind == "h5ad":
        pvalues = request.columns.get("pvalue")
        return analyse_anndata(data, request.network.load(), request, sides, pvalues)
    if not file.is_object:  # the named ids have become the genes' names
        request = replace(request, columns={x: y for x, y in request.columns.items() if x != "id"})
    del file  # and with it the parsed table
    if kind == "counts":
        data = without_small_sums(data, request.min_cells)
    elif data.uns[VALUES].get("ids") == PROBES and request.network.is_string:
        note(
            data.uns, "STRING knows no probes, so this run has no network, as with --network none."
        )
        request = replace(request, network=replace(request.network, source="none"))
    return analyse_samples(data, request, sides)


def _read(file: InputFile, request: Request) -> tuple[pd.DataFrame | AnnData, Kind]:
    """Return p-values, if the input has them and no option asks for a test of its samples."""
    holds_counts = file.kind == "folder" or (file.kind == "r" and file.r.holds_only_counts)
    if request.sample_column or request.asks_for_counts or holds_counts:
        return _read_samples(file, request)
    if file.kind == "h5ad":
        adata = read_h5ad(file.path)
        if "pvalue" in request.columns or pvalue_sources(adata):
            return adata, "h5ad"
        return _read_samples(file, request, adata)
    try:
        return results_of(file, request.columns), "table"
    except InputError:
        if not lacks_only_options(file):
            raise
    return _read_samples(file, request)


def _read_samples(
    file: InputFile, request: Request, loaded: AnnData | None = None
) -> tuple[AnnData, Kind]:
    def read_counts() -> AnnData:
        if request.sample_column:
            return read_sums(file, request, request.sample_column)
        adata = requested_counts(file, request) if loaded is None else loaded
        return request.choice.of(as_whole_counts(adata))

    adata = counts_or_values(file, request, read_counts)
    return adata, "values" if VALUES in adata.uns else "counts"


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
