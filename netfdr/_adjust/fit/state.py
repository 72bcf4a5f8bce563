"""What a `Result` keeps of its fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netfdr._adjust.checks.structure import Structure
from netfdr._rules.outcome import Outcome


@dataclass(frozen=True)
class State:
    """What prediction and explanation need of a fit."""

    structure: Structure | None
    node: np.ndarray  # of every input row; -1 outside the structure
    rows: np.ndarray  # the input row of each test in `outcome`
    outcome: Outcome
    device: str
    extras: dict[str, np.ndarray]
    genes: pd.DataFrame | None = None  # each input row's symbol and description
