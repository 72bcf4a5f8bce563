"""Record and say what chance gives on a study's samples, and why padj calls more."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netfdr._adjust.fit.chance import Chance
from netfdr._model.null_studies import count_calls
from netfdr._records.tested import DISCORDANCE, Noise, describe_offset
from netfdr._utils.errors import examples, listed

FAR_FEWER = 0.9


def chance_record(
    noise: Noise, robust: bool, chance: Chance | None, calls: int, lost: np.ndarray, fdr: float
) -> dict[str, Any]:
    """`lost` marks the rows that only padj calls."""
    found = count_calls(chance.studies, fdr, chance.usual.null_share).tolist() if chance else []
    record: dict[str, Any] = {
        "test": "robust" if robust else "wald",
        "noise_removed": float(noise.removed),
        "outliers": list(noise.outliers),
        "null_calls": found,
        "as_many": sum(count >= max(calls, 1) for count in found),
    }
    if noise.fixed_design:
        record["deseq2_design"] = noise.fixed_design
    if noise.offset:
        record["offset"] = noise.offset
    if noise.doubts:
        record["doubts"] = list(dict.fromkeys(doubt.subject for doubt in noise.doubts))
    if chance and chance.clustering_pvalue is not None:
        record["clustering_pvalue"] = chance.clustering_pvalue
    if robust:
        counts = np.bincount(noise.discordance[lost], minlength=len(DISCORDANCE))
        record["lost"] = dict(zip(DISCORDANCE, counts.tolist(), strict=True))
    return record


def describe_doubts(info: Mapping[str, Any]) -> list[str]:
    if not len(doubts := info.get("chance", {}).get("doubts", ())):
        return []
    return [
        f"The FDR of this list is in doubt, because of {listed(list(doubts))}. Simulated studies"
        " cannot vouch for it. The warnings of the test say what to do."
    ]


def describe_outliers(names: Sequence[str]) -> list[str]:
    if not len(names):
        return []
    return [
        f"These samples fit the design far worse than the others: {examples(names, 10)}. They were"
        " kept; check their labels and their quality."
    ]


def describe_chance(info: Mapping[str, Any]) -> list[str]:
    if "chance" not in info or describe_doubts(info):
        return []
    record, calls = info["chance"], info["discoveries"]["netfdr"]
    if not len(record["null_calls"]):
        return ["These samples have too few replicates to show what chance would give."]
    studies, as_many = len(record["null_calls"]), record["as_many"]
    threshold = info.get("tested", {}).get("min_lfc")
    signal = "every gene just at the threshold" if threshold else "no signal"
    sentence = (
        f"Of {studies} simulated studies with {signal} and the noise of these samples,"
        f" {as_many or 'none'} give{'s' * (as_many < 2)} {'so many calls' if calls else 'any call'}"
    )
    if record["test"] == "robust":
        return [f"{sentence}."]
    return [
        f"{sentence}.",
        "Those studies had the robust test. DESeq2's Wald test can give far more by chance, which"
        " permuted labels would show.",
    ]


def describe_random_effect(info: Mapping[str, Any]) -> list[str]:
    fixed = info.get("chance", {}).get("deseq2_design")
    if not (fixed and info.get("tested", {}).get("unit")):
        return []
    return [
        f"pydeseq2 fits no random effect, so its model was {fixed}: padj takes every sample for a"
        " replicate, and is no valid test here."
    ]


def describe_centre(info: Mapping[str, Any]) -> list[str]:
    offset, unit = info.get("chance", {}).get("offset"), info.get("tested", {}).get("unit")
    return [describe_offset(offset, unit)] if offset and unit else []


def calls_far_fewer(info: Mapping[str, Any]) -> bool:
    theirs, ours = info["baseline"]["calls"], info["discoveries"]["netfdr"]
    return "lost" in info.get("chance", {}) and ours <= min(FAR_FEWER * theirs, theirs - 3)


def explain_lost(*infos: Mapping[str, Any]) -> list[str]:
    """Say why netfdr calls far fewer genes than padj, in those contrasts where it does."""
    lost: Counter[str] = Counter()
    for info in filter(calls_far_fewer, infos):
        lost.update({name: int(info["chance"]["lost"].get(name, 0)) for name in DISCORDANCE})
    reasons = "; ".join(f"in {n:,}, {DISCORDANCE[name]}" for name, n in lost.most_common() if n)
    if not reasons:
        return []
    return [f"The robust test does not bear out {lost.total():,} of padj's calls: {reasons}."]
