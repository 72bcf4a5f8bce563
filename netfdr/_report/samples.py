"""The samples behind a run from counts: their principal components, and each gene's counts."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design, for_reading
from netfdr._differential.design.plan import plan_models
from netfdr._records.tested import Name, Noise
from netfdr._report.payload import LONGEST_ID, pack, ranks, rounded
from netfdr._stored.contrast import Stored
from netfdr._stored.study import StudyRecord
from netfdr._utils.matrices import dense
from netfdr.tl._anndata import matrix_of

STEPS = 63  # between a gene's least and largest count, on the log scale
MOST_NUMBERS = 8  # that are shown as they are
BYTES_PER_GENE = 8  # at most, beside a little over one for each sample


class SampleCounts:
    """A tested study's counts, and each contrast's model."""

    def __init__(self, study: StudyRecord) -> None:
        self.study, self._counts = study, dense(matrix_of(study.adata, study.layer))
        self.models = plan_models(*study.as_tested(), self._counts).by_name

    def logs(self, name: Name, noise: Noise, genes: np.ndarray) -> np.ndarray:
        """Return genes x this contrast's samples: `log(1 + count / size factor)`."""
        counts = self._counts[:, genes][self.models[name].rows]
        return np.log1p(counts.T / noise.samples["size_factor"].to_numpy())


def pack_samples(
    counts: SampleCounts, contrasts: Mapping[Name, Stored], room: int
) -> dict[Name, str]:
    """Give each contrast an equal part of the room, for the genes with the smallest p-values."""
    share, packed = room // len(contrasts), {}
    for name, stored in contrasts.items():
        if noise := counts.study.noise(name):
            model = counts.models[name]
            data = _samples(noise, model.design, model.hypotheses[name])
            count = int((share - len(pack(data))) / (1.1 * len(noise.samples) + BYTES_PER_GENE))
            if count > 0:
                genes = np.argsort(ranks(stored))[: min(count, stored.info["n_tests"])]
                packed[name] = pack(data | _in_steps(counts.logs(name, noise, genes)))
    return packed


def _samples(noise: Noise, design: Design, tested: Hypothesis) -> dict[str, Any]:
    """Describe the samples. A gene's counts are coloured by the first of the columns."""
    columns = {name: _levels(column) for name, column in design.samples.items()}
    # Of several tested columns, the one with most levels is a course, and the rest are its arms.
    along, *rest = sorted(tested.columns, key=lambda name: -len(columns[name].categories))
    first = _crossed([columns[name] for name in rest or [along]])
    columns = {" / ".join(rest or [along]): first} | columns
    shown = first.categories.get_indexer(tested.levels) if tested.levels else np.unique(first.codes)
    return {
        "names": noise.samples.index.str[:LONGEST_ID].tolist(),
        "points": noise.samples[["pc1", "pc2"]].round(2).to_numpy().tolist(),
        "explained": noise.explained.round(2).tolist(),
        "outlier": noise.samples["outlier"].tolist(),
        "columns": [
            {
                "name": name[:LONGEST_ID],
                "levels": [str(level)[:LONGEST_ID] for level in levels.categories],
                "codes": levels.codes.tolist(),
            }
            for name, levels in columns.items()
        ],
        "compared": shown.tolist(),
        "course": list(columns).index(along) if rest else None,
    }


def _levels(column: pd.Series) -> pd.Categorical:
    """Cut a column of many numbers at its quartiles."""
    if column.dtype == "category":
        return pd.Categorical(column, for_reading(column.cat.categories))
    if column.nunique() > MOST_NUMBERS:
        return pd.qcut(column.to_numpy(), 4, duplicates="drop")
    return pd.Categorical(column).rename_categories("{:.15g}".format)


def _crossed(factors: list[pd.Categorical]) -> pd.Categorical:
    if len(factors) == 1:
        return factors[0]
    cells, codes = np.unique([one.codes for one in factors], axis=1, return_inverse=True)
    parts = (one.categories[own] for one, own in zip(factors, cells, strict=True))
    names = [" / ".join(map(str, cell)) for cell in zip(*parts, strict=True)]
    return pd.Categorical.from_codes(codes.ravel(), names)


def _in_steps(logs: np.ndarray) -> dict[str, str]:
    low, high = logs.min(1), logs.max(1)
    steps = np.rint(STEPS * (logs - low[:, None]) / (high - low).clip(min=1e-9)[:, None])
    return {
        "low": rounded(low),
        "step": rounded((high - low) / STEPS),
        "steps": base64.b64encode(steps.astype(np.uint8).tobytes()).decode(),
    }
