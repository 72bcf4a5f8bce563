"""Find what a design leaves out, if that would make unchanged genes look changed."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from netfdr._differential.audit.groupings import Grouping, indicators, near_copies, of_columns
from netfdr._differential.audit.spectrum import Alignment, Spectrum
from netfdr._differential.design.formula import quoted
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.robust.mixed_model import MixedModel
from netfdr._differential.robust.moderated import RobustFit
from netfdr._records.tested import Doubt
from netfdr._utils.errors import examples, listed

# The chance that any idle column is taken to explain expression: as it is, and within the groups.
LEVELS = {False: 0.03, True: 0.005}
LEAST_REACH = 1.5  # with which a grouping goes with an effect
LEAST_INFLATION = 1.1
LEAST_KEPT, FEWEST_RANDOM = 0.25, 8  # with less left of an effect, so many levels are best random


@dataclass(frozen=True)
class _Suspect:
    grouping: Grouping
    alignment: Alignment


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
        patterns = self._fit.model.patterns(hypothesis.contrasts)
        left, singular, _ = np.linalg.svd(self._by_unit(patterns.T), full_matrices=False)
        patterns = left[:, singular > singular[0] / 100].T
        if hypothesis.columns not in self._suspects:
            groupings = of_columns(self._obs, self._design, hypothesis.columns)
            self._suspects[hypothesis.columns] = list(map(self._suspect, groupings))
        related = [x for x in self._suspects[hypothesis.columns] if _goes_with(x, patterns)]
        found, rivals = {}, Counter(one.grouping.is_crossed for one in related)
        for one in related:
            is_plain = not (one.grouping.is_crossed or one.grouping.is_quantity)
            if is_plain and one.grouping.columns[0] in self._declared:
                found[np.inf] = one
            elif one.alignment.inflation(patterns) >= LEAST_INFLATION:
                score, pvalue = one.alignment.test()
                is_crossed = one.grouping.is_crossed
                if pvalue <= LEVELS[is_crossed] / rivals[is_crossed]:
                    found.setdefault(round(score, 6), one)
        if found:
            return [self._of_columns([found[x] for x in sorted(found, reverse=True)], patterns)]
        copies = self._copies
        if not (copies and _goes_with(copies, patterns)):
            return []
        return [self._of_copies(copies)] * (copies.alignment.inflation(patterns) >= LEAST_INFLATION)

    def _suspect(self, grouping: Grouping) -> _Suspect:
        given = None if grouping.within is None else self._by_unit(indicators(grouping.within))
        return _Suspect(grouping, Alignment(self._spectrum, self._by_unit(grouping.matrix), given))

    @cached_property
    def _copies(self) -> _Suspect | None:
        if isinstance(self._fit.model, MixedModel):
            return None
        return self._suspect(near_copies(self._fit.expression, self._fit.model.residual_basis))

    def _of_columns(self, found: list[_Suspect], patterns: np.ndarray) -> Doubt:
        grouping, alignment = found[0].grouping, found[0].alignment
        name, formula = grouping.columns[0], self._design.formula
        others = dict.fromkeys(
            x.grouping.columns[0] for x in found if x.grouping.columns[0] != name
        )
        also = f" {examples(others)} may do the same." * bool(others)
        if not _is_random(found[0], patterns):
            is_number = self._obs[name].dtype.kind in "iuf" and not grouping.is_quantity
            better = formula.with_term(f"C({quoted(name)})" if is_number else quoted(name))
            return Doubt(
                f"the column {name!r}",
                f"{name!r} goes with the tested effect and explains expression, but is not in the"
                " design. Its genes may be called in error, and the FDR may not hold. Unless it is"
                f' itself a result of what you test, use the design "{better}".{also}',
            )
        better = formula.with_random(grouping.columns)
        same = listed([repr(column) for column in grouping.columns])
        copies = self._copies and (_together(self._copies.grouping) == _together(grouping)).all()
        how = "differ little more than by counting, as technical replicates do"
        return Doubt(
            f"the repeats in {name!r}",
            f"Samples with the same {same} {how if copies else 'belong together'}, but the design"
            " takes them for independent replicates. A null effect then varies about"
            f" {alignment.inflation(patterns):.1f} times as much as the test assumes, and the FDR"
            f' does not hold. Use the design "{better}".{also}',
        )

    def _of_copies(self, copies: _Suspect) -> Doubt:
        members = copies.grouping.matrix.T.astype(bool)
        return Doubt(
            "samples that are near copies",
            f"{members.sum():,} samples are near copies of others, as"
            f" {examples(self._obs.index[members[0]])} are. They differ little more than by"
            " counting, as technical replicates do. If that is what they are, the FDR does not"
            " hold: name each one's source in a column, and use the design"
            f' "{self._design.formula.with_random(["source"])}".',
        )


def _goes_with(suspect: _Suspect, patterns: np.ndarray) -> bool:
    alignment = suspect.alignment
    return alignment.is_visible and alignment.is_nested and alignment.reach(patterns) >= LEAST_REACH


def _is_random(suspect: _Suspect, patterns: np.ndarray) -> bool:
    """Tell whether a plain term could not be fitted, or would take most of the effect with it."""
    grouping, alignment = suspect.grouping, suspect.alignment
    if grouping.is_quantity:
        return False
    n_levels = grouping.matrix.shape[1]
    if grouping.is_crossed or alignment.rank < n_levels - 1:
        return True
    return n_levels >= FEWEST_RANDOM and alignment.kept(patterns) < LEAST_KEPT


def _together(grouping: Grouping) -> np.ndarray:
    return grouping.matrix @ grouping.matrix.T
