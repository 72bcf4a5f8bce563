"""The samples of a test of measured values. What was missing stays NaN."""

from functools import cached_property

import numpy as np
import pandas as pd
import torch

from netfdr._differential.design.plan import Model
from netfdr._differential.numerics.batches import Batches
from netfdr._differential.robust.expression import MISSING
from netfdr._differential.robust.linear_model import LinearModel
from netfdr._differential.values.normalisation import Amounts
from netfdr._io.count_matrix import LAYERS, X, matrices_of
from netfdr._io.measured import as_log2
from netfdr._stored.samples.base import EVERY, Genes, Samples
from netfdr._stored.study import StudyRecord
from netfdr._utils.errors import InputError
from netfdr._utils.gaps import centred, feature_means

ENOUGH_PROTEINS = 200  # without a gap, for none with gaps to be needed
LARGEST_DRIFT = 1.0  # of the typical log2 value from its recorded mean


class MeasuredSamples(Samples):
    def __init__(self, study: StudyRecord) -> None:
        super().__init__(study)
        self._logs = tested_logs(study)[self.kept]

    def logs(self, genes: Genes = EVERY) -> np.ndarray:
        return self._levelled[:, genes].copy()

    @cached_property
    def _levelled(self) -> np.ndarray:
        amounts = Amounts.of(self._logs, self.study.settings["pseudocount"])
        return amounts.levelled(np.log2(self.quality["size_factor"].to_numpy()))

    def as_tested(self, model: Model, genes: Genes = EVERY) -> np.ndarray:
        return self.logs(genes)[self.rows(model)]

    def _quality(self, model: Model) -> pd.DataFrame:
        found = self._recorded(model, ["n_measured", "median_log2"])
        if found.isna().any(axis=None):
            raise InputError(
                "The record of these samples is gone. Run netfdr.tl.robust_test again."
            )
        return found.astype({"n_measured": np.int64})

    def _well_measured(self, rows: np.ndarray) -> np.ndarray:
        counts = np.count_nonzero(~np.isnan(self._logs[rows]), axis=0)
        return counts >= max(2, np.sort(counts)[-ENOUGH_PROTEINS:][0])

    def without_gaps(self, genes: Genes) -> tuple[np.ndarray, np.ndarray]:
        """Put the fit of the observed values there, or their mean if nothing is to be adjusted."""
        values = self.logs(genes)
        is_missing = np.isnan(values)
        for model in self.models:
            own = values[rows := self.rows(model)]
            fitted = np.nan_to_num(feature_means(own))
            if is_missing[rows].any() and self.adjustment(model) is not None:
                fitted = fitted - _residuals(own, model.design.matrix)
            values[rows] = np.where(is_missing[rows], fitted, own)
        return values, is_missing


def _residuals(values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Fit the observed values. A gap's residual is that of the feature's mean."""
    linear = LinearModel(matrix, Batches(torch.device("cpu")))
    weights = np.where(np.isnan(values), MISSING, 1)
    found = linear.map(lambda fit: [fit.residuals * fit.weights.rsqrt()], centred(values), weights)
    return found[0].T


def tested_logs(study: StudyRecord) -> np.ndarray:
    """Take the logarithms again as the test did, unless the matrix has since been changed."""
    matrix = matrices_of(study.adata).get(LAYERS + study.layer if study.layer else X)
    if matrix is not None:
        how = (study.settings[name] for name in ("scale", "pseudocount", "zeros_missing"))
        logs, name = as_log2(matrix, *how), study.names[0]
        rows, means = study.samples(name)["size_factor"].notna(), study.column("baseMean", name)
        drift = feature_means(logs[rows]) - (np.nan if means is None else np.log2(means))
        if not pd.Series(drift).abs().median() > LARGEST_DRIFT and not np.isnan(logs).all():
            return logs
    raise InputError(
        "The values that were tested are no longer in this object. Transform a copy or another"
        " layer, or run netfdr.tl.robust_test again."
    )
