"""Recognise the columns of a table of results by their names."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import pandas as pd

from netfdr._errors import InputError, examples
from netfdr._names import (
    ADJUSTED,
    EFFECT,
    GAP,
    MEAN,
    PVALUE,
    PVALUE_WORD,
    id_columns,
    is_adjusted,
    is_log_pvalue,
    is_raw_pvalue,
    lookup,
    named,
    squeeze,
)


@dataclass(frozen=True)
class Columns:
    pvalue: Hashable
    ids: list[Hashable]
    mean: Hashable | None
    effect: Hashable | None
    adjusted: Hashable | None  # the tool's own adjusted p-values


@dataclass(frozen=True)
class Affix:
    """What stands around the word for "p-value" in a column's name, and names its contrast."""

    before: str
    after: str

    @classmethod
    def of(cls, column: Hashable, word: re.Pattern[str] = PVALUE_WORD) -> "Affix":
        found = max(word.finditer(str(column)), key=lambda match: len(match[0]), default=None)
        if found is None or squeeze(column) in PVALUE:
            return cls("", "")
        return cls(_trim(str(column)[: found.start()]), _trim(str(column)[found.end() :]))

    def stem(self, column: Hashable) -> str | None:
        """Return the rest of a column's name, if it has this affix."""
        if not (str(self) and self.before in str(column) and self.after in str(column)):
            return None
        found = re.fullmatch(
            (rf"{GAP}{re.escape(self.before)}[\W_]+" if self.before else "")
            + "(.+?)"
            + (rf"[\W_]+{re.escape(self.after)}{GAP}" if self.after else ""),
            str(column),
        )
        return found[1] if found else None

    def __str__(self) -> str:
        return f"{self.before} {self.after}".strip()


def _trim(text: str) -> str:
    text = text.strip(" ._:|-")
    return text[1:-1] if text[:1] + text[-1:] in ("()", "[]") else text


def pvalue_columns(table: pd.DataFrame) -> list[Hashable]:
    """List the columns of raw p-values. Those that only repeat the first do not count."""
    found = [
        column
        for column in table.columns
        if is_raw_pvalue(column)
        and not str(column).startswith("netfdr_")
        and not _is_beside_plain(str(column), table)
    ]
    if not found:  # `drug_p` or `P.drug` is too weak a sign beside a plainer one
        found = [
            column
            for column, values in table.items()
            if PVALUE_WORD.search(str(column))
            and not (is_adjusted(column) or is_log_pvalue(column) or "netfdr_" in str(column))
            and pd.to_numeric(values, errors="coerce").dropna().between(0, 1).mean() == 1
        ]
    # A results.tsv holds the user's column beside an identical `pvalue`.
    return found[:1] if all(table[other].equals(table[found[0]]) for other in found[1:]) else found


def _is_beside_plain(name: str, table: pd.DataFrame) -> bool:
    """Tell netfdr's two tests of one contrast from two contrasts."""
    plain, _, test = name.rpartition("_")
    return test in ("robust", "wald") and plain in table


def own_columns(columns: Iterable[Hashable], affixes: list[Affix]) -> list[dict[Hashable, str]]:
    """Give each column to the longest affix that it has, and return its stem there."""
    stems: list[dict[Hashable, str]] = [{} for _ in affixes]
    longest_first = sorted(enumerate(affixes), key=lambda pair: -len(str(pair[1])))
    for column in columns:
        for number, affix in longest_first:
            if (stem := affix.stem(column)) is not None:
                stems[number][column] = stem
                break
    return stems


def find_columns(
    table: pd.DataFrame,
    *,
    id: str | None = None,
    pvalue: str | None = None,
    mean: str | None = None,
    effect: str | None = None,
) -> Columns:
    """Find the id, raw p-value, mean-expression and effect columns, unless they are given.

    A table from `read_results` remembers the choices that were made for it.
    """
    chosen = {
        role: name for role, name in table.attrs.get("netfdr_columns", {}).items() if name in table
    }
    only_id = id is not None or table.attrs.get("netfdr_only_id")
    given = {"id": id, "pvalue": pvalue, "mean": mean, "effect": effect}
    chosen |= {role: lookup(table, name) for role, name in given.items() if name is not None}
    tested = chosen["pvalue"] if "pvalue" in chosen else _raw_pvalue(table)
    rivals = [column for column in table.columns if is_raw_pvalue(column) and column != tested]
    own = own_columns(table.columns, [Affix.of(column) for column in (tested, *rivals)])[0]

    def first(role: str, names: tuple[str, ...]) -> Hashable | None:
        labelled = [c for name in names for c, stem in own.items() if squeeze(stem) == name]
        filled = (c for c in (*labelled, *named(table, names)) if table[c].notna().any(axis=None))
        return chosen.get(role, next(filled, None))

    return Columns(
        pvalue=tested,
        ids=([chosen["id"]] if "id" in chosen else []) if only_id else id_columns(table),
        mean=first("mean", MEAN),
        effect=first("effect", EFFECT),
        adjusted=first("adjusted", ADJUSTED),
    )


def _raw_pvalue(table: pd.DataFrame) -> Hashable:
    found = pvalue_columns(table)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"Several columns hold p-values: {examples(found, 10)}. Name one (--pvalue-column), "
            "or give those columns to netfdr.adjust_many."
        )
    if adjusted := [column for column in table.columns if is_adjusted(column)]:
        raise InputError(
            f"The table has only adjusted p-values ({examples(adjusted)}). "
            "netfdr needs the raw ones: export the table again with them."
        )
    raise InputError(
        f"No column of raw p-values was found among {examples(table.columns, 12)}. Name it with "
        "--pvalue-column. If this is a matrix of counts, give --samples and --contrast."
    )
