"""The options that have no effect on this input."""

from collections.abc import Iterator
from typing import Literal

from netfdr._io.input_file import InputFile
from netfdr._workflow.request import NetworkChoice, Request

Kind = Literal["table", "h5ad", "counts", "values"]  # the first two hold p-values


def unused_options(request: Request, file: InputFile, kind: Kind) -> Iterator[str]:
    network, usual = request.network, NetworkChoice()
    words = {name.lower() for name in request.gene_sets}
    needs_string = network.is_string or bool(words & {"reactome", "go"})
    is_tested = kind in ("counts", "values")
    reasons: dict[str, dict[str, object]] = {
        f"{kind} are tested here, and give their own p-values": {
            "--pvalue-column": is_tested and "pvalue" in request.columns,
        },
        "that is for tables of results": {
            "--effect-column": kind != "table" and "effect" in request.columns,
            "--contrast-column": kind != "table" and request.contrast_column,
        },
        "the contrasts of a table are always analysed alone": {
            "--no-share": kind == "table" and not request.share,
        },
        "the input has its p-values already": {
            "--scale": not is_tested and request.scale != "auto"
        },
        "that is for measured values, such as intensities": {
            "--no-normalize": kind != "values" and not request.normalize,
        },
        "that is for counts": {
            "--min-cells": kind == "values" and request.min_cells > 1,
        },
        "only workbooks and R files have parts": {
            "--part": request.part and not file.has_parts and kind != "values",
        },
        "nothing is taken from STRING": {
            "--species": not needs_string and network.species != usual.species,
            "--string-version": not needs_string and network.version != usual.version,
        },
        "the network is not STRING's": {"--physical": network.physical and not network.is_string},
        "there is no network": {
            "--min-score": network.min_score is not None
            and not (network.is_string or network.file),
        },
    }
    for reason, options in reasons.items():
        for option in filter(options.__getitem__, options):
            yield f"{option} was not used: {reason}."
