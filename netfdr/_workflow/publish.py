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
from netfdr._io.results.write import write_results, write_table
from netfdr._records.tested import LONE, Name
from netfdr._report import render_report
from netfdr._utils.errors import examples, warn
from netfdr._utils.progress import progress
from netfdr._workflow.dispatch import analyse_file
from netfdr._workflow.folder import RECORD, check_folder, checksum, move_in, record_text
from netfdr._workflow.gene_sets import SetChoice, with_gene_sets
from netfdr._workflow.output import Analysis
from netfdr._workflow.request import Request
from netfdr._workflow.scratch import scratch_folder
from netfdr.get import _set_summary as set_summary
from netfdr.get._graphml import write_stored

MOST_SUMMARIES = 12
MOST_THEMES = 5  # of a lone contrast; each of several gets three
Writers = dict[str, Callable[[Path], object]]


def run(request: Request, analyse: Callable[[Request], Analysis] = analyse_file) -> Analysis:
    """Check the output folder before the slow steps, and again once all names are known."""
    certain = [RECORD, "report.html", *_table_names("results", request.also)]
    check_folder(request.output, certain, request.inputs)
    sets = SetChoice.of(request)
    analysis = with_gene_sets(analyse(request), sets)
    writers = _writers(analysis, request.also)
    check_folder(request.output, [*writers, RECORD], request.inputs)
    _publish(writers, analysis, request.output)
    _print_summary(analysis)
    print(f"Wrote {', '.join(sorted([*writers, RECORD]))} to {request.output}")
    return analysis


def _table_names(stem: str, also: frozenset[str]) -> list[str]:
    return [f"{stem}.{ending}" for ending in ("tsv", *sorted(also & {"rds", "xlsx"}))]


def _table_writers(
    stem: str,
    table: pd.DataFrame,
    write: Callable[[pd.DataFrame, Path], None],
    also: frozenset[str],
) -> Writers:
    if formulas := _formulas(table):
        also |= {"xlsx"}
        warn(
            f"A spreadsheet would run some cells of {stem}.tsv as formulas"
            f" ({examples(formulas)}). Open {stem}.xlsx, where they stay text."
        )
    return dict.fromkeys(_table_names(stem, also), partial(write, table))


def _writers(analysis: Analysis, also: frozenset[str]) -> Writers:
    writers = _table_writers("results", analysis.table, write_results, also)
    if analysis.sets:
        writers |= _table_writers("gene_sets", analysis.sets.table(), write_table, also)
    parts = analysis.contrasts, analysis.module_terms, analysis.study, analysis.sets
    writers["report.html"] = lambda path: path.write_text(
        render_report(analysis.record, *parts), "utf-8"
    )
    for number, (name, stored) in enumerate(analysis.contrasts.items(), start=1):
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
    texts = [table.index, table.columns, *(x for _, x in table.items() if x.dtype.kind == "O")]
    cells = pd.concat([pd.Series(part, dtype=object) for part in texts])
    cells = pd.Series(cells.dropna().unique()).astype(str)
    return cells[cells.str.match(r"\s*(?:[=@]|[-+].*[(|!]|[-+][\d.]+[-+*/^]\d)")].tolist()


def _print_summary(analysis: Analysis) -> None:
    for name, stored in analysis.contrasts.items():
        lines, sets = summarise(stored.info), _about_sets(analysis, name)
        if name is LONE:
            print(*lines, *sets, sep="\n")
        elif len(analysis.contrasts) <= MOST_SUMMARIES:
            print(f"{name}:", *lines, *sets, sep="\n  ")
        else:
            print(f"{name}:", *filter(None, [lines[0], what_was_tested(stored.info), *sets[:1]]))
    infos = (stored.info for stored in analysis.contrasts.values())
    tested = analysis.study.settings if analysis.study else {}
    reading = describe_input(analysis.info["input"], tested)
    # For a table, only the report says that no sets were tested, unless some were given.
    expects_sets = analysis.study or analysis.sets or analysis.module_terms
    matched = set_summary.coverage(analysis.info, analysis.sets) if expects_sets else ""
    for line in filter(None, [describe_sharing(infos), matched, reading]):
        print(line)


def _about_sets(analysis: Analysis, name: Name) -> list[str]:
    if not analysis.sets or name not in analysis.sets.names:
        return []
    themes = set_summary.top_themes(analysis.sets, name, MOST_THEMES if name is LONE else 3)
    return [set_summary.answer(analysis.sets, name), *(f"  {line}" for line in themes)]
