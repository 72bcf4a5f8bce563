"""The whole model, fitted to whatever may be seen of the p-values."""

from dataclasses import dataclass, replace

import numpy as np

from netfdr._model.background import Background
from netfdr._model.calibration import Calibrated, calibrate
from netfdr._model.densities import TwoGroups, fit_two_groups
from netfdr._model.evidence import with_evidence
from netfdr._model.selection import Selection, cross_validate

# "No structure" wins unless a kernel beats it by this many nats.
LEAST_GAIN = 1.0


@dataclass(frozen=True)
class ModelFit:
    groups: TwoGroups  # with the evidence
    plain: TwoGroups  # from the covariates alone
    prior: np.ndarray  # chance of a signal, with the structure where that helps
    calibrated: Calibrated | None = None  # None where it does not

    def density(self, densities: np.ndarray) -> np.ndarray:
        """Return each test's mixture density, from the densities of the shifts."""
        return replace(self.groups, prior=self.prior).density(densities)


class Learner:
    """Fits and refits the model. The first fit settles covariates, kernel and penalty."""

    def __init__(self, background: Background) -> None:
        self._known = background
        self._groups: TwoGroups | None = None
        self.selection: Selection | None = None
        self.used: set[str] = set()

    def fit_unstructured(self, densities: np.ndarray) -> ModelFit:
        """Fit to the likelihood of each shift (rows) for each test (columns)."""
        self._groups = fit_two_groups(densities, self._known.basis, self._groups)
        plain = self._known.with_guides(self._groups, densities)
        groups, used = with_evidence(plain, densities, self._known.evidence)
        self.used.update(used)
        if groups.covariate_gain:
            self.used.add("covariates")
        if self.selection is None and (layout := self._known.layout):
            ratio, base = groups.ratio(densities)[layout.inside], groups.prior[layout.inside]
            self.selection = cross_validate(layout.candidates, ratio, 1 - base, layout.fold)
        return ModelFit(groups, plain, groups.prior)

    def fit(self, densities: np.ndarray) -> ModelFit:
        unstructured, layout = self.fit_unstructured(densities), self._known.layout
        if layout is None or self.selection is None or self.selection.gain <= LEAST_GAIN:
            return unstructured
        groups = unstructured.groups
        ratio, base = groups.ratio(densities)[layout.inside], groups.prior[layout.inside]
        calibrated = calibrate(layout, self.selection.best_kernels, ratio, base, self.selection)
        if calibrated.gain <= LEAST_GAIN:
            return unstructured
        self.used.add("network")
        prior = groups.prior.copy()
        prior[layout.inside] = calibrated.prior
        return replace(unstructured, prior=prior, calibrated=calibrated)
