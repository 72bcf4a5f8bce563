"""Run a request: the result files, and the summary on the terminal."""

import re
from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import Path

import pandas as pd

from netfdr._io.files.atomic import naming_failures
from netfdr._io.files.h5ad import write_h5ad
from netfdr._io.results.write import with_gene_column, write_table
from netfdr._report.page import render_report
from netfdr._report.workbook import write_workbook
from netfdr._utils.errors import examples, listed, warn
from netfdr._utils.progress import progress
from netfdr._workflow.dispatch import analyse_file
from netfdr._workflow.folder import (
    RECORD,
    check_folder,
    checksum,
    move_in,
    record_text,
    taken_names,
)
from netfdr._workflow.gene_sets import SetChoice, with_gene_sets
from netfdr._workflow.output import Analysis
from netfdr._workflow.request import Request
from netfdr._workflow.scratch import scratch_folder
from netfdr.get._expression import expression_of
from netfdr.get._graphml import write_stored
from netfdr.get._summary import summary_lines

FOR_FIGURES = ("expression", "sample_quality")
FORMULA = re.compile(r"\s*(?:[=@]|[-+].*[(|!]|[-+][\d.]+[-+*/^]\d)")
DECIMALS = 4  # of the expression values
Writers = dict[str, Callable[[Path], object]]


def run(request: Request, analyse: Callable[[Request], Analysis] = analyse_file) -> Analysis:
    """Check the output folder before the slow steps, and again once all names are known."""
    certain = [RECORD, "report.html", *_table_names("results", request.also)]
    check_folder(request.output, certain, request.inputs)
    sets = SetChoice.of(request)
    analysis = with_gene_sets(analyse(request), sets)
    writers = _without_taken(_writers(analysis, request.also), request.output)
    check_folder(request.output, [*writers, RECORD], request.inputs)
    _publish(writers, analysis, request.output)
    print(*summary_lines(analysis.run), sep="\n")
    print(f"Wrote {', '.join(sorted([*writers, RECORD]))} to {request.output}")
    return analysis


def _table_names(stem: str, also: frozenset[str]) -> list[str]:
    return [f"{stem}.{ending}" for ending in ("tsv", *sorted(also & {"rds", "xlsx"}))]


def _tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    run, tables = analysis.run, {"results": with_gene_column(analysis.table)}
    if run.sets:
        tables["gene_sets"] = run.sets.table()
    if run.samples:
        tables["expression"] = with_gene_column(expression_of(run.samples).round(DECIMALS))
        tables["sample_quality"] = run.samples.table()
    return tables


def _table_writers(tables: dict[str, pd.DataFrame], also: frozenset[str]) -> Writers:
    formulas = {stem: found for stem, table in tables.items() if (found := _formulas(table))}
    if formulas:
        files, safe = (listed([f"{x}.{ending}" for x in formulas]) for ending in ("tsv", "xlsx"))
        cells = examples(dict.fromkeys(chain(*formulas.values())))
        warn(
            f"A spreadsheet would run some cells of {files} as formulas ({cells}). Open {safe},"
            " where they stay text."
        )
    writers: Writers = {}
    for stem, table in tables.items():
        endings = also - {"xlsx"} if stem in FOR_FIGURES else also
        names = _table_names(stem, endings | {"xlsx"} if stem in formulas else endings)
        writers |= dict.fromkeys(names, partial(write_table, table))
    return writers


def _without_taken(writers: Writers, folder: Path) -> Writers:
    """Keep a user's own expression.tsv, which may be the input, from costing the run."""
    taken = taken_names(folder, [name for name in writers if name.startswith(FOR_FIGURES)])
    if taken:
        warn(
            f"{folder} already has {examples(taken)}, which netfdr did not write and left alone."
            " For netfdr's own, give another folder with -o."
        )
    return {name: write for name, write in writers.items() if name not in taken}


def _writers(analysis: Analysis, also: frozenset[str]) -> Writers:
    run, writers = analysis.run, _table_writers(_tables(analysis), also)
    if "results.xlsx" in writers:
        writers["results.xlsx"] = partial(write_workbook, run, others=analysis.given)
    writers["report.html"] = lambda path: path.write_text(render_report(run), "utf-8")
    for number, (name, stored) in enumerate(run.contrasts.items(), start=1):
        label = f"-{number}-" + re.sub(r"\W+", "_", name)[:40] if name else ""
        if "graphml" in also:
            writers[f"network{label}.graphml"] = partial(write_stored, stored)
    if analysis.adata is not None:
        writers["annotated.h5ad"] = partial(write_h5ad, analysis.adata)
    return writers


def _publish(writers: Writers, analysis: Analysis, folder: Path) -> None:
    """Write every file aside first, so that a failure leaves nothing half-written."""
    with scratch_folder(folder) as scratch, progress("Writing the results"):
        for file, write in writers.items():
            with naming_failures(folder / file):
                write(scratch / file)
        files = {file: checksum(scratch / file) for file in writers}
        record = analysis.record | {"columns": analysis.columns, "files": files}
        with naming_failures(folder / RECORD):
            (scratch / RECORD).write_text(record_text(record))
        move_in([scratch / file for file in (*writers, RECORD)], folder)


def _formulas(table: pd.DataFrame) -> list[str]:
    texts = [table.columns, *(x.dropna().unique() for _, x in table.items() if x.dtype.kind == "O")]
    return [cell for cell in map(str, chain(*map(list, texts))) if FORMULA.match(cell)]
