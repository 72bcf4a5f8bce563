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


def describe_input(info: Mapping[str, Any]) -> str:
    """Say what the command line made of its input."""
    given = info.get("input", {})
    tool = f"This is a table from {given['tool']}. " if "tool" in given else ""
    if "deseq2" in given:
        factor, tested, reference = given["deseq2"]["contrast"]
        summed, groupby = given.get("pseudobulk"), given["deseq2"].get("groupby")
        return (
            (
                f"{summed['cells']:,} cells were summed into {summed['sums']:,} samples. "
                if summed
                else ""
            )
            + ("netfdr" if given.get("test") == "robust" else "pydeseq2")
            + f" tested {tested} against {reference} ({factor}) under the design"
            + f" {given['deseq2']['design']}"
            + (f", for each {groupby}." if groupby else ".")
            + " The p-values are those of its robust test; fold changes and padj are pydeseq2's."
            * (given.get("test") == "robust")
        )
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
