"""Record and say what chance gives on a study's samples, and why padj calls more."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netfdr._adjust.fit.chance import CLUSTERS, Chance
from netfdr._model.null_studies import count_calls
from netfdr._records.tested import DISCORDANCE, Noise, describe_offset
from netfdr._utils.errors import listed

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


def describe_chance(info: Mapping[str, Any]) -> list[str]:
    record, calls = info["chance"], info["discoveries"]["netfdr"]
    if len(doubts := record.get("doubts", ())):
        return [
            f"The FDR of this list is in doubt, because of {listed(list(doubts))}. Simulated"
            " studies cannot vouch for it. The warnings of the test say what to do."
        ]
    if not len(record["null_calls"]):
        return ["These samples have too few replicates to show what chance would give."]
    studies, as_many = len(record["null_calls"]), record["as_many"]
    threshold = info.get("tested", {}).get("min_lfc")
    signal = "every gene just at the threshold" if threshold else "no signal"
    sentence = (
        f"Of {studies} simulated studies with {signal} and the noise of these samples,"
        f" {as_many or 'none'} give{'s' * (as_many < 2)} {'so many calls' if calls else 'any call'}"
    )
    if (p := record.get("clustering_pvalue")) is not None:
        verdict = "more" if p <= CLUSTERS else "no more"
        sentence += (
            f", and small p-values cluster on the network {verdict} than that noise does"
            f" (p = {p:.2g})"
        )
    if record["test"] == "robust":
        return [f"{sentence}."]
    return [
        f"{sentence}.",
        "Those studies had the robust test. DESeq2's Wald test can give far more by chance, which"
        " permuted labels would show.",
    ]


def describe_models(info: Mapping[str, Any]) -> list[str]:
    """Say where pydeseq2's columns rest on something else than the robust test does."""
    record, unit, lines = info["chance"], info.get("tested", {}).get("unit"), []
    if unit and "deseq2_design" in record:
        lines.append(
            f"pydeseq2 fits no random effect, so its model was {record['deseq2_design']}: padj"
            " takes every sample for a replicate, and is no valid test here."
        )
    if unit and "offset" in record:
        lines.append(describe_offset(record["offset"], unit))
    return lines


def explain_lost(info: Mapping[str, Any]) -> list[str]:
    """Say why netfdr calls far fewer genes than padj, if it does."""
    theirs, lost = info["baseline"]["calls"], info["chance"].get("lost", {})
    if not lost or info["discoveries"]["netfdr"] > min(FAR_FEWER * theirs, theirs - 3):
        return []
    order = sorted((name for name in DISCORDANCE if name in lost), key=lambda name: -lost[name])
    reasons = "; ".join(f"in {lost[name]:,}, {DISCORDANCE[name]}" for name in order if lost[name])
    count = info["baseline"]["lost"]
    return [f"The robust test does not bear out {count:,} of padj's calls: {reasons}."]
