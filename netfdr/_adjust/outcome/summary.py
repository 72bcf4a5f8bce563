"""A run in plain words."""

from collections.abc import Mapping
from typing import Any

from netfdr._adjust.outcome.chance import describe_chance, explain_lost
from netfdr._adjust.outcome.gains import BH, PARTS, baseline_label
from netfdr._errors import examples
from netfdr._io.results.tools import MLE

MOST_EVIDENCE = 6
ROLES = {
    "id": "gene ids",
    "pvalue": "p-values",
    "mean": "mean expression",
    "effect": "effects",
    "guides": "numbers of guides",
    "contrast": "contrasts",
}


def summarise(info: Mapping[str, Any]) -> list[str]:
    """Return the answer, and what each part of the method gave, as sentences."""
    return [*answer(info), *against_chance(info), *sources_of_gain(info), *details(info)]


def answer(info: Mapping[str, Any]) -> list[str]:
    found, baseline = info["discoveries"], info["baseline"]
    name = baseline_label(baseline["name"])
    own = name != BH
    lines = [
        f"netfdr calls {found['netfdr']:,} of {info['n_tests']:,} tests at FDR {info['fdr']:g}; "
        f"{name if own else 'Benjamini-Hochberg (BH)'} calls {baseline['calls']:,}.",
        f"Against {name}, {baseline['shared']:,} are shared, {baseline['gained']:,}"
        f" gained and {baseline['lost']:,} lost.",
    ]
    if "directions" in info:
        lines.append(
            "Of the calls, {up:,} go up and {down:,} go down.".format(**info["directions"])
        )
    if info["fallback"]:
        lines.append(f"The calls are those of plain BH, because {info['fallback']}.")
    elif own:
        test = " on the robust test" * _is_robust(info)
        lines.append(f"Plain Benjamini-Hochberg (BH){test} calls {found['bh']:,}.")
    return lines


def against_chance(info: Mapping[str, Any]) -> list[str]:
    return describe_chance(info) + explain_lost(info) if "chance" in info else []


def _is_robust(info: Mapping[str, Any]) -> bool:
    return info.get("chance", {}).get("test") == "robust"


def gains(info: Mapping[str, Any]) -> dict[str, int]:
    """Name the parts of the method, each with the calls that it added."""
    names = PARTS | {"covariates": f"the covariates ({', '.join(info['covariates'])})"}
    found = info["gains"]
    if _is_robust(info):
        names["bh"] = "the robust test"
    return {
        names[part]: found[part]
        for part in PARTS
        if found.get(part, 0) or (part in found and part != "bh")
    }


def sources_of_gain(info: Mapping[str, Any]) -> list[str]:
    if info["fallback"]:
        return []
    parts = ", ".join(f"{count:+,} from {name}" for name, count in gains(info).items())
    return [f"The difference from {baseline_label(info['baseline']['name'])} is {parts}."]


def details(info: Mapping[str, Any]) -> list[str]:
    lines = []
    if len(info["covariates"]) and not info["covariate_gain"] and not info["fallback"]:
        lines.append("The covariates were not informative and were left out.")
    lines += [] if _is_robust(info) else _fewer_than_padj(info)
    if len(outliers := info.get("chance", {}).get("outliers", ())):
        lines.append(
            f"These samples fit the design far worse than the others: {examples(outliers)}. They"
            " were kept; check their labels and their quality."
        )
    if (above := info["n_called_above_level"]) > 0.05 * info["discoveries"]["netfdr"]:
        lines.append(
            f"{above:,} calls have a p-value above {info['fdr']:g}. The FDR is an average over the"
            " list, and where most genes change, it leaves room for such doubtful ones. For a"
            " stricter list, lower the level."
        )
    if "evidence" in info:
        lines += _evidence(info["evidence"])
    if "network" in info:
        lines += _network(info)
    if info.get("folds_by_region"):
        lines.append(
            "Genes that lie close on a chromosome were kept in one fold. They still share their"
            " noise, which the guarantee does not cover: several calls can be one locus."
        )
    if "permutations" in info:
        permuted = info["permutations"]["discoveries"]
        lines.append(
            f"With the sample labels permuted {len(permuted)} times, it calls"
            f" {sum(permuted) / len(permuted):,.1f} on average, and at most {max(permuted):,}."
            " The further below the real number, the better."
        )
    if step := info.get("pvalue_step"):
        lines.append(
            f"The p-values include zeros and come in steps of {step:.2g}, so each was read one"
            " step higher."
        )
    if rare := info.get("n_too_rare", 0):
        lines.append(f"{rare:,} genes are expressed in too few cells to be tested.")
    if missing := info["n_missing"] - rare:
        reason = " for lack of reads" * _is_robust(info)
        lines.append(f"Rows that were not tested{reason} ({missing:,}) do not count.")
    return lines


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
        f"{what} from {columns[role]!r}" for role, what in ROLES.items() if role in columns
    )
    return taken and f"{tool}Took {taken}."


def _fewer_than_padj(info: Mapping[str, Any]) -> list[str]:
    baseline, found = info["baseline"], info["discoveries"]
    filtered = baseline["name"].endswith("padj") and baseline["calls"] > found["bh"]
    weighted = info["method"] == "weighted" and not info["fallback"]
    if not (filtered and weighted and baseline["calls"] > found["netfdr"]):
        return []
    if not len(info["covariates"]):
        return ["DESeq2's padj also uses mean expression. Give netfdr the column baseMean too."]
    if not any("baseMean" in name for name in info["covariates"]):
        return []
    return [
        "DESeq2's padj calls more by setting aside the genes with few reads. netfdr takes less of"
        " that gain, because in simulations it lifts the FDR above the level."
    ]


def _evidence(record: Mapping[str, Any]) -> list[str]:
    rows = sorted(
        zip(record["names"], record["overlap"], record["used"], strict=True),
        key=lambda row: not row[2],
    )
    lines = [
        f"The evidence {name!r} covers {overlap:,} tested genes, and was"
        f" {'used' if used else 'not informative'}."
        for name, overlap, used in rows[:MOST_EVIDENCE]
    ]
    if len(rows) > MOST_EVIDENCE:
        lines.append(f"The record lists {len(rows) - MOST_EVIDENCE} more.")
    return [
        *lines,
        "The FDR holds only if the evidence shares no samples or controls with this study.",
    ]


def _network(info: Mapping[str, Any]) -> list[str]:
    network, matching = info["network"], info["matching"]
    change = info["gains"].get("network", 0)
    lines = [] if change > 0 else ["The network added nothing."]
    if change < 0:
        lines = [f"The network added nothing: it lowers the number of calls by {-change:,}."]
    if "shuffle_test" in network and "clustering_pvalue" not in info.get("chance", {}):
        verdict = "more" if network["carries_signal"] else "no more"
        lines.append(
            f"Small p-values cluster on the network {verdict} than on networks with shuffled genes "
            f"(p = {network['shuffle_test']['pvalue']:.2g})."
        )
    lines.append(
        f"{matching['matched']:,} tested ids ({matching['match_rate']:.0%}) were matched to the"
        " network."
    )
    return lines
