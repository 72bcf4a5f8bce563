"""The genes' effects and residuals, which a test of gene sets takes up later.

| Where | Holds |
| --- | --- |
| `.varm[key_scores]` | for each contrast, side by side: `error`, `unit` and `z` |
| `.varm[key_residuals]` | for each fit: `rank` and `values` |
| `.uns[key_scores]` | their columns, all that is not by gene, and a checksum of the run |
"""

from collections.abc import Mapping
from typing import Any
from zlib import crc32

import numpy as np
from anndata import AnnData

from netfdr._records.tested import Findings, Name, Residuals, Scores
from netfdr._stored.annotate import SideBySide, stored_name
from netfdr._utils.formats import RESULT_FORMAT


def scores_record(
    findings: Mapping[Name, Findings],
) -> tuple[dict[str, Any], dict[str, np.ndarray | None]]:
    """Return the record, and the matrices by the endings of their keys."""
    by_contrast, by_fit, checksum = SideBySide(), SideBySide(), 0
    numbers: dict[Residuals, str] = {}
    fits, contrasts = {}, {}
    for name, found in findings.items():
        if (scores := found.scores) is None:
            continue
        if (residuals := scores.residuals) not in numbers:
            numbers[residuals] = str(len(numbers))
            fits[numbers[residuals]] = {
                "columns": by_fit.add(residuals.rank[:, None], residuals.values),
                "basis": residuals.basis,
                "n_genes": np.count_nonzero(~np.isnan(residuals.rank)),
            }
        contrasts[stored_name(name)] = {
            "columns": by_contrast.add(np.c_[scores.error, scores.unit], scores.z),
            "fit": numbers[residuals],
            "damping": scores.damping,
            "influence": scores.influence,
        }
        checksum = crc32(scores.z.tobytes(), checksum)
    record = {"format_version": RESULT_FORMAT, "fits": fits, "contrasts": contrasts}
    matrices = {"scores": by_contrast.joined(), "residuals": by_fit.joined()}
    return record | {"checksum": checksum}, matrices


def has_scores(adata: AnnData, key: str) -> bool:
    matrices = f"{key}_scores", f"{key}_residuals"
    return f"{key}_scores" in adata.uns and all(name in adata.varm for name in matrices)


def read_scores(adata: AnnData, key: str, name: Name) -> Scores | None:
    """Return None for a contrast in which no gene had enough reads."""
    whole = adata.uns[f"{key}_scores"]
    if (record := whole["contrasts"].get(stored_name(name))) is None:
        return None
    fit = whole["fits"][record["fit"]]
    own = np.asarray(adata.varm[f"{key}_scores"])[:, slice(*record["columns"])]
    shared = np.asarray(adata.varm[f"{key}_residuals"])[:, slice(*fit["columns"])]
    residuals = Residuals(shared[:, 1:], fit["basis"], shared[:, 0])
    return Scores(
        own[:, 2:], own[:, 0], own[:, 1], residuals, record["damping"], record["influence"]
    )


def share_dropped(adata: AnnData, key: str) -> float:
    """Return the share of the tested genes that have since left the object."""
    fits, matrix = adata.uns[f"{key}_scores"]["fits"].values(), adata.varm[f"{key}_residuals"]
    left = np.count_nonzero(~np.isnan(np.asarray(matrix)[:, [x["columns"][0] for x in fits]]))
    return 1 - left / sum(fit["n_genes"] for fit in fits) if fits else 0.0
