"""Checked input, as the fit takes it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netfdr._adjust.checks.covariates import mean_expression
from netfdr._records.tested import CrossEvidence, Description, Measured, Noise


@dataclass(frozen=True)
class Joined:
    """Evidence in the order of the input's rows; NaN for a gene that it lacks."""

    name: str
    values: np.ndarray
    are_pvalues: bool
    overlap: int
    signed_z: np.ndarray | None = None


@dataclass(frozen=True)
class Controls:
    """Rows that should have no effect. Those that are no genes are not among the tests."""

    name: str
    rows: np.ndarray
    pvalues: np.ndarray


@dataclass(frozen=True)
class Tests:
    """One contrast, row by row."""

    pvalues: pd.Series
    ids: pd.DataFrame  # the index, and any other column that names the genes
    covariates: pd.DataFrame
    # The effect, mean, adjusted p-value and number of guides, and their columns' names.
    extras: dict[str, np.ndarray] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    selected: bool = False  # the table that it came from lists only significant genes
    direction: np.ndarray | None = None  # 1 or -1, where p is twice the smaller one-sided p-value
    positions: pd.DataFrame | None = None  # on chromosomes, where near genes share their noise
    counted: bool = False  # the p-values are shares of permutations, so 0 is no certainty
    evidence: Sequence[Joined] = ()
    warnings: Sequence[str] = ()
    robust: bool = False  # the p-values are those of netfdr's own test of counts
    noise: Noise | None = None
    measured: Measured | None = None  # by the test of counts that gave the p-values
    description: Description | None = None
    cross_evidence: CrossEvidence | None = None  # where the contrast is to share
    spare_ids: pd.DataFrame | None = None  # text under other names, which may be better ids
    annotation: pd.DataFrame | None = None  # the input's own symbols and descriptions
    picked: frozenset[str] = frozenset()  # the roles whose columns netfdr made covariates unasked
    set_aside: Sequence[str] = ()  # the names of side information that failed its checks
    no_genes: Controls | None = None  # rows that were left out as controls
    controls: Sequence[Controls] = ()  # enough of each kind for a check

    def warned(self, messages: Iterable[str]) -> "Tests":
        return replace(self, warnings=[*self.warnings, *messages])

    def signs(self) -> np.ndarray | None:
        """Return numbers with the sign of what was tested, where that is known."""
        if self.measured and not np.isnan(self.measured.effect).all():
            return self.measured.effect
        return self.extras.get("effect") if self.direction is None else self.direction

    def mean_covariate(self) -> np.ndarray | None:
        """Return mean expression, if it is a covariate and marks a test that needs precautions."""
        return None if self.robust else mean_expression(self.covariates, self.labels.get("mean"))
