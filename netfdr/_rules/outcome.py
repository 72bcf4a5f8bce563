"""What a method returns."""

from dataclasses import dataclass

import numpy as np

from netfdr._model.calibration import Calibrated
from netfdr._model.selection import Selection
from netfdr._model.shuffles import ShuffleTest
from netfdr._rules.mask import Mask


@dataclass(frozen=True)
class Outcome:
    prior_null: np.ndarray
    prior_null_marginal: np.ndarray
    lfdr: np.ndarray
    lfdr_marginal: np.ndarray
    qvalue: np.ndarray
    qvalue_marginal: np.ndarray  # from the same method without the structure
    gated: np.ndarray
    gate: float
    selection: Selection | None
    used_structure: bool
    covariate_gain: float = 0.0
    mask: Mask | None = None
    calibrated: Calibrated | None = None
    shuffles: ShuffleTest | None = None
