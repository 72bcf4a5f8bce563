"""What all of R's containers of counts have in common."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io.files.notes import note
from netfdr._io.r.format import Value
from netfdr._io.r.tables import as_matrix
from netfdr._io.stated import BY_GENE, CODINGS, MODEL_MATRIX
from netfdr._utils.errors import InputError
from netfdr._utils.matrices import dense
from netfdr._utils.names import id_columns, storable

LARGEST_OFFSET = 100  # so that its exponential is finite


def as_anndata(
    matrix: Any, genes: list[str] | None, obs: pd.DataFrame | None, var: pd.DataFrame | None = None
) -> AnnData:
    """Take genes x samples."""
    var = pd.DataFrame(index=range(matrix.shape[0])) if var is None else var
    obs = pd.DataFrame(index=range(matrix.shape[1])) if obs is None else obs
    if (len(var), len(obs)) != matrix.shape:
        raise InputError(
            f"The object has {matrix.shape[0]:,} genes in {matrix.shape[1]:,} samples, but"
            f" describes {len(var):,} and {len(obs):,}. Make it anew in R."
        )
    if genes is None and not id_columns(var):
        raise InputError("The counts have no gene ids. In R, set rownames(x) and save again.")
    var = var.set_axis(pd.Index(genes or var[id_columns(var)[0]].tolist()).astype(str))
    return AnnData(matrix.T, _writable(obs.set_axis(obs.index.astype(str))), _writable(var))


def _writable(frame: pd.DataFrame) -> pd.DataFrame:
    """Make text with NA categorical, which is how h5ad stores it."""
    gappy = [name for name in frame if frame[name].dtype == object and frame[name].isna().any()]
    return frame.astype(dict.fromkeys(gappy, "category")).rename(columns=storable)


def add_codings(adata: AnnData, samples: Value) -> None:
    """Keep the factors' attribute `contrasts`, which is a matrix or the name of a function."""
    for name, column in samples.attributes.get("listData", samples).items():
        if not (coding := column.attributes.get("contrasts")):
            continue
        levels = list(map(str, column.strings("levels") or ["False", "True"]))
        if coding.type == "STR":
            matrix = _named_coding(str(coding.array()[0]).lower(), len(levels))
        else:
            matrix = dense(as_matrix(coding)[0])
        if len(matrix) == len(levels):
            table = pd.DataFrame(matrix, levels).rename(columns=str)
            adata.uns.setdefault(CODINGS, {})[storable(name)] = table


def _named_coding(function: str, n_levels: int) -> np.ndarray:
    """Return a matrix with the same zero as the function's; for an unknown one, an empty one."""
    each = np.eye(n_levels)
    if function in ("contr.sum", "contr.helmert", "contr.poly", "contr.sdif"):
        return each[:, 1:] - each[:, :1]
    return {"contr.treatment": each[:, 1:], "contr.sas": each[:, :-1]}.get(function, each[:, :0])


def add_model_matrix(adata: AnnData, value: Value) -> None:
    """Line it up by name where it can be, since it stays whole when samples are dropped."""
    matrix, samples, names = as_matrix(value)
    if samples and pd.Index(samples).is_unique and set(adata.obs_names) <= set(samples):
        matrix = matrix[pd.Index(samples).get_indexer(adata.obs_names)]
    if matrix.shape[0] != adata.n_obs:
        note(adata.uns, "The object's model matrix was left out, since it is for other samples.")
        return
    labels = [storable(name or "") for name in names or [""] * matrix.shape[1]]
    if "" in labels or len(set(labels)) < len(labels):
        labels = [f"{label or 'V'}{number}" for number, label in enumerate(labels, start=1)]
    adata.obsm[MODEL_MATRIX] = pd.DataFrame(dense(matrix).astype(float), adata.obs_names, labels)


def add_offsets(adata: AnnData, value: Value) -> None:
    """Keep edgeR's offsets, by sample or by gene and sample. They are the logs of factors."""
    logs = as_matrix(value)[0].T if "dim" in value.attributes else value.array()[:, None]
    if logs.shape[0] not in (1, adata.n_obs) or logs.shape[1] not in (1, adata.n_vars):
        raise InputError("The object's offsets do not fit its counts. Set them again, or to NULL.")
    logs = np.broadcast_to(logs, adata.shape)
    adata.layers[BY_GENE[0]] = np.exp((logs - logs.mean(0)).clip(max=LARGEST_OFFSET))


def note_weights(adata: AnnData, members: Mapping[str, Value]) -> None:
    if "weights" in members:
        note(
            adata.uns,
            "The object's weights were left out, since the robust test weighs the counts itself."
            " If a weight of 0 marks a bad sample, leave that out with --drop.",
        )
