"""Which of a project's files to keep: no FFPE, and one aliquot for each sample."""

import re
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from netfdr._utils.errors import InputError

_BARCODE = re.compile(
    r"(?P<patient>TCGA-\w\w-\w{4})-(?P<code>\d\d)(?P<vial>[A-Z]?)(?:-\d\d(?P<analyte>[A-Z])(?:-(?P<plate>\w{4}))?)?"
)
SAMPLE_TYPES = {
    "01": "Primary Tumor",
    "02": "Recurrent Tumor",
    "03": "Primary Blood Derived Cancer - Peripheral Blood",
    "05": "Additional - New Primary",
    "06": "Metastatic",
    "07": "Additional Metastatic",
    "09": "Primary Blood Derived Cancer - Bone Marrow",
    "10": "Blood Derived Normal",
    "11": "Solid Tissue Normal",
}
DIAGNOSIS_FIELDS = ("primary_diagnosis", "diagnosis_is_primary_disease", "classification_of_tumor")
OBS = ["barcode", "patient", "group", "sample_type", "primary_diagnosis", "file_id"]


@dataclass(frozen=True)
class Aliquot:
    """What a source says of one file or column. An empty string is unknown."""

    file_id: str
    barcode: str
    sample: str = ""
    patient: str = ""
    tissue: str = ""
    sample_type: str = ""
    preservation: str = ""
    primary_diagnosis: str = ""
    pooled: bool = False


@dataclass(frozen=True)
class Wanted:
    tissue: str | None = None
    max_per_group: int | None = None

    def __post_init__(self) -> None:
        if self.tissue not in (None, "tumor", "normal"):
            raise InputError(f"tissue must be 'tumor', 'normal' or None; got {self.tissue!r}.")
        most = self.max_per_group
        if most is not None and not (most >= 1 and most % 1 == 0):
            raise InputError(f"max_per_group must be a whole number, 1 or more; got {most!r}.")


def choose(aliquots: list[Aliquot], wanted: Wanted) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return `.obs` for the files to load, and those that the rules dropped, with the reason."""
    table = pd.DataFrame(map(_described, aliquots))
    # Broad Firehose's order. Where it ties, the earlier vial wins: later ones are often FFPE.
    order = {"analyte": True, "plate": False, "vial": True, "barcode": False, "file_id": True}
    table = table.sort_values(list(order), ascending=list(order.values()))
    usable = table["reason"] == ""
    repeated = usable & table["sample"].where(usable).duplicated()
    table.loc[repeated, "reason"] = "another aliquot of the sample was kept"
    table = table.sort_values("barcode", ignore_index=True)
    kept = table[table["reason"] == ""]
    if wanted.tissue:
        kept = kept[kept["group"] == wanted.tissue]
    if wanted.max_per_group:
        by_group = kept.sort_values(["code", "barcode"]).groupby("group")
        kept = by_group.head(int(wanted.max_per_group)).sort_index()
    if kept.empty:
        kinds = table["reason"].where(table["reason"] != "", table["group"])
        raise InputError(
            f"No sample is left of {len(table)}; they are {kinds.value_counts().to_dict()}."
            " Choose another tissue or project."
        )
    obs = kept[OBS].set_axis(kept["barcode"].to_numpy())
    for name in ("group", "sample_type", "primary_diagnosis"):
        obs[name] = pd.Categorical(obs[name].where(obs[name] != ""))
    dropped = table.loc[table["reason"] != "", ["barcode", "file_id", "reason"]]
    return obs, dropped.reset_index(drop=True).rename(index=str).astype("category")


def _group(aliquot: Aliquot) -> str:
    """Read the labels. GDC's tissue types also include "Abnormal" and "Peritumoral": neither."""
    tissue, words = aliquot.tissue.strip().lower(), re.findall(r"\w+", aliquot.sample_type.lower())
    if tissue in ("tumor", "normal"):
        return tissue
    if tissue in ("abnormal", "peritumoral"):
        return ""
    if "normal" in words:
        return "normal"
    return "tumor" if {"tumor", "cancer", "metastatic", "primary"}.intersection(words) else ""


def _described(aliquot: Aliquot) -> dict[str, object]:
    """Fill in from the barcode what the source left open, and say why the file is unusable."""
    found = _BARCODE.match(aliquot.barcode)
    part = found.groupdict("") if found else dict.fromkeys(_BARCODE.groupindex, "")
    said = f"{aliquot.tissue} {aliquot.sample_type}".lower()
    group = {"0": "tumor", "1": "normal"}.get(part["code"][:1], _group(aliquot))
    unrecorded = aliquot.preservation.lower() in ("", "unknown", "not reported")
    # TCGA's known FFPE RNA aliquots are the later vials of plate A277.
    is_known_ffpe = unrecorded and part["plate"] == "A277" and part["vial"] > "A"
    ffpe = is_known_ffpe or "ffpe" in f"{said} {aliquot.preservation.lower()}"
    reasons = {
        "pools several samples": aliquot.pooled,
        "FFPE": ffpe,
        "neither tumour nor normal": not group,
    }
    return {
        **asdict(aliquot),
        **part,
        "patient": aliquot.patient or part["patient"],
        "sample": (
            f"{part['patient']}-{part['code']}" if found else aliquot.sample or aliquot.barcode
        ),
        "group": group,
        "sample_type": SAMPLE_TYPES.get(part["code"], aliquot.sample_type),
        "analyte": {"H": 0, "R": 1, "T": 2}.get(part["analyte"], 3),
        "reason": next((reason for reason, applies in reasons.items() if applies), ""),
    }


def primary_diagnosis(diagnoses: list[dict[str, Any]]) -> str:
    """Take the diagnosis that is marked as the primary disease; among several unmarked, none."""

    def with_value(field: str, value: str) -> list[dict[str, Any]]:
        return [one for one in diagnoses if str(one.get(field)).lower() == value]

    marked = with_value("diagnosis_is_primary_disease", "true")
    classed = with_value("classification_of_tumor", "primary")
    names = {one.get("primary_diagnosis") or "" for one in marked or classed or diagnoses}
    return names.pop() if len(names) == 1 else ""
