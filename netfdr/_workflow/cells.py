"""From a file of single cells to sums by sample."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from netfdr._differential.plan import formula_of
from netfdr._differential.questions import Questions
from netfdr._errors import InputError
from netfdr._io.counts.read import COUNT_LAYERS, counts_layer, counts_of
from netfdr._io.files.h5ad import matrices_on_disk
from netfdr._io.input_file import InputFile
from netfdr._workflow.request import Request
from netfdr.tl._anndata import matrix_of
from netfdr.tl._pseudobulk import sum_cells


def read_pseudobulk(file: InputFile, request: Request, sample: str) -> AnnData:
    with _cells(file, request) as (matrix, obs, var):
        keys = [sample, *_within_samples(obs, sample, request.questions)]
        return sum_cells(matrix, obs, var, keys, request.questions.groupby)


@contextmanager
def _cells(file: InputFile, request: Request) -> Iterator[tuple[Any, pd.DataFrame, pd.DataFrame]]:
    """Leave an h5ad's counts on disk. They are in a layer, in X or, as CELLxGENE has it, in raw."""
    if file.kind != "h5ad":
        adata = counts_of(file, request.samples)
        yield matrix_of(adata, counts_layer(adata)), adata.obs, adata.var
        return
    if request.samples:
        raise InputError(
            "With --sample-column, an h5ad's own .obs describes the samples. Leave --samples out."
        )
    places = [*(f"layers/{name}" for name in COUNT_LAYERS), "X", "raw/X"]
    with matrices_on_disk(file.path, places) as (obs, found):
        if not found:
            raise InputError(f"{file.path.name} holds no matrix. Save it with its raw counts.")
        matrix, var = next((pair for pair in found if _starts_whole(pair[0])), found[0])
        yield matrix, obs, var


def _starts_whole(matrix: Any) -> bool:
    start = matrix[:, :200] if getattr(matrix, "format", "") == "csc" else matrix[:20]
    return not np.any((start.data if sparse.issparse(start) else start) % 1)


def _within_samples(obs: pd.DataFrame, sample: str, asked: Questions) -> list[str]:
    """List the design's labels that vary within a donor, such as before and after a treatment."""
    used = formula_of(asked, obs.columns).aliases if asked.design or asked.says_what else ()
    return [
        name
        for name in used
        if {name, sample} <= set(obs)
        and name != asked.groupby
        and obs[name].dtype.kind != "f"
        and obs.groupby(sample, observed=True)[name].nunique().max() > 1
    ]
