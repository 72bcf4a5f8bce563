"""What a fit shows of its outliers and its centre, in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netfdr._differential.robust.moderated import ModeratedTest
from netfdr._records.tested import Doubt
from netfdr._utils.errors import examples

NOTABLE, SURE = 0.1 * np.log(2), 3  # a shift of the centre, as a log ratio and in its errors
LARGE_SHIFT = 2 * NOTABLE  # gets a warning, and not just a line in the summary
FEWEST_UNCHANGED, HIGHEST_RIVAL = 0.4, 0.5
LARGEST_ERROR = 1 / 3  # of the centre, beside that of a gene


def weighty_outliers(samples: pd.DataFrame, patterns: np.ndarray) -> Iterator[str]:
    """Name the outliers that would, without their weights, double the variance of an effect."""
    added = (samples["scatter"] - 1) * (patterns**2).mean(0)
    if len(names := samples.index[samples["outlier"] & (added > 1)]):
        yield (
            f"These samples are outliers, which can sway the fold changes: {examples(names, 10)}."
            " They were kept, with less weight in the robust test. Check their labels and their"
            " quality."
        )


def doubtful_centre(test: ModeratedTest) -> Iterator[Doubt]:
    if (centre := test.centre) is None:
        return
    usual_error = np.median(np.sqrt(test.denoised.s2_post) * test.fitted.unit)
    if centre.rival > HIGHEST_RIVAL:
        reason = "two large sets of genes each move as one, and either could be the unchanged set"
    elif centre.unchanged < FEWEST_UNCHANGED and np.ptp(test.offset) > LARGE_SHIFT:
        reason = "most genes change, and more of them one way than the other"
    elif centre.variance**0.5 > LARGEST_ERROR * usual_error and np.ptp(test.offset) > LARGE_SHIFT:
        reason = "too few genes stay put to fix it well"
    else:
        return
    yield Doubt(
        "the normalisation",
        f"The level of unchanged genes is in doubt: {reason}. netfdr took the commonest change to"
        " be none. If that is wrong, so are many calls. To be sure, give size factors from"
        " spike-ins or control genes, with --size-factors.",
    )


def is_shifted(test: ModeratedTest) -> bool:
    if test.centre is None:
        return False
    return bool(np.ptp(test.offset) > max(NOTABLE, SURE * test.centre.variance**0.5))
