"""Say what a design leaves out, and which design to use instead."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netfdr._differential.audit.groupings import Grouping
from netfdr._differential.design.estimability import require_estimable
from netfdr._differential.design.formula import quoted, to_paste
from netfdr._differential.design.matrix import Design
from netfdr._differential.design.parser import parse_formula
from netfdr._records.tested import Doubt
from netfdr._utils.errors import InputError, examples, listed

AS_COPIES = "differ little more than by counting, as technical replicates do"


@dataclass(frozen=True)
class Advice:
    design: Design
    obs: pd.DataFrame

    def on_a_term(self, grouping: Grouping, others: Sequence[str]) -> Doubt:
        (name,) = grouping.columns
        is_number = self.obs[name].dtype.kind in "iuf"
        term = f"C({quoted(name)})" if is_number and grouping.quantity is None else quoted(name)
        better = self.design.formula.with_term(term)
        return Doubt(
            f"the column {name!r}",
            f"{name!r} goes with the tested effect and explains expression, but is not in the"
            " design. Its genes may be called in error, and the FDR may not hold. Unless it is"
            f" itself a result of what you test, use the design {to_paste(better)}."
            + self._further(grouping, others),
        )

    def on_repeats(
        self, grouping: Grouping, others: Sequence[str], inflation: float, are_copies: bool
    ) -> Doubt:
        name, same = grouping.columns[0], listed([repr(column) for column in grouping.columns])
        if grouping.quantity is None:
            fault = f"Samples with the same {same} {AS_COPIES if are_copies else 'belong together'}"
            fault += ", but the design takes them for independent replicates"
        else:
            fault = f"The slope of {grouping.columns[1]!r} differs from one {name} to the next"
        return Doubt(
            f"the repeats in {name!r}",
            f"{fault}. A null effect then varies about {inflation:.1f} times as much as the test"
            f" assumes, and the FDR does not hold. {self._as_random(grouping)}"
            + self._further(grouping, others),
        )

    def on_confounding(self, name: str) -> Doubt:
        return Doubt(
            f"the column {name!r}",
            f"{name!r} parts the samples just as the tested groups do. If it is a batch, any"
            " difference that is found may be the batch's, and no design can mend that. Confirm the"
            " genes that matter in samples that were processed together.",
        )

    def on_copies(self, grouping: Grouping) -> Doubt:
        members = grouping.matrix.T.astype(bool)
        return Doubt(
            "samples that are near copies",
            f"{members.sum():,} samples are near copies of others, as"
            f" {examples(self.obs.index[members[0]])} are. They {AS_COPIES}. If that is what they"
            " are, the FDR does not hold: name each one's source in a column, and use the design"
            f" {to_paste(self.design.formula.with_random(['source']))}.",
        )

    def _as_random(self, grouping: Grouping) -> str:
        """Keep what the design's own random effect does, where the new one would not."""
        formula, clusters = self.design.formula, self.design.clusters
        if grouping.quantity is not None:
            return (
                "netfdr fits no random slopes. Keep just the first and the last sample of each"
                f" {grouping.columns[0]}, with --keep."
            )
        better = formula.with_random(grouping.columns)
        if clusters is None or _lies_in(clusters, grouping.levels):
            return f"Use the design {to_paste(better)}."
        with_both = parse_formula(better).with_term(f"C({quoted(formula.random[0])})")
        if len(formula.random) == 1 and self._can_fit(with_both):
            return f"Use the design {to_paste(with_both)}."
        if _lies_in(grouping.levels, clusters):
            return f"Use the design {to_paste(better)}."
        return (
            "That needs a second random effect, and netfdr fits one only. Keep samples that share"
            " just one of the two, or use a tool such as dream."
        )

    def _can_fit(self, text: str) -> bool:
        try:
            require_estimable(Design.of(parse_formula(text), self.obs, self.design.categorical))
        except InputError:
            return False
        return True

    def _further(self, grouping: Grouping, others: Sequence[str]) -> str:
        column, sentences = self.obs[grouping.columns[0]], [""]
        if (missing := column.isna()).any():
            sentences.append(f"First fill it in for {examples(column.index[missing])}.")
        if column.dtype.kind in "mM" and grouping.levels is None:
            sentences.append("First write it as a number of days.")
        if others:
            sentences.append(f"{examples(others)} may do the same.")
        return " ".join(sentences)


def _lies_in(inner: np.ndarray | None, outer: np.ndarray | None) -> bool:
    return bool(pd.Series(outer).groupby(inner).nunique().max() == 1)
