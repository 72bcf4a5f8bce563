"""Slips in a sample table: one level spelled in two ways, text among numbers, labels as numbers."""

import re
from collections.abc import Collection, Iterator

import pandas as pd

from netfdr._differential.design.formula import Factor, quoted, to_paste
from netfdr._differential.design.matrix import Design
from netfdr._records.tested import Doubt
from netfdr._utils.errors import InputError, examples

MOST_LABELS, USUAL_SIZE = 10, 3
_DATE = re.compile(r"(\d{1,4})[-./](\d{1,2})[-./](\d{1,4})(?: 00:00:00)?")
_CONTROL = re.compile(
    r"(si|sh|sg)?(control|ctrl?|ctl|con|scr(ambled?)?|ntc?)|wt|wildtype|parental|veh(icle)?|dmso"
    r"|pbs|mock|sham|placebo|naive|normal|healthy|baseline|before|pre|none|ref(erence)?"
    r"|(un|non|not)(treat|trt|stim|inf|induc|expos)[a-z]*"
)


def is_control(level: str) -> bool:
    """Tell whether a level is named as a control, such as "untreat", "WT" or "siCtrl_24h"."""
    words = re.findall("[a-z]+", level.casefold())
    return any(map(_CONTROL.fullmatch, ["".join(words), *words]))


def require_one_spelling(design: Design) -> None:
    for name, column in design.samples.select_dtypes("category").items():
        levels = column.cat.categories
        spelled = levels.str.normalize("NFKC").str.casefold().str.strip().str.rstrip(".")
        alike = list(levels[spelled.isin(spelled[spelled.duplicated()][:1])]) or _one_date(levels)
        if alike:
            rarest = column[column.isin(alike)].astype(str).value_counts().idxmin()
            raise InputError(
                f"{name!r} has levels that differ only in spelling: {examples(alike)}. The samples"
                f" with {rarest!r} are {examples(column.index[column == rarest])}. Write them"
                " alike, or give them clearly different names."
            )


def _one_date(levels: pd.Index) -> list[str]:
    """Find two levels that are written in different ways, and could be the same day."""
    seen: dict[tuple[int, ...], tuple[str, list[int]]] = {}
    for level in levels:
        if not (found := _DATE.fullmatch(level)):
            continue
        a, b, c = numbers = list(map(int, found.groups()))
        is_iso = len(found[1]) == 4
        for day in [(a % 100, b, c)] if is_iso else {(c % 100, b, a), (c % 100, a, b)}:
            other, its_numbers = seen.setdefault(day, (level, numbers))
            # 1/3/2024 and 3/1/2024 are two days, whichever way they are read.
            if other != level and (is_iso or its_numbers != [b, a, c] or a == b):
                return [other, level]
    return []


def text_among_numbers(design: Design, compared: Collection[str] = ()) -> Iterator[str]:
    for name, column in design.samples.select_dtypes("category").items():
        odd = column[pd.to_numeric(column.astype(str), errors="coerce").isna()]
        if _is_plain(design, name) and name not in compared and 0 < len(odd) < len(column) / 2:
            yield (
                f"{name!r} holds numbers, but {examples(odd.unique())} for the samples"
                f" {examples(odd.index)}. So it is taken as {column.nunique()} levels, and not as a"
                f" quantity. Put numbers there or, if they are labels, write C({quoted(name)})."
            )


def numbered_labels(design: Design, tested: Collection[str]) -> Iterator[Doubt]:
    for name, column in design.samples.select_dtypes("number").items():
        if _is_plain(design, name) and name not in tested and are_like_labels(column):
            yield Doubt(
                f"the numbers in {name!r}",
                f"The design takes {name!r} as a quantity, since it holds numbers. If these are"
                " labels, such as of patients, batches or dates, write them as text (P1, P2, ...),"
                f" or put C({quoted(name)}) in the design.",
            )


def are_like_labels(column: pd.Series) -> bool:
    """Labels repeat. A few can be any numbers, and many are whole numbers."""
    sizes = column.value_counts()
    repeating = (sizes > 1).mean() >= 2 / 3
    return len(sizes) > 2 and repeating and (len(sizes) <= MOST_LABELS or (column % 1 == 0).all())


def lone_levels(design: Design) -> Iterator[str]:
    """Name a sample that is alone in its level, where the other levels are far larger."""
    for name, column in design.samples.select_dtypes("category").items():
        sizes = column.value_counts()
        lone = column[column.isin(sizes.index[sizes == 1])]
        if _is_plain(design, name) and len(lone) and sizes.median() >= USUAL_SIZE:
            yield (
                f"In {name!r}, {examples(lone)} has just one sample: {examples(lone.index)}. It is"
                " then no replicate of any other. If that is a slip or a missing value, mend it."
            )


def unused_donors(
    design: Design, obs: pd.DataFrame, declared: Collection[str], groupby: str | None
) -> Iterator[str]:
    """Point out declared donors who have several samples in a model that does not know of them."""
    factors = [design.samples[name] for name in design.categorical]
    for name in declared:
        repeats = obs.duplicated([name, *filter(None, [groupby])]).any()
        is_known = any(obs[name].groupby(x, observed=True).nunique().max() == 1 for x in factors)
        if repeats and not (is_known or design.formula.random or name in design.formula.columns):
            yield (
                f"Some values of {name!r} have several samples, and the design does not allow for"
                f" that. If they name people, add {name!r} to the design:"
                f" {to_paste(design.formula.with_random([name]))}."
            )


def _is_plain(design: Design, name: str) -> bool:
    return Factor.of_column(name) in design.formula.factors.values()
