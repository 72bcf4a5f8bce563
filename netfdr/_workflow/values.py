"""Counts or measured values: which of them the input holds, and the values by sample."""

import warnings
from collections.abc import Callable

import numpy as np
from anndata import AnnData

from netfdr._differential.design.matrix import require_columns
from netfdr._io import scales
from netfdr._io.count_matrix import counts_in, matrices_of
from netfdr._io.files.notes import note
from netfdr._io.input_file import InputFile
from netfdr._io.measured import LIKE_INTENSITIES, VALUES
from netfdr._io.values.read import values_of
from netfdr._io.values.recognise import declares_values, looks_measured
from netfdr._utils.errors import InputError, examples
from netfdr._utils.matrices import dense
from netfdr._workflow.counts import within_samples
from netfdr._workflow.request import Request
from netfdr.tl._own_design import own_formula

SOME_SAMPLES = 20


def counts_or_values(
    file: InputFile, request: Request, read_counts: Callable[[], AnnData]
) -> AnnData:
    """Whatever passes as counts is counts, unless its tool or `--scale` says otherwise."""
    if request.scale == "counts" or (request.tx2gene and not request.states_values):
        return _as_counts(read_counts(), warn=False)
    if request.states_values or declares_values(file, request.samples):
        return _read_values(file, request)
    held: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as held:
            adata = read_counts()
    except InputError:
        if not looks_measured(file):
            raise
        held = []  # the reader of values will say the same
        return _read_values(file, request)
    finally:
        for one in held:
            warnings.warn(one.message, stacklevel=1)
    return _as_counts(adata, warn=True)


def _as_counts(adata: AnnData, warn: bool) -> AnnData:
    adata.uns.pop(VALUES, None)
    start = matrices_of(adata)[counts_in(adata).name][:SOME_SAMPLES]
    if warn and scales.are_intensities(np.asarray(dense(start), float)):
        note(adata.uns, LIKE_INTENSITIES)
    return adata


def _read_values(file: InputFile, request: Request) -> AnnData:
    if request.tx2gene:
        raise InputError("--tx2gene sums counts, and --scale says that these are none. Drop one.")
    adata = values_of(file, request.samples, request.columns.get("id"))
    adata = request.choice.of(adata, request.sample_column)
    if donors := request.sample_column:
        _require_nothing_to_sum(adata, donors, request)
    return adata


def _require_nothing_to_sum(adata: AnnData, donors: str, request: Request) -> None:
    obs, asked = adata.obs, request.questions
    require_columns(obs, [donors, *filter(None, [asked.groupby])])
    own = None if asked.design else own_formula(adata)
    keys = [donors, *within_samples(obs, donors, asked, own), *filter(None, [asked.groupby])]
    if (is_repeat := obs.duplicated(keys)).any():
        raise InputError(
            f"--sample-column would add up the rows of {examples(obs[donors][is_repeat].unique())},"
            " and only raw counts can be added, not normalised or measured values. For single"
            " cells, give their counts. For repeated runs, leave the option out and put"
            f" (1|{donors}) in the design."
        )
