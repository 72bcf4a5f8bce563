"""A run in plain words."""

from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Any

from netfdr._adjust.fit.chance import CLUSTERS
from netfdr._adjust.outcome import chance
from netfdr._adjust.outcome.controls import describe_controls
from netfdr._adjust.outcome.gains import BH, PARTS, baseline_label
from netfdr._utils.errors import amount, listed

MOST_EVIDENCE, MOST_LENDERS = 6, 3


def summarise(
    info: Mapping[str, Any],
    genes: str = "",
    sets: Iterable[str] = (),
    say: Callable[[str], str] = str,
) -> list[str]:
    """Return lines that begin with the answer, and leave out what is nil.

    What is said of the strongest `genes` and of `sets` comes before all that is about the method.
    """
    outliers = chance.describe_outliers(info.get("chance", {}).get("outliers", ()))
    lines = [headline(info), what_was_tested(info), *chance.describe_doubts(info), *outliers]
    lines += [f"{directions(info)} {genes}".strip(), *sets]
    method = [*fallback(info), " ".join(filter(None, [against_baseline(info), _difference(info)]))]
    method += [who_lent(info), *error_checks(info), *describe_controls(info), *details(info)]
    return list(filter(None, [*lines, *map(say, method)]))


def headline(info: Mapping[str, Any]) -> str:
    name, calls = baseline_label(info["baseline"]["name"]), info["discoveries"]["netfdr"]
    return (
        f"netfdr calls {calls:,} of {amount(info['n_tests'], 'test')} at FDR {info['fdr']:g}; "
        f"{'Benjamini-Hochberg (BH)' if name == BH else name} calls {info['baseline']['calls']:,}."
    )


def what_was_tested(info: Mapping[str, Any]) -> str:
    if "tested" not in info:
        return ""
    tested = info["tested"]
    padj = "" if tested.get("feature") else ", and pydeseq2 has no padj for it"
    undirected = "" if tested["unit"] else f" This has no direction{padj}."
    return f"Tested: {tested['words']}, with {samples_compared(tested)}.{undirected}"


def group_sizes(tested: Mapping[str, Any]) -> str:
    """Write "3 against 3", or "4 groups of 3", or for a slope just the number of samples."""
    sizes = list(tested.get("sizes", ()))
    if len(sizes) == 2:
        return f"{sizes[1]:,} against {sizes[0]:,}"
    if len(sizes) < 2:
        return f"{tested['n_samples']:,}"
    each = " to ".join(f"{size:,}" for size in sorted({min(sizes), max(sizes)}))
    return f"{len(sizes):,} groups of {each}"


def samples_compared(tested: Mapping[str, Any]) -> str:
    cells = f" of {amount(tested['n_cells'], 'cell')}" if tested["n_cells"] else ""
    return f"{group_sizes(tested)} samples{cells}"


def directions(info: Mapping[str, Any]) -> str:
    ways = info.get("directions", {})
    moves = [f"{amount(ways[x], 'goes', 'go')} {x}" for x in ("up", "down") if ways.get(x)]
    return f"Of the calls, {listed(moves)}." if moves else ""


def outcome(info: Mapping[str, Any]) -> str:
    """Give the answer without a word of the method."""
    calls, ways = info["discoveries"]["netfdr"], info.get("directions", {})
    tested = f"Of {amount(info['n_tests'], 'tested gene')}"
    if not calls:
        return f"{tested}, none is called."
    if ways.get("up", 0) + ways.get("down", 0) < calls:
        return f"{tested}, {amount(calls, 'is', 'are')} called."
    return f"{tested}, {amount(ways['up'], 'goes', 'go')} up and {ways['down']:,} down."


def fallback(info: Mapping[str, Any]) -> list[str]:
    reason = info["fallback"]
    return [f"The calls are those of plain BH, because {reason}."] if reason else []


