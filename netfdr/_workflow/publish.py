"""Run a request: the result files, and the summary on the terminal."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from netfdr._adjust.outcome.source import describe_input, describe_sharing
from netfdr._adjust.outcome.summary import summarise, what_was_tested
from netfdr._io.files.atomic import naming_failures
from netfdr._io.files.h5ad import write_h5ad
from netfdr._io.results.write import write_results
from netfdr._records.tested import LONE
from netfdr._report import render_report
from netfdr._utils.errors import examples, warn
from netfdr._utils.progress import progress
from netfdr._workflow.dispatch import analyse_file
from netfdr._workflow.folder import RECORD, check_folder, checksum, move_in, record_text
from netfdr._workflow.output import Analysis
from netfdr._workflow.request import Request
from netfdr._workflow.scratch import scratch_folder
from netfdr.get._graphml import write_stored
from netfdr.get._modules import GeneSets, as_gene_sets

MOST_SUMMARIES = 12


def run(request: Request, analyse: Callable[[Request], Analysis] = analyse_file) -> Analysis:
    """Check the output folder before the slow steps, and again once all names are known."""
    certain = [RECORD, "report.html", *_table_names(request.also)]
    check_folder(request.output, certain, request.inputs)
    gene_sets = as_gene_sets(request.gene_sets)
    analysis = analyse(request)
    writers = _writers(analysis, request.also, gene_sets)
    check_folder(request.output, [*writers, RECORD], request.inputs)
    _publish(writers, analysis, request.output)
    _print_summary(analysis)
    print(f"Wrote {', '.join(sorted([*writers, RECORD]))} to {request.output}")
    return analysis


def _table_names(also: frozenset[str]) -> list[str]:
    return [f"results.{ending}" for ending in ("tsv", *sorted(also & {"rds", "xlsx"}))]


def _writers(
    analysis: Analysis, also: frozenset[str], gene_sets: GeneSets | None
) -> dict[str, Callable[[Path], object]]:
    if formulas := _formulas(analysis.table):
        also |= {"xlsx"}
        warn(
            "A spreadsheet would run some cells of results.tsv as formulas"
            f" ({examples(formulas)}). Open results.xlsx, where they stay text."
        )
    writers: dict[str, Callable[[Path], object]] = dict.fromkeys(
        _table_names(also), partial(write_results, analysis.table)
    )
    writers["report.html"] = lambda path: path.write_text(
        render_report(analysis.record, analysis.contrasts, gene_sets, analysis.study), "utf-8"
    )
    for number, (name, stored) in enumerate(analysis.contrasts.items(), start=1):
        label = f"-{number}-" + re.sub(r"\W+", "_", name)[:40] if name else ""
        if "graphml" in also:
            writers[f"network{label}.graphml"] = partial(write_stored, stored)
    if analysis.adata is not None:
        writers["annotated.h5ad"] = partial(write_h5ad, analysis.adata)
    return writers


def _publish(
    writers: dict[str, Callable[[Path], object]], analysis: Analysis, folder: Path
) -> None:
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
    texts = [table.index, table.columns, *(x for _, x in table.items() if x.dtype.kind == "O")]
    cells = pd.concat([pd.Series(part, dtype=object) for part in texts])
    cells = pd.Series(cells.dropna().unique()).astype(str)
    return cells[cells.str.match(r"\s*(?:[=@]|[-+].*[(|!]|[-+][\d.]+[-+*/^]\d)")].tolist()


def _print_summary(analysis: Analysis) -> None:
    for name, stored in analysis.contrasts.items():
        lines = summarise(stored.info)
        if name is LONE:
            print(*lines, sep="\n")
        elif len(analysis.contrasts) <= MOST_SUMMARIES:
            print(f"{name}:", *lines, sep="\n  ")
        else:
            print(f"{name}: {lines[0]} {what_was_tested(stored.info)}".rstrip())
    infos = (stored.info for stored in analysis.contrasts.values())
    tested = analysis.study.settings if analysis.study else {}
    reading = describe_input(analysis.info["input"], tested)
    for line in filter(None, [describe_sharing(infos), reading]):
        print(line)
