"""The samples: their quality, how alike they are, and each gene's counts or values."""

import base64
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from netfdr._differential.design.plan import Model
from netfdr._differential.robust.samples import principal_components
from netfdr._records.tested import Name
from netfdr._report.packing import LONGEST_NAME, numbers, pack
from netfdr._stored.samples import Samples
from netfdr._stored.samples.counts import CountedSamples
from netfdr._utils.names import shortened
from netfdr.get._arrangement import arrange, as_groups

STEPS = 63  # between a gene's least and largest count, on the log scale
GAP = 64  # is added where a value is missing, and its step only serves the adjustment
BYTES_PER_GENE = 12  # at most, beside a little over one for each sample
MOST_COLUMNS = 200  # of the sample table
MOST_IN_MATRIX = 150  # samples


def pack_samples(samples: Samples, contrasts: Collection[Name], room: int) -> str:
    """If room is short, the matrices of samples by samples go first, and then everything."""
    quality, first = samples.quality, samples.models[0].design.formula.all_columns
    names = sorted(samples.obs, key=lambda name: name not in first)[:MOST_COLUMNS]
    columns = {name: as_groups(samples.obs[name]) for name in names}
    models = {id(model): model for model in map(samples.model_of, contrasts)}
    are_counts = not samples.study.feature
    data: dict[str, Any] = {
        "names": shortened(samples.obs.index, LONGEST_NAME),
        "level": quality["reads" if are_counts else "median_log2"].round(2).tolist(),
        "detected": quality["genes_detected" if are_counts else "n_measured"].tolist(),
        "outlier": quality["outlier"].tolist(),
        "knee": samples.knee if isinstance(samples, CountedSamples) else None,
        "columns": [_column(name, groups) for name, groups in columns.items()],
        "models": [_model(samples, model) for model in models.values()],
        "contrasts": [
            _arrangement(samples, name) | {"model": list(models).index(id(samples.model_of(name)))}
            for name in contrasts
        ],
    }
    if len(text := pack(data)) > room:
        for model in data["models"]:
            model["correlations"] = model["adjustment"] = None
        text = pack(data)
    return text if len(text) <= room else pack(None)


def _column(name: object, groups: pd.Categorical) -> dict[str, Any]:
    levels = shortened(groups.categories, LONGEST_NAME)
    return {"name": str(name)[:LONGEST_NAME], "levels": levels, "codes": groups.codes.tolist()}


def _model(samples: Samples, model: Model) -> dict[str, Any]:
    rows = samples.rows(model)
    values, is_small = samples.to_compare(rows), len(rows) <= MOST_IN_MATRIX
    points, explained = principal_components(values)
    with np.errstate(all="ignore"):
        correlations = np.corrcoef(values)
    others = correlations[~np.eye(len(rows), dtype=bool)].reshape(len(rows), -1)
    adjustment = samples.adjustment(model) if is_small else None
    return {
        "rows": rows.tolist(),
        "depth": samples.depth(model),
        "points": points.round(2).tolist(),
        "explained": explained.round(2).tolist(),
        "likeness": numbers(np.median(np.nan_to_num(others), axis=1), 4),
        "correlations": numbers(correlations, 4) if is_small else None,
        "adjustment": None if adjustment is None else numbers(adjustment.round(4)),
    }


def _arrangement(samples: Samples, name: Name) -> dict[str, Any]:
    found = arrange(*samples.tested(name))
    return {
        "along": _column(found.along_name, found.along),
        "arms": None if found.arms is None else _column(found.arms_name, found.arms),
    }


def pack_counts(samples: Samples, strongest: np.ndarray, room: int) -> str:
    """Keep as many of these genes as fit, in steps of `log(1 + normalised count)` or of log2."""
    genes = strongest[: max(0, int((room - 200) / (1.1 * len(samples.obs) + BYTES_PER_GENE)))]
    if isinstance(samples, CountedSamples):
        logs, is_missing = np.log1p(samples.normalised(genes)).T, np.zeros(1, bool)
    else:
        logs, is_missing = (x.T for x in samples.without_gaps(genes))
    low, span = logs.min(1), np.ptp(logs, axis=1)
    steps = np.rint(STEPS * (logs - low[:, None]) / span.clip(min=1e-9)[:, None])
    return pack(
        {
            "genes": genes.tolist(),
            "low": numbers(low, 5),
            "step": numbers(span / STEPS),
            "steps": base64.b64encode(
                (steps + GAP * is_missing).astype(np.uint8).tobytes()
            ).decode(),
        }
    )