def who_lent(info: Mapping[str, Any]) -> str:
    if "sharing" not in info:
        return ""
    if not info["sharing"]["used"]:
        return "The other contrasts were not informative, and gave it no weights."
    lenders = zip(info["sharing"]["lenders"], info["sharing"]["shares"], strict=True)
    most = [f"{name!r} ({share:.0%})" for name, share in islice(lenders, MOST_LENDERS)]
    return f"Among the other contrasts, {listed(most)} lent most to its weights."


def against_baseline(info: Mapping[str, Any]) -> str:
    baseline, sentences = info["baseline"], []
    if baseline["gained"] or baseline["lost"]:
        kinds = [(baseline[kind], kind) for kind in ("shared", "gained", "lost") if baseline[kind]]
        counts = [f"{count:,} {kind}" for count, kind in kinds]
        counts[0] = f"{amount(kinds[0][0], 'is', 'are')} {kinds[0][1]}"
        sentences.append(f"Against {baseline_label(baseline['name'])}, {listed(counts)}.")
    if count := info.get("n_lfc_disagrees"):
        sentences.append(
            f"For {amount(count, 'call')}, DESeq2's fold change has the other sign; see"
            " lfc_disagrees."
        )
    return " ".join(sentences)


def error_checks(info: Mapping[str, Any]) -> list[str]:
    """Say what simulated studies show, and what pydeseq2 sees otherwise."""
    parts = chance.describe_chance, chance.describe_random_effect, chance.describe_centre
    return [line for describe in (*parts, chance.explain_lost) for line in describe(info)]


def _is_robust(info: Mapping[str, Any]) -> bool:
    return info.get("chance", {}).get("test") == "robust"


def gains(info: Mapping[str, Any]) -> dict[str, int]:
    """Name the parts of the method that changed the number of calls, each with its change."""
    names = PARTS | {"covariates": f"the covariates ({', '.join(info['covariates'])})"}
    found = {} if info["fallback"] else info["gains"]
    return {names[part]: found[part] for part in PARTS if part != "bh" and found.get(part)}


def start_of_gains(info: Mapping[str, Any]) -> str:
    """Give BH's count, where the gains are counted from it and not from the baseline."""
    if info["fallback"] or not info["gains"]["bh"]:
        return ""
    test = " on the robust test" * _is_robust(info)
    return f"Plain Benjamini-Hochberg (BH){test} calls {info['discoveries']['bh']:,}."


def _difference(info: Mapping[str, Any]) -> str:
    start, changes = start_of_gains(info), gains(info).items()
    added = [f"{count:+,} from {name}" for name, count in changes if count > 0]
    costs = [f"{-count:,} through {name}" for name, count in changes if count < 0]
    parts = [f"{verb} {listed(some)}" for verb, some in (("gets", added), ("loses", costs)) if some]
    if not parts:
        return start
    subject = f"{start} Beyond that, netfdr" if start else "netfdr"
    return f"{subject} {', and '.join(parts)}."


def details(info: Mapping[str, Any]) -> list[str]:
    network = [_network(info)] if "network" in info else []
    return [*cautions(info), *network, *_untested(info)]


def cautions(info: Mapping[str, Any]) -> list[str]:
    lines = [] if _is_robust(info) else _fewer_than_padj(info)
    if (above := info["n_called_above_level"]) > 0.05 * info["discoveries"]["netfdr"]:
        lines.append(
            f"{amount(above, 'call has', 'calls have')} a p-value above {info['fdr']:g}. The FDR is"
            " an average over the list, which leaves room for such doubtful ones. For a stricter"
            " list, lower the level."
        )
    if "evidence" in info:
        lines.append(_evidence(info["evidence"]))
    if info.get("folds_by_region"):
        lines.append(
            "Genes that lie close on a chromosome were kept in one fold. They still share their"
            " noise, which the guarantee does not cover: several calls can be one locus."
        )
    if "permutations" in info:
        permuted = info["permutations"]["discoveries"]
        lines.append(
            f"With the sample labels permuted {amount(len(permuted), 'time')}, it calls"
            f" {sum(permuted) / len(permuted):,.1f} on average, and at most {max(permuted):,}."
            " The further below the real number, the better."
        )
    if "not_permuted" in info:
        lines.append(info["not_permuted"])
    if (repeated := info.get("n_repeated", 0)) > info["n_tests"] / 5:
        lines.append(
            f"{amount(repeated, 'row repeats', 'rows repeat')} a gene. They are separate tests"
            " in one list; if they are contrasts, add a column `contrast`."
        )
    if step := info.get("pvalue_step"):
        lines.append(
            f"The p-values include zeros and come in steps of {step:.2g}, so each was read one"
            " step higher."
        )
    return lines


