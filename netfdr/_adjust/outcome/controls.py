"""The FDR that controls imply. They are called as often as any gene without an effect."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

from netfdr._adjust.checks.checked import Controls
from netfdr._adjust.checks.controls import OLFACTORY
from netfdr._utils.errors import amount

# Clearly above the level: by this factor, and beyond this chance. Controls are imperfect too.
CLEAR_FACTOR, CLEAR_CHANCE = 1.5, 0.001
LEVELS = [float(f"{digit}e-{power}") for power in range(1, 13) for digit in (7, 5, 3, 2, 1.5, 1)]
OLFACTORY_ROLE = (
    "Olfactory receptors serve as controls: most cells do not use them, so they should have no"
    " effect."
)


@dataclass(frozen=True)
class Check:
    tests: np.ndarray  # q-values
    controls: np.ndarray  # likewise
    nulls: float  # how many of the tests are like the controls

    @classmethod
    def of(cls, controls: Controls, table: pd.DataFrame) -> "Check":
        tested = table[table["pvalue"].notna()]
        p, q = tested["pvalue"].to_numpy(), np.sort(tested["qvalue"])
        # A row that is no test gets the q-value of a gene with its p-value and a weight of 1.
        place = np.searchsorted(np.sort(p / tested["weight"]), controls.pvalues)
        own = table["qvalue"].to_numpy()[controls.rows]
        middle = np.median(controls.pvalues)
        share = min(1, np.mean(p >= middle) / np.mean(controls.pvalues >= middle))
        return cls(q, np.where(np.isnan(own), np.append(q, 1)[place], own), share * len(q))

    def called(self, level: float) -> int:
        return int(np.count_nonzero(self.controls <= level))

    def implied(self, level: float) -> float:
        calls = np.count_nonzero(self.tests <= level)
        false_calls = self.called(level) / len(self.controls) * self.nulls
        return min(1.0, false_calls / calls) if calls else 0

    def is_clearly_above(self, level: float) -> bool:
        allowed = min(1, level * np.count_nonzero(self.tests <= level) / max(self.nulls, 1))
        chance = binom.sf(self.called(level) - 1, len(self.controls), allowed)
        return bool(self.implied(level) > CLEAR_FACTOR * level and chance < CLEAR_CHANCE)

    def agreeing_level(self, fdr: float) -> float:
        if not self.is_clearly_above(fdr):
            return fdr
        lower = (level for level in LEVELS if self.tests[0] <= level < fdr)
        return next((level for level in lower if self.implied(level) <= fdr), 0.0)


def controls_record(kinds: Sequence[Controls], table: pd.DataFrame, fdr: float) -> dict[str, Any]:
    checks = [Check.of(controls, table) for controls in kinds]
    return {
        "names": [controls.name for controls in kinds],
        "count": [len(controls.rows) for controls in kinds],
        "called": [check.called(fdr) for check in checks],
        "implied_fdr": [float(check.implied(fdr)) for check in checks],
        "agreeing_level": [check.agreeing_level(fdr) for check in checks],
    }


def _rows(record: Mapping[str, Any]) -> Iterator[tuple[str, int, int, float, float]]:
    keys = ("names", "count", "called", "implied_fdr", "agreeing_level")
    return zip(*(record[key] for key in keys), strict=True)


def controls_warnings(record: dict[str, Any], qvalues: pd.Series, fdr: float) -> list[str]:
    found = []
    for name, count, called, implied, level in _rows(record):
        if level == fdr:
            continue
        remedy = (
            f"For a list in which they imply {fdr:g} or less, use the level {level:g}, which leaves"
            f" {amount((qvalues <= level).sum(), 'call')}."
            if level
            else "No level gives a list that agrees with them."
        )
        found.append(
            f"Of the {count:,} {name}, which should have no effect, {_passing(called)}."
            f" That implies an FDR of about {implied:.2g}, and not {fdr:g}: the input's p-values"
            f" seem too small. {remedy}"
        )
    return found


def describe_controls(info: Mapping[str, Any]) -> list[str]:
    if "controls" not in info:
        return []
    sentences = [OLFACTORY_ROLE] if OLFACTORY in info["controls"]["names"] else []
    kinds = _rows(info["controls"]) if info["discoveries"]["netfdr"] else ()
    for name, count, called, implied, level in kinds:
        unsure = ", which may be chance" * bool(level == info["fdr"] < implied)
        sentences.append(
            f"Of the {count:,} {name}, {_passing(called)}"
            + f": that implies an FDR of about {implied:.2g}{unsure}" * bool(called)
            + (f". They agree with the level {level:g}." if 0 < level < info["fdr"] else ".")
        )
    return [" ".join(sentences)] if sentences else []


def _passing(count: int) -> str:
    return f"{amount(count, 'passes', 'pass') if count else 'none passes'} the threshold"
