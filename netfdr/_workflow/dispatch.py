"""From whatever file to an analysis of its contrasts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr import datasets
from netfdr._adjust.many import adjust_all, check_table, messages
from netfdr._io.counts.read import as_whole_counts, counts_of
from netfdr._io.files.h5ad import read_h5ad
from netfdr._io.files.notes import DERIVED
from netfdr._io.files.unpack import existing_file
from netfdr._io.input_file import InputFile
from netfdr._io.results.contrasts import split_contrasts
from netfdr._io.results.evidence import SideInformation
from netfdr._io.results.read import results_of
from netfdr._records.columns import columns_of
from netfdr._records.tested import LONE
from netfdr._stored.write import in_their_types, run_record, stored_of
from netfdr._utils.device import resolve_device
from netfdr._utils.errors import warn
from netfdr._workflow.cells import read_sums
from netfdr._workflow.from_anndata import analyse_anndata, analyse_counts
from netfdr._workflow.output import Analysis, add_symbols, for_files, side_by_side, source_record
from netfdr._workflow.request import Request
from netfdr.datasets._portal import is_gdc_folder
from netfdr.tl._pseudobulk import without_small_sums
from netfdr.tl._sources import pvalue_sources


def analyse_file(request: Request) -> Analysis:
    """Read the input first, and only then the network, which may have to be downloaded."""
    resolve_device(request.settings.device)
    data, are_counts = _read(request)
    sides = SideInformation.of(request.evidence, request.controls)
    if isinstance(data, pd.DataFrame):
        return _analyse_table(data, request, sides)
    if are_counts:
        return analyse_counts(without_small_sums(data, request.min_cells), request, sides)
    pvalues = request.columns.get("pvalue")
    return analyse_anndata(data, request.network.load(), request, sides, pvalues)


def _read(request: Request) -> tuple[pd.DataFrame | AnnData, bool]:
    """Return the input, and whether it is counts that have yet to be tested."""
    chosen = request.choice.of
    if (folder := request.file.expanduser()).is_dir():
        if is_gdc_folder(folder):
            return chosen(datasets.read_gdc(folder, request.samples)), True
        return chosen(counts_of(InputFile(folder), request.samples)), True
    file = InputFile(existing_file(request.file), request.part)
    if request.sample_column:
        return read_sums(file, request, request.sample_column), True
    if request.asks_for_counts or (file.kind == "r" and file.r.holds_only_counts):
        return chosen(counts_of(file, request.samples, request.questions.size_factors)), True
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
    ours = pd.concat(for_files(one).set_axis(rows[name]) for name, one in stored.items())
    ours = in_their_types(ours.reindex(range(len(table))))
    ours = ours.fillna(dict.fromkeys(columns_of("files"), ""))
    contrasts = {LONE if name is LONE else str(name): one for name, one in stored.items()}
    for name, one in stored.items():
        add_symbols(one, table.iloc[rows[name]])
    given = table.drop(columns=[columns["direction"]] if "direction" in columns else [])
    return Analysis(side_by_side(given, ours), list(ours), record, contrasts, structure)
