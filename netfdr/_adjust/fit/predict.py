"""`Result.predict`."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy.special import expit, logit, ndtri

from netfdr._adjust.fit.state import State
from netfdr._model.field import Field
from netfdr._model.sites import Sites
from netfdr._utils.errors import InputError
from netfdr._utils.process import computing
from netfdr._utils.progress import progress
from netfdr._utils.threads import in_threads
from netfdr.kernels._base import Kernel, batches
from netfdr.kernels._points import as_points

BLOCK = 32


def predict(state: State, locations: Any, level: float) -> pd.DataFrame:
    structure, outcome = state.structure, state.outcome
    if structure is None or outcome.selection is None:
        raise InputError(
            "Prediction needs a fit with a network or kernel, on at least 20 tests that lie in it."
        )
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95; got {level!r}.")
    node = state.node[state.rows]
    inside = node >= 0
    kernel = structure.kernels[outcome.selection.kernel]

    columns_at: Any = partial(_columns, kernel)
    if locations is not None and _are_coordinates(locations, kernel):
        wanted, columns_at = as_points(locations, kernel.dimensions), kernel.towards
        is_frame = isinstance(locations, pd.DataFrame)
        index = locations.index if is_frame else pd.RangeIndex(len(wanted))
    elif locations is None:
        wanted = np.setdiff1d(np.arange(kernel.shape[0]), node)
        index = structure.labels(wanted)
    else:
        wanted, index = structure.locate(locations), pd.Index(np.atleast_1d(locations))

    # What the covariates say is taken out, since a new location has none.
    beliefs = outcome.beliefs
    prior = beliefs.prior_null[inside].clip(1e-6, 1 - 1e-6)
    marginal = beliefs.prior_null_marginal[inside].clip(1e-6, 1 - 1e-6)
    target = expit(logit(prior) - logit(marginal) + logit(marginal.mean()))
    information = (beliefs.lfdr - beliefs.prior_null)[inside] ** 2
    field = Field(Sites(kernel, node[inside], torch.device(state.device)), target, information)

    def moments(block: np.ndarray) -> np.ndarray:
        found = np.array(field.at(*columns_at(wanted[block])))
        advance(len(block))
        return found

    with progress("Predicting", len(index)) as advance, computing():
        parts = in_threads([partial(moments, block) for block in batches(len(index), BLOCK)])
    mean, variance = np.hstack([np.empty((2, 0)), *parts])
    margin = ndtri((1 + level) / 2) * np.sqrt(variance)
    log_odds = {"prior_null": mean, "lower": mean - margin, "upper": mean + margin}
    return expit(pd.DataFrame(log_odds, index))


def _are_coordinates(locations: Any, kernel: Kernel) -> bool:
    values = np.asarray(locations)
    return values.ndim == 2 or (kernel.dimensions is not None and values.dtype.kind in "iuf")


def _columns(kernel: Kernel, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    columns = kernel.columns(nodes, np.float32)
    return columns, columns[nodes, np.arange(len(nodes))]
