"""What the command line made of its input, in words."""

from collections.abc import Iterable, Mapping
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
SHARING = (
    "The contrasts lent each other weights. Each call still needs its own p-value, but the lists"
    " become more alike, so their overlap is no evidence. --no-share analyses each alone."
)


def describe_sharing(infos: Iterable[Mapping[str, Any]]) -> str:
    return SHARING * any(info.get("sharing", {}).get("used") for info in infos)


def describe_sums(summed: Mapping[str, int]) -> str:
    parts = "cells" if "cells" in summed else "libraries"
    return f"{summed[parts]:,} {parts} were summed into {summed['sums']:,} samples."


def _of_counts(given: Mapping[str, Any], run: Mapping[str, Any]) -> str:
    summed, robust = given.get("pseudobulk"), given["test"] == "robust"
    sentences = [
        given.get("matrix"),
        summed and describe_sums(summed),
        f"The design was {run['design']}{', for each ' * bool(run['groupby'])}{run['groupby']}.",
        run["own_design"],
        "The p-values are those of " + ("netfdr's robust test." if robust else "pydeseq2."),
        "Fold changes and padj are pydeseq2's." * (robust and any(run["units"].values())),
        "Both tests allowed for the genes' lengths in each sample." * bool(run["by_length"]),
        run["normalisation"],
        given.get("ids") and f"Genes were matched by their ids in {given['ids']!r}.",
    ]
    return " ".join(filter(None, sentences))


def describe_input(given: Mapping[str, Any], study: Mapping[str, Any]) -> str:
    """Take the record's `input` and, if the run tested samples, the settings of that."""
    if study:
        return _of_counts(given, study)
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
