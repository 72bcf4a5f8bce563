"""What is handed to the lab: a page that needs no connection, and a workbook."""

from pathlib import Path

from anndata import AnnData

from netfdr._adjust.many import Results
from netfdr._adjust.result import Result
from netfdr._io.files.atomic import atomic, naming_failures
from netfdr._io.files.unpack import PathLike
from netfdr._report.page import render_report
from netfdr._report.workbook import write_workbook
from netfdr._stored.run import Run
from netfdr._utils.errors import InputError


def write_report(data: AnnData | Result | Results, path: PathLike, *, key: str = "netfdr") -> None:
    """Write the command's report, or its workbook, whole or not at all.

    Parameters
    ----------
    data
        An annotated AnnData, or what `adjust` or `adjust_many` returned. After `tl.deseq2` the
        report has the samples too, and after `tl.gene_sets` the pathways.
    path
        The ending chooses: `.html` for the page, or `.xlsx` for the workbook.
    key
        The `key_added` of the run.
    """
    file = Path(path).expanduser()
    if file.suffix.lower() not in (".html", ".htm", ".xlsx"):
        raise InputError(f"Cannot write {file.name}. End the name in .html or .xlsx.")
    run = Run.of(data, key)
    with naming_failures(file), atomic(file) as scratch:
        if file.suffix.lower() == ".xlsx":
            write_workbook(run, scratch)
        else:
            scratch.write_text(render_report(run), "utf-8")
