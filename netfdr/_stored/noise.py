"""How what the robust test learned of the samples lies in an AnnData.

What concerns genes is in `.varm`, and so follows them when they are renamed, sorted or dropped:
`f"{key}_null_studies"` has the contrasts' studies side by side, and `f"{key}_doubts"` a column for
each contrast. `f"{key}_lent"` has three columns for each that the others can lend to.
The rest is in `.uns[f"{key}_noise"]`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netfdr._adjust.checks.checked import Lent, OwnNoise
from netfdr._stored.write import ONLY, storable
from netfdr._utils.formats import RESULT_FORMAT, require_readable

if TYPE_CHECKING:
    from anndata import AnnData

FIELDS = frozenset({"doubts_column", "studies_columns", "removed", "samples", "explained"})


@dataclass(frozen=True)
class SampleView:
    """The samples of one fit."""

    table: pd.DataFrame  # by name: size_factor, weight, scatter, outlier, pc1 and pc2
    explained: np.ndarray  # the share of the variance in those two components


def noise_records(
    key: str, contrasts: Mapping[str, tuple[OwnNoise, SampleView]]
) -> tuple[dict[str, np.ndarray | None], dict[str, Any]]:
    """Return the entries of `.varm` and of `.uns`. A lone contrast is named ""."""
    noises = [noise for noise, _ in contrasts.values()]
    ends = np.cumsum([0, *(noise.null_studies.shape[1] for noise in noises)])
    records: dict[str, dict[str, Any]] = {
        storable(name or ONLY): {
            "doubts_column": number,
            "studies_columns": ends[number : number + 2],
            "removed": noise.removed,
            "samples": view.table,
            "explained": view.explained,
        }
        for number, (name, (noise, view)) in enumerate(contrasts.items())
    }
    varm: dict[str, np.ndarray | None] = {
        f"{key}_null_studies": np.hstack([noise.null_studies for noise in noises]),
        f"{key}_doubts": np.column_stack([noise.doubts for noise in noises]),
    }
    lent: list[np.ndarray] = []
    for record, one in zip(records.values(), (noise.lent for noise in noises), strict=True):
        if one:
            record["lent_column"] = len(lent)
            record |= {"lenders": list(one.lenders), "shares": list(one.lenders.values())}
            lent += [one.sign, one.common, one.spread]
    varm[f"{key}_lent"] = np.column_stack(lent).astype(np.float32) if lent else None
    return varm, {f"{key}_noise": {"format_version": RESULT_FORMAT, "contrasts": records}}


def read_noise(adata: AnnData, key: str, contrast: str) -> tuple[OwnNoise, SampleView] | None:
    """Return None for results that lack all or part of this record."""
    whole = adata.uns.get(f"{key}_noise", {})
    require_readable(whole)
    record = whole.get("contrasts", {}).get(storable(contrast or ONLY))
    studies, doubts = (adata.varm.get(f"{key}_{part}") for part in ("null_studies", "doubts"))
    if record is None or not FIELDS.issubset(record) or studies is None or doubts is None:
        return None
    if np.asarray(studies).dtype != np.uint8:  # padded, when objects were joined
        return None
    table = record["samples"]
    noise = OwnNoise(
        np.asarray(studies)[:, slice(*record["studies_columns"])],
        np.asarray(doubts)[:, record["doubts_column"]],
        float(record["removed"]),
        table.index[table["outlier"]].tolist(),
        _read_lent(record, adata.varm.get(f"{key}_lent")),
    )
    return noise, SampleView(table, record["explained"])


def _read_lent(record: Mapping[str, Any], values: Any) -> Lent | None:
    if "lent_column" not in record or values is None:
        return None
    sign, common, spread = np.asarray(values, float)[:, record["lent_column"] + np.arange(3)].T
    lenders = zip(map(str, record["lenders"]), map(float, record["shares"]), strict=True)
    return Lent(np.nan_to_num(sign), common, spread, dict(lenders))
