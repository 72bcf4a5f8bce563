"""Find what a design leaves out, if that would make unchanged genes look changed."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from netfdr._differential.audit.advice import Advice
from netfdr._differential.audit.groupings import (
    Grouping,
    batches_that_are_groups,
    indicators,
    near_copies,
    of_columns,
)
from netfdr._differential.audit.spectrum import FEWEST_RESIDUALS, Alignment, Spectrum
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.robust.mixed_model import MixedModel
from netfdr._differential.robust.moderated import RobustFit
from netfdr._records.tested import Doubt

# The chance that any idle column is taken to explain expression: as it is, and within the groups.
LEVELS = {False: 0.03, True: 0.005}
LEAST_REACH = 1.5  # with which a grouping goes with an effect
LEAST_INFLATION = 1.1
LEAST_KEPT, FEWEST_RANDOM = 0.25, 8  # with less left of an effect, so many levels are best random


@dataclass(frozen=True)
class _Suspect:
    grouping: Grouping
    alignment: Alignment

    def goes_with(self, patterns: np.ndarray) -> bool:
        seen = self.alignment
        return seen.is_visible and seen.reach(patterns) >= LEAST_REACH

    def inflates(self, patterns: np.ndarray) -> bool:
        return self.alignment.inflation(patterns) >= LEAST_INFLATION

    def may_inflate(self, patterns: np.ndarray) -> bool:
        """Take a grouping that is known to be real. Too few residuals cannot measure its harm."""
        if self.alignment.df < FEWEST_RESIDUALS:
            return not np.allclose(patterns @ self.grouping.matrix, 0)
        return self.goes_with(patterns) and self.inflates(patterns)

    def is_random(self, patterns: np.ndarray) -> bool:
        """Tell whether a plain term could not be fitted, or would take most of the effect."""
        n_levels = self.grouping.matrix.shape[1]
        if self.grouping.is_crossed or self.alignment.rank < n_levels - 1:
            return True
        return n_levels >= FEWEST_RANDOM and self.alignment.kept(patterns) < LEAST_KEPT


class Omissions:
    """Takes the fit of one stratum. `declared` columns are known to name people."""

    def __init__(
        self, fit: RobustFit, design: Design, obs: pd.DataFrame, declared: Sequence[str]
    ) -> None:
        self._fit, self._design, self._obs, self._declared = fit, design, obs, declared
        self._spectrum = Spectrum.of(
            fit.model.residual_basis, fit.residuals, fit.noise.plain.s2_post
        )
        self._suspects: dict[tuple[str, ...], list[_Suspect]] = {}  # by the tested columns
        self._by_unit: Callable[[np.ndarray], np.ndarray] = np.asarray
        if isinstance(fit.model, MixedModel):
            self._by_unit = fit.model.strata.means

    def doubts(self, hypothesis: Hypothesis) -> list[Doubt]:
        contrasts, strata = hypothesis.contrasts, self._design.strata
        if strata and not hypothesis.is_between:
            contrasts = strata.contrasts_within(contrasts)
        patterns = self._fit.model.patterns(contrasts)
        left, singular, _ = np.linalg.svd(self._by_unit(patterns.T), full_matrices=False)
        patterns, advice = left[:, singular > singular[0] / 100].T, Advice(self._design, self._obs)
        compared = hypothesis.compared(self._design)
        batches = batches_that_are_groups(self._obs, self._design, hypothesis.columns, compared)
        return [*map(advice.on_confounding, batches), *self._omitted(hypothesis, patterns, advice)]

    def _omitted(self, hypothesis: Hypothesis, patterns: np.ndarray, advice: Advice) -> list[Doubt]:
        copies = self._copies
        if not (found := self._harmful(hypothesis.columns, patterns)):
            if copies and copies.may_inflate(patterns):
                return [advice.on_copies(copies.grouping)]
            return []
        grouping, alignment = found[0].grouping, found[0].alignment
        others = list(dict.fromkeys(one.grouping.columns[0] for one in found))[1:]
        if not found[0].is_random(patterns):
            return [advice.on_a_term(grouping, others)]
        are_copies = bool(copies and copies.grouping.has_the_levels_of(grouping))
        return [advice.on_repeats(grouping, others, alignment.inflation(patterns), are_copies)]

    def _harmful(self, tested: tuple[str, ...], patterns: np.ndarray) -> list[_Suspect]:
        """List what goes with the effect and explains expression, the surest first."""
        if tested not in self._suspects:
            groupings = of_columns(self._obs, self._design, tested, self._declared)
            suspects = list(map(self._suspect, groupings))
            # The tested groups at each level of a real factor, such as time, are conditions too.
            conditions = [one.grouping for one in suspects if not one.alignment.is_nested]
            self._suspects[tested] = [
                one for one in suspects if not any(map(one.grouping.has_the_levels_of, conditions))
            ]
        related = [one for one in self._suspects[tested] if one.goes_with(patterns)]
        found, rivals = {}, Counter(one.grouping.is_crossed for one in related)
        for one in related:
            is_crossed = one.grouping.is_crossed
            is_plain = not is_crossed and one.grouping.quantity is None
            if is_plain and one.grouping.columns[0] in self._declared:
                found[np.inf] = one
            elif one.inflates(patterns):
                score, pvalue = one.alignment.test()
                if pvalue <= LEVELS[is_crossed] / rivals[is_crossed]:
                    found.setdefault(round(score, 6), one)
        return [found[score] for score in sorted(found, reverse=True)]

    def _suspect(self, grouping: Grouping) -> _Suspect:
        given = None if grouping.within is None else self._by_unit(indicators(grouping.within))
        return _Suspect(grouping, Alignment(self._spectrum, self._by_unit(grouping.matrix), given))

    @cached_property
    def _copies(self) -> _Suspect | None:
        if isinstance(self._fit.model, MixedModel):
            return None
        return self._suspect(near_copies(self._fit.expression, self._fit.model.residual_basis))
