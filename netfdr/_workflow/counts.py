"""From the input to counts by sample. Single cells, and a sample's libraries, are summed."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod

import pandas as pd
from anndata import AnnData

from netfdr import datasets
from netfdr._differential.design.formula import Formula
from netfdr._differential.design.questions import Questions
from netfdr._differential.design.resolve import formula_of
from netfdr._io import stated
from netfdr._io.count_matrix import IN_H5AD, TAKEN, counts_in, matrices_of
from netfdr._io.counts.read import as_whole_counts, unchecked_counts, under_ids
from netfdr._io.files.h5ad import matrices_on_disk
from netfdr._io.files.notes import NOTES
from netfdr._io.input_file import InputFile
from netfdr._utils.errors import InputError
from netfdr._utils.matrices import pieces
from netfdr._workflow.request import Request
from netfdr.datasets._portal import is_gdc_folder
from netfdr.tl._own_design import own_formula
from netfdr.tl._pseudobulk import Matrices, sum_cells
from netfdr.tl._size_factors import NONE

FILLED = 0.25  # a share of the counts that are not 0
MOST_LIBRARIES = 8  # of one sample; more rows are cells
MOST_DOSES = 20  # a column of more numbers describes cells, and not samples


def requested_counts(file: InputFile, request: Request) -> AnnData:
    ids = request.columns.get("id")
    if file.kind == "folder" and request.tx2gene is None and is_gdc_folder(file.path):
        return under_ids(datasets.read_gdc(file.path, request.samples), ids)
    factors = request.questions.size_factors
    return unchecked_counts(file, request.samples, request.tx2gene, ids, factors)


def read_sums(file: InputFile, request: Request, sample: str) -> AnnData:
    """Sum the cells, unless the rows are sums already."""
    asked = request.questions
    with _rows(file, request) as (matrices, rows):
        obs = rows.obs
        chosen = request.choice.rows(obs, sample)
        own = None if asked.design else own_formula(rows)
        keys = [sample, *within_samples(obs[chosen], sample, asked, own)]
        by_assay = "pseudobulk" in rows.uns
        if not by_assay and not _are_sums(obs[chosen], keys, asked.groupby, matrices):
            if asked.size_factors not in (None, NONE):
                raise InputError(
                    f"--sample-column adds up the rows of each {sample}, and their size factors do"
                    " not carry over to the sums. Sum the counts first, and give each its factor;"
                    f" or keep libraries apart, with (1|{sample}) in the design."
                )
            bulk = sum_cells(matrices, rows, keys, asked.groupby, request.min_cells, chosen, sample)
            unit = "cell"
            are_few = bulk.obs["n_cells"].max() <= MOST_LIBRARIES
            if are_few and not asked.groupby and _mostly_filled(matrices):
                bulk.obs, unit = bulk.obs.rename(columns={"n_cells": "n_libraries"}), "sample"
            request.choice.record(bulk.uns, obs.index[~chosen], unit)
            if file.kind != "h5ad":
                bulk.uns[NOTES] = [*rows.uns.get(NOTES, ()), *bulk.uns.get(NOTES, ())]
                bulk.uns.update({TAKEN: rows.uns[TAKEN]} if TAKEN in rows.uns else {})
            return bulk
    sums = requested_counts(file, request) if file.kind == "h5ad" else rows
    return request.choice.of(as_whole_counts(sums), sample)


@contextmanager
def _rows(file: InputFile, request: Request) -> Iterator[tuple[Matrices, AnnData]]:
    """Leave an h5ad's counts on disk. They are in a layer, in X or, as CELLxGENE has it, in raw."""
    if file.kind != "h5ad" or request.tx2gene:
        adata = requested_counts(file, request)
        name = counts_in(adata).name
        yield {name: (matrices_of(adata)[name], adata.var)}, adata
        return
    if request.samples:
        raise InputError(
            "With --sample-column, an h5ad's own .obs describes the samples. Leave --samples out."
        )
    with matrices_on_disk(file.path, IN_H5AD, stated.IN_H5AD) as (described, found):
        yield found, described


def _are_sums(obs: pd.DataFrame, keys: list[str], groupby: str | None, matrices: Matrices) -> bool:
    names = [*keys, *filter(None, [groupby])]
    if not set(names) <= set(obs) or obs.duplicated(names).any():
        return False
    # A name that never recurs may be a cell's barcode.
    return "n_cells" in obs or obs.duplicated(keys[0]).any() or _mostly_filled(matrices)


def _mostly_filled(matrices: Matrices) -> bool:
    """Tell sums, which have reads of many genes, from cells."""
    start = next((piece for matrix, _ in matrices.values() for _, _, piece in pieces(matrix)), None)
    return start is not None and (start != 0).sum() > FILLED * prod(start.shape)


def within_samples(
    obs: pd.DataFrame, sample: str, asked: Questions, own: Formula | None
) -> list[str]:
    """List the design's labels that vary within a donor, such as before and after a treatment."""
    used = formula_of(asked, obs.columns).all_columns if asked.design or asked.says_what else ()
    return [
        name
        for name in dict.fromkeys([*(own.all_columns if own else ()), *used])
        if {name, sample} <= set(obs)
        and name != asked.groupby
        and (obs[name].dtype.kind not in "iuf" or obs[name].nunique() <= MOST_DOSES)
        and obs.groupby(sample, observed=True)[name].nunique().max() > 1
    ]
