"""The robust test of a design's contrasts, with what it shows of the samples."""

from dataclasses import dataclass

import numpy as np

from netfdr._adjust.checks.tests import DOUBTS, OwnNoise
from netfdr._differential.blocks import Blocks
from netfdr._differential.design import Design
from netfdr._differential.robust import robust_test
from netfdr._stored.noise import SampleView

# An outlier has so many times the median sample's scatter, and stands apart as in a box plot.
OUTLIER, WHISKER = 2.5, 2


@dataclass(frozen=True)
class RobustContrast:
    pvalue: np.ndarray
    noise: OwnNoise
    samples: SampleView


def robust_contrasts(counts: np.ndarray, design: Design, blocks: Blocks) -> list[RobustContrast]:
    matrix, vectors = design.matrix(), list(map(design.vector, design.contrasts))
    fit = robust_test(counts, matrix, vectors, blocks)
    samples = fit.samples.set_axis(design.samples.index.astype(str)).rename_axis(None)
    low, high = samples["scatter"].quantile([0.25, 0.75])
    samples["outlier"] = samples["scatter"] > max(OUTLIER, high + WHISKER * (high - low))
    outliers, sizes = samples.index[samples["outlier"]].tolist(), samples["size_factor"].to_numpy()
    found = []
    for vector, test in zip(vectors, fit.tests, strict=True):
        doubts = {
            "few_reads": np.isnan(test.pvalue),
            "one_sample": _rests_on_one_sample(counts, sizes, matrix, vector),
            "shared_noise": test.kept < 2 / 3,
        }
        places = np.select([*doubts.values()], [*map(list(DOUBTS).index, doubts)]).astype(np.uint8)
        noise = OwnNoise(test.null_studies, places, test.removed, outliers)
        found.append(RobustContrast(test.pvalue, noise, SampleView(samples, fit.explained)))
    return found


def _rests_on_one_sample(
    counts: np.ndarray, sizes: np.ndarray, matrix: np.ndarray, vector: np.ndarray
) -> np.ndarray:
    """Tell where leaving a sample out halves the difference in mean counts, which DESeq2 tests."""
    solve = np.linalg.pinv(matrix).astype(np.float32)
    scaled = np.divide(counts, sizes[:, None], dtype=np.float32)
    coefficients = solve @ scaled
    effect, free = vector @ coefficients, 1 - (matrix * solve.T).sum(1)
    scaled -= matrix.astype(np.float32) @ coefficients
    scaled *= np.where(free > 1e-4, vector @ solve / free.clip(min=1e-4), 0)[:, None]
    return np.where(effect > 0, scaled.max(0), -scaled.min(0)) > abs(effect) / 2
