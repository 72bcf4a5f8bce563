"""The samples behind a run from counts: their principal components, and each gene's counts."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from netfdr._differential.design import Design, check_design, split_by_group
from netfdr._report.payload import LONGEST_ID, pack, ranks, rounded
from netfdr._stored import Stored
from netfdr._stored.noise import SampleView, read_noise
from netfdr.tl._anndata import matrix_of

STEPS = 63  # between a gene's least and largest count, on the log scale
BYTES_PER_GENE = 8  # at most, beside a little over one for each sample


def pack_samples(adata: AnnData, contrasts: Mapping[str, Stored], room: int) -> dict[str, str]:
    """Give each contrast an equal part of the room, for the genes with the smallest p-values."""
    run = adata.uns["deseq2"]
    whole = check_design(adata.obs, run["design"], run["contrast"])
    parts, _ = split_by_group(adata.obs, whole, run["groupby"] or None)
    matrix, share, packed = matrix_of(adata, run["layer"] or None), room // len(contrasts), {}
    for name, stored in contrasts.items():
        if found := read_noise(adata, "deseq2", name):
            (rows, design), view = parts[name], found[1]
            data = _samples(view, design)
            count = int((share - len(pack(data))) / (1.1 * len(view.table) + BYTES_PER_GENE))
            if count > 0:
                genes = np.argsort(ranks(stored))[: min(count, stored.info["n_tests"])]
                packed[name] = pack(data | _counts(matrix[rows][:, genes], view))
    return packed


def _samples(view: SampleView, design: Design) -> dict[str, Any]:
    factor, *compared = design.contrasts[0]
    columns = [factor, *design.samples.columns.drop(factor)]
    return {
        "names": view.table.index.str[:LONGEST_ID].tolist(),
        "points": view.table[["pc1", "pc2"]].round(2).to_numpy().tolist(),
        "explained": view.explained.round(2).tolist(),
        "outlier": view.table["outlier"].tolist(),
        "columns": [_levels(design.samples[column]) for column in columns],
        "compared": design.samples[factor].cat.categories.get_indexer(compared[::-1]).tolist(),
    }


def _levels(column: pd.Series) -> dict[str, Any]:
    """Describe a column of the design. One of many numbers is cut at its quartiles."""
    many = column.dtype.kind in "iuf" and column.nunique() > 6
    levels = pd.Categorical(pd.qcut(column, 4, duplicates="drop") if many else column)
    return {
        "name": str(column.name)[:LONGEST_ID],
        "levels": [str(level)[:LONGEST_ID] for level in levels.categories],
        "codes": levels.codes.tolist(),
    }


def _counts(matrix: Any, view: SampleView) -> dict[str, str]:
    counts = matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)
    logs = np.log1p(counts.T / view.table["size_factor"].to_numpy())
    low, high = logs.min(1), logs.max(1)
    steps = np.rint(STEPS * (logs - low[:, None]) / (high - low).clip(min=1e-9)[:, None])
    return {
        "low": rounded(low),
        "step": rounded((high - low) / STEPS),
        "steps": base64.b64encode(steps.astype(np.uint8).tobytes()).decode(),
    }
