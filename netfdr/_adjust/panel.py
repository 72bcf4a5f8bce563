"""Choose which locations to measure."""

from collections.abc import Hashable, Iterable
from itertools import islice
from numbers import Integral

import numpy as np
import pandas as pd

from netfdr._adjust.checks.structure import Structure, StructureLike
from netfdr._model.panel_picks import greedy_picks
from netfdr._utils.errors import InputError
from netfdr._utils.process import computing
from netfdr._utils.progress import progress
from netfdr.kernels._base import positive


def design_panel(
    structure: StructureLike,
    budget: int,
    candidates: Iterable[Hashable] | None = None,
    *,
    gamma: float = 0.0,
    regularization: float = 1.0,
) -> pd.Index:
    """Choose the genes or locations whose tests will say most about the others.

    This is the paper's greedy density-aware A-optimal design. It needs no p-values.

    Parameters
    ----------
    structure
        As in `adjust`. A bare network gets the diffusion kernel with beta 3 and unit diagonal,
        and a kernel with an open length scale a middling one.
    budget
        How many to choose.
    candidates
        Ids to choose among, or positions where the structure has no names. The default is all.
    gamma
        Above 0 favours dense regions, below 0 isolated locations; the paper suggests -0.5 to 0.5.
    regularization
        The paper's lambda: the noise variance of one test, on the kernel's scale.

    Returns
    -------
    pandas.Index
        The picks in order, so that any start of it is the panel for a smaller budget.

    Examples
    --------
    >>> import netfdr as nf
    >>> points = [0.0, 0.1, 0.2, 0.3, 0.4, 5.0, 5.1, 5.2]
    >>> design_panel(nf.kernels.matern(points, length_scale=1.0), 2).tolist()
    [2, 6]
    """
    prepared = Structure(structure)
    kernel = prepared.kernels[len(prepared.kernels) // 2]
    if candidates is None:
        node = np.arange(kernel.shape[0])
        labels = prepared.labels(node)
    else:
        node, first = np.unique(prepared.locate(candidates := list(candidates)), return_index=True)
        labels = pd.Index(candidates, tupleize_cols=False)[first]
    if not (isinstance(budget, Integral) and 1 <= int(budget) <= len(node)):
        raise InputError(
            f"The budget is {budget!r} for {len(node):,} distinct candidates. Give a whole number"
            f" from 1 to {len(node):,}."
        )
    if not abs(gamma) <= 10:
        raise InputError(f"gamma must be a number near 0, such as 0.1; got {gamma!r}.")
    noise, picks = positive("regularization", regularization), []
    with computing(), progress("Choosing a panel", budget) as advance:
        for pick in islice(greedy_picks(kernel, node, gamma, noise), budget):
            picks.append(pick)
            advance(1)
    return labels[picks]
