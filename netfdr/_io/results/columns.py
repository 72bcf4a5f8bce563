"""Recognise the columns of a table of results."""

import re
from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from netfdr._io.files.notes import UNDIRECTED
from netfdr._io.files.numbers import as_numbers
from netfdr._io.results.affixes import Affix, own_columns
from netfdr._io.results.extras import could_adjust, likeliest_adjusted, likeliest_effect
from netfdr._io.results.ids import gene_columns
from netfdr._io.results.statistics import follows_from, has_no_direction
from netfdr._utils.errors import InputError, OptionError, examples
from netfdr._utils.names import (
    ADJUSTED,
    EFFECT,
    MEAN,
    PVALUE,
    PVALUE_WORD,
    ROBUST,
    is_adjusted,
    is_log_pvalue,
    is_mean,
    is_posterior,
    is_raw_pvalue,
    lookup,
    named,
    squeeze,
)

OURS = "lfdr_marginal"  # a column that only netfdr writes


@dataclass(frozen=True)
class Columns:
    pvalue: Hashable
    ids: list[Hashable]
    mean: Hashable | None
    effect: Hashable | None
    adjusted: Hashable | None  # the tool's own adjusted p-values


def pvalue_columns(table: pd.DataFrame) -> list[Hashable]:
    """List the columns of raw p-values. Those that only repeat the first do not count."""
    # `drug_p` or `P.drug` is too weak a sign beside a plainer one.
    found = [c for c in table if is_raw_pvalue(c) and not is_ours(c, table)] or [
        column
        for column, values in table.items()
        if PVALUE_WORD.search(str(column)) and _could_be_pvalues(values, table)
    ]
    if len(found) < 2 or not all(_repeats(table[other], table[found[0]]) for other in found[1:]):
        return found
    # A results.tsv holds the user's column beside `pvalue`, which only lacks the controls.
    blocks = own_columns(table.columns, list(map(Affix.of, found)))
    return found if max(map(len, blocks)) > 1 and OURS not in table else found[:1]


def _repeats(column: pd.Series, first: pd.Series) -> bool:
    known = column.notna().to_numpy()
    if known.ndim > 1 or not known.any():
        return column.equals(first)
    return column[known].equals(first[known])


def _could_be_pvalues(column: pd.Series, table: pd.DataFrame) -> bool:
    name = column.name
    if is_adjusted(name) or is_log_pvalue(name) or is_ours(name, table):
        return False
    return bool(as_numbers(column).dropna().between(0, 1).mean() == 1)


def is_ours(name: Hashable, table: pd.DataFrame) -> bool:
    """Tell what netfdr added, such as its second test of one contrast."""
    plain, _, test = str(name).rpartition("_")
    return str(name).startswith("netfdr_") or (f"_{test}" in (ROBUST, "_wald") and plain in table)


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
    own, *theirs = own_columns(table.columns, [Affix.of(column) for column in (tested, *rivals)])
    barred = set(table.columns[table.columns.duplicated()]).union(*theirs)
    free = [table[c] for c in table if c not in barred and not is_ours(c, table)]

    p = table.loc[:, [tested]].iloc[:, 0]

    def first(role: str, names: tuple[str, ...]) -> Hashable | None:
        labelled = [c for name in names for c, stem in own.items() if squeeze(stem) == name]
        filled = (c for c in (*labelled, *named(table, names)) if table[c].notna().any(axis=None))
        fitting = (c for c in filled if role != "adjusted" or could_adjust(table[c], p))
        return chosen.get(role, next(fitting, None))

    likely = (column for column in free if is_mean(own.get(column.name, column.name)))
    means = (column.name for column in likely if as_numbers(column).count() == column.count())
    is_named = effect is not None or "effect" in table.attrs.get("netfdr_named", ())
    if not is_named and (UNDIRECTED in table.attrs or has_no_direction(free, p)):
        shown = None
    else:
        shown = first("effect", EFFECT) or likeliest_effect(free, p)
    return Columns(
        pvalue=tested,
        ids=([chosen["id"]] if "id" in chosen else []) if only_id else gene_columns(table),
        mean=first("mean", MEAN) or next(means, None),
        effect=shown,
        adjusted=first("adjusted", ADJUSTED) or likeliest_adjusted(free, p),
    )


def require_raw(name: Hashable) -> None:
    if is_posterior(name):
        raise InputError(
            f"The column {name!r} holds s-values or other posterior probabilities, which are no"
            " p-values. Give the raw p-values: in DESeq2 those of results(dds), which lfcShrink"
            " leaves out when it gives s-values."
        )
    if is_adjusted(name):
        raise InputError(f"The column {name!r} holds adjusted p-values. Name the raw ones.")


def _main_test(table: pd.DataFrame, found: list[Hashable]) -> list[Hashable]:
    """Take a plain `pvalue` beside others, if it goes with a statistic of the table."""
    plain = [name for name in found if squeeze(name) in PVALUE]
    if len(plain) != 1 or len(found) < 2 or table.columns.has_duplicates:
        return []
    others = own_columns(table.columns, [Affix.of(name) for name in found if name not in plain])
    if any(squeeze(stem) in EFFECT for own in others for stem in own.values()):
        return []  # a second contrast
    return plain if follows_from((x for _, x in table.items()), table[plain[0]]) else []


def _raw_pvalue(table: pd.DataFrame) -> Hashable:
    found = pvalue_columns(table)
    if len(found := _main_test(table, found) or found) == 1:
        return found[0]
    if found:
        raise OptionError(
            f"Several columns hold p-values: {examples(found, 10)}.",
            "Name one (--pvalue-column), or give those columns to netfdr.adjust_many.",
        )
    for name in filter(is_posterior, table):
        require_raw(name)
    lettered = (column for name, column in table.items() if re.match("p(?!ct)", squeeze(name)))
    if likely := [column.name for column in lettered if _could_be_pvalues(column, table)]:
        raise OptionError(
            f"No column is named as raw p-values. These could hold them: {examples(likely, 30)}.",
            "Name one with --pvalue-column.",
        )
    if adjusted := [column for column in table.columns if is_adjusted(column)]:
        raise InputError(
            f"The table has only adjusted p-values ({examples(adjusted)}). "
            "netfdr needs the raw ones: export the table again with them."
        )
    raise OptionError(
        f"No column of raw p-values was found among {examples(table.columns, 30)}.",
        "Name it with --pvalue-column. If this is a matrix of counts, give --samples and"
        " --contrast.",
    )