def _untested(info: Mapping[str, Any]) -> list[str]:
    rare, controls = info.get("n_too_rare", 0), info.get("n_controls", 0)
    rest = "with too few reads" if _is_robust(info) else "without a p-value"
    kinds = {
        amount(rare, "gene") + " expressed in too few cells": rare,
        amount(controls, "row named as a control", "rows named as controls"): controls,
        f"{amount(others := info['n_missing'] - rare - controls, 'row')} {rest}": others,
    }
    found = [text for text, count in kinds.items() if count]
    return [f"Not tested: {listed(found)}."] if found else []


def _fewer_than_padj(info: Mapping[str, Any]) -> list[str]:
    baseline, found = info["baseline"], info["discoveries"]
    filtered = baseline["name"].endswith("padj") and baseline["calls"] > found["bh"]
    weighted = info["method"] == "weighted" and not info["fallback"]
    if not (filtered and weighted and baseline["calls"] > found["netfdr"]):
        return []
    if not len(info["covariates"]) and "set_aside" not in info:
        return [
            "If padj is DESeq2's, it uses mean expression. Give netfdr the column baseMean too."
        ]
    if not any("baseMean" in name for name in info["covariates"]):
        return []
    return [
        "Where DESeq2's padj calls more, it is by setting aside the genes with few reads. netfdr"
        " takes less of that gain, because in simulations it lifts the FDR above the level."
    ]


def _evidence(record: Mapping[str, Any]) -> str:
    rows = zip(record["names"], record["overlap"], record["used"], strict=True)
    ranked = sorted(rows, key=lambda row: not row[2])
    sentences = [
        f"The evidence {name!r} covers {amount(overlap, 'tested gene')}, and was"
        f" {'used' if used else 'not informative'}."
        for name, overlap, used in ranked[:MOST_EVIDENCE]
    ]
    if len(ranked) > MOST_EVIDENCE:
        sentences.append(f"The record lists {len(ranked) - MOST_EVIDENCE} more.")
    if any(record["used"]):
        sentences.append("The FDR holds only if it shares no samples or controls with this study.")
    return " ".join(sentences)


def _network(info: Mapping[str, Any]) -> str:
    """Give one verdict. That signals cluster, and that weights gain by it, are two things."""
    network, matching = info["network"], info["matching"]
    helped = info["gains"].get("network", 0) > 0
    matched = f"It has {matching['matched']:,} of the tested ids ({matching['match_rate']:.0%})."
    p, beyond = info.get("chance", {}).get("clustering_pvalue"), "the samples' noise"
    if p is None:
        p, beyond = network.get("shuffle_test", {}).get("pvalue"), "chance"
    if p is None:
        verdict = "The network added calls." if helped else "The network added nothing."
    elif not helped:
        though = f", though small p-values cluster on it (p = {p:.2g})" if p <= CLUSTERS else ""
        balance = " on balance" if network["used"] else ""
        verdict = f"The network added nothing{balance}{though}."
    elif p <= CLUSTERS:
        verdict = f"Small p-values cluster on the network beyond {beyond} (p = {p:.2g})."
    else:
        verdict = (
            f"Clusters of small p-values on the network are within {beyond} (p = {p:.2g}), so its"
            " gain may rest on a few genes, or on how many links a gene has."
        )
    return f"{verdict} {matched}"
