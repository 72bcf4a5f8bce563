"""Both tests of a design's hypotheses, with what the robust one shows of the samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netfdr._adjust.checks.checked import DOUBTS, OwnNoise
from netfdr._differential.blocks import Blocks
from netfdr._differential.design import Design
from netfdr._differential.estimates import Estimate
from netfdr._differential.hypotheses import Hypothesis
from netfdr._differential.robust import robust_test
from netfdr._differential.wald import Fitter
from netfdr._stored.noise import SampleView
from netfdr._utils.threads import alongside

# An outlier has so many times the median sample's scatter, and stands apart as in a box plot.
OUTLIER, WHISKER = 2.5, 2
MOST_AT_ONCE = 2**24  # counts for which both tests run together; past that, memory matters more


@dataclass(frozen=True)
class RobustContrast:
    pvalue: np.ndarray
    noise: OwnNoise
    samples: SampleView
    estimate: Estimate | None


def both_tests(
    counts: np.ndarray,
    design: Design,
    hypotheses: Sequence[Hypothesis],
    fit: Fitter,
    sharing: bool = False,
) -> list[tuple[pd.DataFrame, RobustContrast]]:
    """Run the robust test meanwhile, since much of pydeseq2's work takes one core only."""
    tables, robust = alongside(
        lambda: fit(counts, design, hypotheses),
        lambda: robust_contrasts(
            counts, design, hypotheses, replace(fit.blocks, threads=1), sharing
        ),
        fit.blocks.threads if counts.size <= MOST_AT_ONCE else 1,
    )
    for table, found, one in zip(tables, robust, hypotheses, strict=True):
        # No gene is called beyond a threshold that its fold change does not pass.
        within = table["log2FoldChange"].abs() < one.threshold
        table["pvalue_robust"] = np.maximum(found.pvalue, 0.5 * within)
    return list(zip(tables, robust, strict=True))


def robust_contrasts(
    counts: np.ndarray,
    design: Design,
    hypotheses: Sequence[Hypothesis],
    blocks: Blocks,
    sharing: bool = False,
) -> list[RobustContrast]:
    fit = robust_test(counts, design.matrix, hypotheses, blocks, sharing)
    samples = fit.samples.set_axis(design.samples.index.astype(str)).rename_axis(None)
    low, high = samples["scatter"].quantile([0.25, 0.75])
    samples["outlier"] = samples["scatter"] > max(OUTLIER, high + WHISKER * (high - low))
    outliers, sizes = samples.index[samples["outlier"]].tolist(), samples["size_factor"].to_numpy()
    found = []
    for one, test in zip(hypotheses, fit.tests, strict=True):
        doubts = {
            "few_reads": np.isnan(test.pvalue),
            "one_sample": _rests_on_one_sample(counts, sizes, design.matrix, one.weights[0]),
            "shared_noise": test.kept < 2 / 3,
        }
        places = np.select([*doubts.values()], [*map(list(DOUBTS).index, doubts)]).astype(np.uint8)
        noise = OwnNoise(test.null_studies, places, test.removed, outliers)
        view = SampleView(samples, fit.explained)
        found.append(RobustContrast(test.pvalue, noise, view, test.estimate))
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
