"""What the command line made of its input, in words."""

from collections.abc import Mapping
from typing import Any

from netfdr._io.results.tools import MLE

ROLES = {
    "id": "gene ids",
    "pvalue": "p-values",
    "mean": "mean expression",
    "effect": "effects",
    "guides": "numbers of guides",
    "contrast": "contrasts",
}


def describe_sums(summed: Mapping[str, int]) -> str:
    parts = "cells" if "cells" in summed else "libraries"
    return f"{summed[parts]:,} {parts} were summed into {summed['sums']:,} samples."


def _of_counts(given: Mapping[str, Any], run: Mapping[str, Any], is_robust: bool) -> str:
    summed, groupby = given.get("pseudobulk"), run.get("groupby")
    has_effects = any(run.get("units", {}).values())
    sentences = [
        given.get("matrix"),
        summed and describe_sums(summed),
        f"The design was {run['design']}{f', for each {groupby}' if groupby else ''}.",
        run.get("own_design"),
        "The p-values are those of " + ("netfdr's robust test." if is_robust else "pydeseq2."),
        is_robust and has_effects and "Fold changes and padj are pydeseq2's.",
        run.get("by_length") and "Both tests allowed for the genes' lengths in each sample.",
        run.get("normalisation"),
        given.get("ids") and f"Genes were matched by their ids in {given['ids']!r}.",
    ]
    return " ".join(filter(None, sentences))


def describe_input(given: Mapping[str, Any], study: Mapping[str, Any], is_robust: bool) -> str:
    """Take the record's `input` and, if samples were tested, the settings of that."""
    if study:
        return _of_counts(given, study, is_robust)
    tool = f"This is a table from {given['tool']}. " if "tool" in given else ""
    columns = dict(given.get("columns", {}))
    if "direction" in columns and given["tool"] != MLE:
        del columns["pvalue"]
        tool += "Each p-value is twice the smaller of its two one-sided ones. "
    taken = ", ".join(
        f"{what} from {given.get('derived', {}).get(role, repr(columns[role]))}"
        for role, what in ROLES.items()
        if role in columns
    )
    return taken and f"{tool}Took {taken}."
