"""The p-values of one contrast, and what is known of its tests without them."""

from dataclasses import dataclass

import numpy as np

from netfdr._model.background import Background
from netfdr._model.effects import Estimates
from netfdr._model.layout import FOLDS


@dataclass(frozen=True)
class Study:
    p: np.ndarray
    lift: float  # how far a p-value may lie under its true value, through rounding
    sign: np.ndarray  # 1 for up and -1 for down; 0 where it is unknown, or not to be used
    background: Background
    rank: np.ndarray  # by covariates and name; equal for tests that these do not tell apart
    fixed_folds: np.ndarray | None = None  # where near genes must stay together
    estimates: Estimates | None = None  # for the posterior; the weighted rule never sees them

    @property
    def folds(self) -> np.ndarray:
        """Deal the tests outside the structure in turn, so that folds have like covariates."""
        if self.fixed_folds is not None:
            return self.fixed_folds
        layout = self.background.layout
        outside = np.ones(len(self.p), bool) if layout is None else ~layout.inside
        fold = np.empty(len(self.p), int)
        fold[outside] = np.unique(self.rank[outside], return_inverse=True)[1] % FOLDS
        if layout is not None:
            fold[~outside] = layout.fold
        return fold
