"""Take the terms that are not tested out of the values, as limma's `removeBatchEffect` does."""

from collections.abc import Sequence

import numpy as np

from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design

RIDGE = 1e-4  # leaves to the fixed terms whatever both they and the random effect could explain


def without_other_terms(design: Design, tested: Sequence[Hypothesis]) -> np.ndarray | None:
    """Return the samples x samples matrix that does it, or None if there is no such term.

    Each gene keeps its mean. What interacts with a tested column stays, and so does a random effect
    where anything is tested between its levels.
    """
    matrix, columns = design.coded, {name for one in tested for name in one.columns}
    columns |= {x for term in design.formula.terms if columns & term.columns for x in term.columns}
    is_other = np.zeros(matrix.shape[1], bool)
    for term, own in design.coefficients.items():
        is_other[own] = columns.isdisjoint(term.columns)
    penalty = np.zeros((0, matrix.shape[1]))
    if design.strata and not any(one.is_between for one in tested):
        members = np.eye(len(design.strata.sizes))[design.strata.cluster]
        matrix, is_other = np.c_[matrix, members], np.r_[is_other, members.any(0)]
        penalty = RIDGE * np.eye(matrix.shape[1])[-members.shape[1] :]
    if not is_other.any():
        return None
    scale = np.linalg.norm(matrix, axis=0)
    estimator = np.linalg.pinv(np.r_[matrix / scale, penalty])[:, : len(matrix)] / scale[:, None]
    other = matrix[:, is_other]
    return np.eye(len(matrix)) - (other - other.mean(0)) @ estimator[is_other]
