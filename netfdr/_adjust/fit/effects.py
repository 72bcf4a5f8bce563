"""The effects that a test of counts measured: into the posterior, and out as columns."""

from typing import Any

import numpy as np
import pandas as pd

from netfdr._adjust.checks.checked import Tests
from netfdr._model.effects import Estimates
from netfdr._model.posterior import Beliefs
from netfdr._records.columns import DIRECTION, columns_of
from netfdr._utils.matrices import filled_out

MOST_DF = 1e4  # as good as a normal


def estimates_of(tests: Tests, rows: np.ndarray) -> Estimates | None:
    """Return None unless every test has one."""
    if not (tests.measured and tests.noise):
        return None
    z, effect, error, df, biological = (x[rows] for x in tests.measured)
    is_signed = not np.isnan(effect).all()
    if not is_signed:
        effect, error, df = z, np.ones(len(z)), np.full(len(z), np.inf)
    if not (np.isfinite([effect, error]).all() and (error > 0).all()):
        return None
    threshold = tests.description.min_lfc if tests.description else 0.0
    studies = tests.noise.null_studies[rows]
    return Estimates(effect, error, df.clip(max=MOST_DF), biological, studies, threshold, is_signed)


def directions(signs: np.ndarray) -> pd.Categorical:
    return pd.Categorical.from_codes(np.select([signs < 0, signs > 0], [0, 1], -1), dtype=DIRECTION)


def effect_columns(tests: Tests, rows: np.ndarray, beliefs: Beliefs) -> dict[str, Any]:
    assert tests.measured
    size = len(tests.pvalues)
    effect = filled_out(tests.measured.effect[rows], rows, size, np.nan)
    z = np.where(np.isnan(effect), np.nan, tests.measured.z)
    shrunk = np.full((3, size), np.nan)
    if beliefs.shrunk is not None:
        shrunk[:, rows] = beliefs.shrunk
    disagrees = effect * tests.extras.get("effect", np.nan) < 0
    values = z, directions(effect), *shrunk, disagrees
    return dict(zip(columns_of("effects"), values, strict=True))
