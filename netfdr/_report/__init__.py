"""The HTML report: one file that needs no connection."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from netfdr._adjust.outcome import summary
from netfdr._adjust.outcome.source import describe_input, describe_sharing
from netfdr._records.tested import Name
from netfdr._report.across import pack_across
from netfdr._report.methods import describe_methods
from netfdr._report.pathways import pack_pathways
from netfdr._report.payload import Payload
from netfdr._report.samples import SampleCounts, pack_samples
from netfdr._stored.contrast import Stored
from netfdr._stored.gene_sets import SetRecord
from netfdr._stored.study import StudyRecord, true_names
from netfdr._utils.formats import RESULT_FORMAT
from netfdr.get import _set_summary as set_summary
from netfdr.get._modules import GeneSets

HERE = Path(__file__).parent
SCRIPTS = ("data", "plots", "graph", "samples", "pathways", "across", "gene", "table", "page")
JINJA: dict[str, Any] = {"undefined": StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
# With the libraries and the text, these keep the file under 10 MB whatever the input.
DATA_BYTES = 7_000_000
MOST_LISTED = 300
MOST_OVERLAPS = 12


def render_report(
    info: Mapping[str, Any],
    contrasts: Mapping[Name, Stored],
    module_terms: GeneSets | None = None,
    study: StudyRecord | None = None,
    sets: SetRecord | None = None,
) -> str:
    """Make the page. Of many contrasts, those with most discoveries get room first.

    `study` is the one that this run tested, if it did. Where no `sets` were tested, groups of
    called genes are described instead, and named by the `module_terms`.
    """
    ranked = sorted(contrasts, key=lambda name: -contrasts[name].info["discoveries"]["netfdr"])
    wanted = set(ranked[:MOST_LISTED])
    listed = {name: stored for name, stored in contrasts.items() if name in wanted}
    counts = SampleCounts(study) if study else None
    samples = pack_samples(counts, listed, DATA_BYTES // 3) if counts else {}
    pathways = pack_pathways(sets, listed, counts, DATA_BYTES // 7) if sets else {}
    across = pack_across(listed, DATA_BYTES // 5)
    room = DATA_BYTES - sum(map(len, [*samples.values(), *pathways.values()])) - len(across)
    infos = [stored.info for stored in listed.values()]
    sizes = {"n_samples": "samples", "n_cells": "cells"}
    by_rank = {name: contrasts[name] for name in ranked[:MOST_LISTED]}
    payload = Payload(by_rank, room, sets is None, module_terms)
    environment = Environment(loader=PackageLoader(__name__, "."), autoescape=True, **JINJA)
    environment.filters["number"] = "{:,}".format
    tested = study.settings if study else {}
    methods, references = describe_methods(info["input"], tested, contrasts, sets)
    return environment.get_template("report.html").render(
        format_version=RESULT_FORMAT,
        source=info["input"],
        reading=describe_input(info["input"], tested),
        study=tested,
        errors=list(info.get("errors", {}).items())[:100],
        left_out=[(true_names(tested)[x], why) for x, why in tested.get("left_out", {}).items()][
            :100
        ],
        first=ranked[0],
        baselines=list(dict.fromkeys(one["baseline"]["name"] for one in infos)),
        sizes={x: sizes[x] for x in sizes if all(one.get("tested", {}).get(x) for one in infos)},
        sharing=describe_sharing(infos),
        across=across,
        total=len(contrasts),
        many=any(contrasts),
        contrasts=listed,
        overlap=_overlap({name: x for name, x in listed.items() if name in ranked[:MOST_OVERLAPS]}),
        payload=payload,
        samples=samples,
        summary=summary,
        sets=sets,
        pathways=pathways,
        set_summary=set_summary,
        about_sets=set_summary.coverage(info, sets),
        set_warnings=info.get("gene_sets", {}).get("warnings", ()),
        methods=methods,
        references=references,
        run=contrasts[ranked[0]].info,
        style=(HERE / "report.css").read_text("utf-8"),
        libraries=_bokeh(),
        script="\n".join((HERE / f"{name}.js").read_text("utf-8") for name in SCRIPTS),
    )


def _overlap(contrasts: Mapping[Name, Stored]) -> dict[Name, list[int]]:
    """Count the genes that each pair of contrasts both call."""
    called = {name: set(x.table.index[x.table["significant"]]) for name, x in contrasts.items()}
    return {name: [len(own & other) for other in called.values()] for name, own in called.items()}


def _bokeh() -> list[str]:
    """Read BokehJS from its Python package, which is slow to import and not needed."""
    package = find_spec("bokeh")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The report needs the package bokeh. Install it with pip.")
    folder = Path(package.origin).parent / "server" / "static" / "js"
    return [(folder / f"{name}.min.js").read_text("utf-8") for name in ("bokeh", "bokeh-api")]
