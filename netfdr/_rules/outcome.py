"""What a method returns."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from netfdr._model.posterior import Beliefs
from netfdr._model.selection import Selection
from netfdr._model.shuffles import ShuffleTest
from netfdr._rules.mask import Mask

Answer = Literal["weighted", "mirror", "bh", "published"]  # the rule that gave the q-values


@dataclass(frozen=True)
class Outcome:
    answer: Answer
    beliefs: Beliefs
    qvalue: np.ndarray
    # The same method's q-values from the share of nulls alone, and as each part is added.
    steps: dict[str, np.ndarray]
    weight: np.ndarray
    mirrored: np.ndarray  # Rule 2's calls
    gated: np.ndarray  # Rule 1's calls
    gate: float
    selection: Selection | None
    used: frozenset[str]  # the parts that the answer drew on, and the evidence by name
    covariate_gain: float = 0.0
    limit: np.ndarray | None = None  # the largest p-value that the weighted rule could call
    mask: Mask | None = None
    shuffles: ShuffleTest | None = None

    @property
    def qvalue_marginal(self) -> np.ndarray:
        """Return the q-values without the structure."""
        return [q for part, q in self.steps.items() if part != "network"][-1]
