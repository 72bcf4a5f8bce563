"""What a study's own samples show of chance."""

from dataclasses import dataclass

import numpy as np

from netfdr._model.covariates import expression_strata
from netfdr._model.layout import Layout
from netfdr._model.null_studies import UsualNoise, compare_clustering, least_null_share

CLUSTERS = 0.05  # the p-value up to which the real study clusters more than its noise


@dataclass(frozen=True)
class Chance:
    studies: np.ndarray  # of the tests, in the order of the fit
    usual: UsualNoise
    clustering_pvalue: float | None


def find_chance(
    studies: np.ndarray, p: np.ndarray, mean: np.ndarray, layout: Layout | None
) -> Chance:
    share = least_null_share(studies)
    if layout is None:
        return Chance(studies, UsualNoise(share), None)
    inside, strata = layout.inside, expression_strata(mean)
    pvalue, gain = compare_clustering(layout.middle, p[inside], studies[inside], strata[inside])
    return Chance(studies, UsualNoise(share, gain if pvalue <= CLUSTERS else np.inf), pvalue)
