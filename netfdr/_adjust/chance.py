"""What a study's own samples show of chance, and of why padj calls more."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netfdr._adjust.record import ChanceRecord
from netfdr._model.covariates import expression_strata
from netfdr._model.layout import Layout
from netfdr._model.null_studies import (
    UsualNoise,
    clustering_gains,
    count_calls,
    grades,
    usual_noise,
)

# Why the robust test may not bear out a call of DESeq2's. Stored files hold the places in this list.
DOUBTS = {
    "scatter": "the samples scatter too much, or are too few, to be so sure",
    "few_reads": "there are too few reads for a test",
    "one_sample": "leaving out a single sample halves the difference",
    "shared_noise": "a third or more of the difference is noise that many genes share",
}
FAR_FEWER = 0.9


@dataclass(frozen=True)
class OwnNoise:
    """What the robust test learned of one contrast's samples. Arrays have a row for each gene."""

    null_studies: np.ndarray  # graded p-values; no columns if the design leaves too few residuals
    doubts: np.ndarray  # places in `DOUBTS`
    removed: float  # the share of the predicted noise that was taken out
    outliers: Sequence[str] = ()


@dataclass(frozen=True)
class Chance:
    studies: np.ndarray  # of the tests, in the order of the fit
    usual: UsualNoise
    clustering_pvalue: float | None


def find_chance(
    studies: np.ndarray, p: np.ndarray, mean: np.ndarray, layout: Layout | None
) -> Chance:
    if layout is None:
        return Chance(studies, usual_noise(studies, None), None)
    both, strata = np.c_[grades(p).astype(np.uint8), studies], expression_strata(mean)
    gains = clustering_gains(layout.middle, both[layout.inside], strata[layout.inside])
    return Chance(studies, usual_noise(studies, gains[1:]), float((gains >= gains[0]).mean()))


def chance_record(
    noise: OwnNoise, robust: bool, chance: Chance | None, calls: int, lost: np.ndarray, fdr: float
) -> ChanceRecord:
    """`lost` marks the rows that only padj calls."""
    record: ChanceRecord = {
        "test": "robust" if robust else "wald",
        "noise_removed": float(noise.removed),
        "outliers": list(noise.outliers),
        "null_calls": count_calls(chance.studies, fdr, chance.usual.null_share).tolist()
        if chance
        else [],
    }
    record["as_many"] = sum(found >= max(calls, 1) for found in record["null_calls"])
    if chance and chance.clustering_pvalue is not None:
        record["clustering_pvalue"] = chance.clustering_pvalue
    if robust:
        counts = np.bincount(noise.doubts[lost], minlength=len(DOUBTS))
        record["lost"] = dict(zip(DOUBTS, counts.tolist(), strict=True))
    return record


def describe_chance(info: Mapping[str, Any]) -> list[str]:
    record, calls = info["chance"], info["discoveries"]["netfdr"]
    if not len(record["null_calls"]):
        return ["These samples have too few replicates to show what chance would give."]
    studies, as_many = len(record["null_calls"]), record["as_many"]
    sentence = (
        f"Of {studies} simulated studies with no signal and the noise of these samples,"
        f" {as_many or 'none'} give{'s' * (as_many < 2)} {'so many calls' if calls else 'any call'}"
    )
    if (p := record.get("clustering_pvalue")) is not None:
        verdict = "more" if p <= 0.05 else "no more"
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


def explain_lost(info: Mapping[str, Any]) -> list[str]:
    """Say why netfdr calls far fewer genes than padj, if it does."""
    theirs, lost = info["baseline"]["calls"], info["chance"].get("lost", {})
    if not lost or info["discoveries"]["netfdr"] > min(FAR_FEWER * theirs, theirs - 3):
        return []
    order = [*list(DOUBTS)[1:], "scatter"]
    reasons = "; ".join(f"in {lost[name]:,}, {DOUBTS[name]}" for name in order if lost[name])
    return [
        f"padj calls more because DESeq2's test takes every gene's noise to be well behaved and"
        f" known. Of the {info['baseline']['lost']:,} genes that only it calls: {reasons}."
    ]
