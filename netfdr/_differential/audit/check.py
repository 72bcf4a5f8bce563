"""All checks of one model's design."""

from collections.abc import Mapping, Sequence

import pandas as pd

from netfdr._differential.audit.omitted import Omissions
from netfdr._differential.audit.swaps import Swaps
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.robust.linear_model import LinearModel
from netfdr._differential.robust.moderated import RobustFit
from netfdr._records.tested import Doubt


class Audit:
    """Takes the model of the fixed terms, and each stratum's fit by `Hypothesis.is_between`."""

    def __init__(
        self,
        design: Design,
        obs: pd.DataFrame,
        declared: Sequence[str],
        fixed: LinearModel,
        fits: Mapping[bool, RobustFit],
        hypotheses: Sequence[Hypothesis],
    ) -> None:
        self._swaps = Swaps(fits[False].expression, fixed, design)
        strata = {one.is_between for one in hypotheses}
        self._omissions = {x: Omissions(fits[x], design, obs, declared) for x in strata}
        compared = list({one.columns[0] for one in hypotheses if one.levels})
        self._mislabelled = list(self._swaps.of_other_columns(obs, compared))

    def doubts(self, tested: Hypothesis) -> list[Doubt]:
        omitted = self._omissions[tested.is_between].doubts(tested)
        return [*omitted, *self._swaps.of_contrast(tested), *self._mislabelled]
