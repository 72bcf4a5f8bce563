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


def _design(run: Mapping[str, Any]) -> str:
    apart = f", for each {run['groupby']}" if run.get("groupby") else ""
    return f"The design was {run['design']}{apart}. {run.get('own_design', '')}".strip()


def _of_values(given: Mapping[str, Any], run: Mapping[str, Any], is_robust: bool) -> str:
    plain, missing = "a plain moderated test, as limma's", run["missing"]
    sentences: list[Any] = [
        run["about_scale"],
        missing and f"{100 * missing:.2g}% are missing, and none was filled in.",
        f"The samples were {'brought to one level' if run['normalize'] else 'not normalised'}.",
        _design(run),
        "The p-values are those of " + ("netfdr's robust test." if is_robust else f"{plain}."),
        is_robust and f"log2FoldChange and padj are those of {plain}.",
        given.get("ids") and f"Rows were matched by their ids in {given['ids']!r}.",
    ]
    return " ".join(filter(None, sentences))


def _of_counts(given: Mapping[str, Any], run: Mapping[str, Any], is_robust: bool) -> str:
    summed = given.get("pseudobulk")
    has_effects = any(run.get("units", {}).values())
    sentences: list[Any] = [
        given.get("matrix"),
        summed and describe_sums(summed),
        _design(run),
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
        return (_of_values if "feature" in study else _of_counts)(given, study, is_robust)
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
