"""A run in plain words, as the command prints it."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd
from anndata import AnnData

from netfdr._adjust.many import Results
from netfdr._adjust.outcome import summary as words
from netfdr._adjust.outcome import together
from netfdr._adjust.outcome.source import describe_input
from netfdr._adjust.result import Result
from netfdr._records.tested import Name
from netfdr._stored.contrast import Stored
from netfdr._stored.run import Run
from netfdr._utils.errors import amount
from netfdr._utils.names import one_line, shortened
from netfdr.get import _set_summary as set_summary

MOST_GENES, MOST_THEMES = 8, 5  # of a lone contrast
MOST_IN_TABLE, LONGEST_NAME = 3, 40


def summary(data: AnnData | Result | Results, *, key: str = "netfdr") -> str:
    """Say in plain words what a run found, as the command does, with any warnings at the end.

    Parameters
    ----------
    data
        An annotated AnnData, or what `adjust` or `adjust_many` returned.
    key
        The `key_added` of the run.

    Returns
    -------
    str
        Lines to print. Several contrasts are given in one table.
    """
    run = Run.of(data, key)
    return "\n".join([*summary_lines(run), *(f"Warning: {text}" for text in run.warnings())])


def summary_lines(run: Run) -> list[str]:
    lines = _of_one(run) if len(run.contrasts) == 1 else _of_several(run)
    # For a table, only the report says that no sets were tested, unless some were given.
    expects_sets = run.study or run.module_terms
    coverage = set_summary.coverage(run.about_sets, run.sets) if expects_sets else ""
    return list(filter(None, [*lines, lacking(run), run.say(coverage), reading(run)]))


def lacking(run: Run) -> str:
    """Count the calls of measured values that only the test of absence can make."""
    tables = run.contrasts.values() if run.feature else ()
    count = sum(
        int(x.extras["adjusted"][x.table["significant"].to_numpy()].isna().sum())
        for x in tables
        if "adjusted" in x.extras
    )
    return bool(count) * (
        f"For {amount(count, 'call')}, one group lacks the {run.feature}, so padj is blank and the"
        " size of the change is a rough estimate."
    )


def reading(run: Run) -> str:
    return describe_input(run.input, run.settings, run.is_robust)


def _of_one(run: Run) -> list[str]:
    names, sets = run.first.names(), []
    genes = [
        f"Strongest{'' if way == 'called' else f' {way}'}: {_as_list(names[rows])}."
        for way, rows in run.first.top_calls(MOST_GENES).items()
    ]
    if run.sets and run.has_sets(name := next(iter(run.contrasts))):
        sets.append(run.say(set_summary.answer(run.sets, name)))
        sets += [f"  {line}" for line in set_summary.top_themes(run.sets, name, MOST_THEMES)]
    headline, *lines = words.summarise(run.first.info, " ".join(genes), sets, run.say)
    return [
        *(f"{one_line(name)}: {headline}" if name else headline for name in run.contrasts),
        *lines,
    ]


def _as_list(genes: pd.Index) -> str:
    return ", ".join(shortened(map(one_line, genes), LONGEST_NAME))


def _of_several(run: Run) -> Iterator[str]:
    table = overview(run)
    table["contrast"] = shortened(table["contrast"].map(one_line), LONGEST_NAME)
    yield together.headline(run.infos)
    yield together.what_was_tested(run.infos)
    yield from _aligned(table)
    yield _common_themes(run)
    yield from map(run.say, together.details(run.infos))


def overview(run: Run) -> pd.DataFrame:
    """Give each contrast a row. A column that none of them has is left out."""
    rows = [_row(run, name, stored) for name, stored in run.contrasts.items()]
    labels = " or ".join(dict.fromkeys(one.baseline for one in run.contrasts.values()))
    table = pd.DataFrame(rows, dtype=object).dropna(axis=1, how="all")
    return table.rename(columns={"baseline": f"{one_line(labels)[:LONGEST_NAME]} calls"})


def _row(run: Run, name: Name, stored: Stored) -> dict[str, object]:
    info, ways = stored.info, stored.info.get("directions", {})
    tested, calls = info.get("tested", {}), int(info["discoveries"]["netfdr"])
    sets = run.sets.table(name) if run.sets and run.has_sets(name) else None
    return {
        "contrast": name,
        "samples": words.group_sizes(tested) if tested else None,
        "cells": tested.get("n_cells") or None,
        "tests": info["n_tests"],
        "calls": calls,
        "up": ways.get("up"),
        "down": ways.get("down"),
        "baseline": info["baseline"]["calls"],
        "sets": None if sets is None else int(sets["significant"].sum()),
        run.say("strongest genes"): _as_list(
            stored.names()[stored.ranked()[: min(calls, MOST_IN_TABLE)]]
        ),
    }


def as_text(cell: object) -> str:
    return cell if isinstance(cell, str) else "" if pd.isna(cell) else f"{cell:,}"


def _aligned(table: pd.DataFrame) -> list[str]:
    columns = []
    for name, column in table.items():
        cells = [name, *map(as_text, column)]
        align = str.ljust if any(isinstance(cell, str) for cell in column) else str.rjust
        columns.append([align(cell, max(map(len, cells))) for cell in cells])
    return ["  " + "  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def _common_themes(run: Run) -> str:
    """Name the themes whose own sets are called in most contrasts."""
    if not run.sets:
        return ""
    called = run.sets.table().query("significant").fillna({"direction": "changed"})
    leading = called[called["set"].isin(called["theme"])]
    counts = Counter(zip(leading["set"], leading["direction"], strict=True))
    themes = [
        f"{set_summary.label(name)} ({way} in {amount(count, 'contrast')})"
        for (name, way), count in counts.most_common(MOST_IN_TABLE)
    ]
    return f"Gene sets called most often: {'; '.join(themes)}." if themes else ""
