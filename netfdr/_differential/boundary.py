"""What a gene's values would show if its null hypothesis held on the log scale.

That two means are equal holds on any scale. A threshold, or the lack of an interaction, is a claim
about logarithms, and fair values are logarithms only for large counts. So the counts are fitted
under that claim, and the test starts from the effect that the fitted counts would show.
"""

from functools import partial

import numpy as np
import torch
from scipy.linalg import null_space
from torch import Tensor

from netfdr._differential.blocks import Blocks
from netfdr._differential.depth import expected_values
from netfdr._differential.glm import Regression
from netfdr._differential.linear import LinearModel, Variances

STEPS, LONGEST_STEP = 10, 1.5
LARGEST_SHIFT = 15  # of a log mean; no counts can show more
CHUNK = 2**22  # counts


def null_effects(
    counts: np.ndarray,
    variances: Variances,
    model: LinearModel,
    blocks: Blocks,
    weights: np.ndarray,
    shift: float = 0.0,
) -> np.ndarray:
    """Return genes x tested coefficients, if the weighted sum of the log means is `shift`."""
    tested = model.coordinates(weights)
    others = model.basis @ null_space(tested.T) * len(counts) ** 0.5
    offsets = (shift * model.least_change(weights)).clip(-LARGEST_SHIFT, LARGEST_SHIFT)
    fit = partial(_fitted_means, sizes=blocks.tensor(variances.size * np.exp(offsets)))
    found = np.zeros((counts.shape[1], len(weights)))
    for genes in np.array_split(np.arange(len(found)), 1 + counts.size // CHUNK):
        some = variances.of_genes(genes)
        means = blocks.map(fit, others, counts[:, genes], some.dispersion)[0]
        found[genes] = model.effects(expected_values(means, some.size, some.mean), some, weights)
    return found


def _fitted_means(
    regression: Regression, counts: Tensor, dispersion: Tensor, sizes: Tensor
) -> list[Tensor]:
    """Fit a negative binomial by short Newton steps. DESeq2's long ones diverge on a false null."""
    alpha = dispersion[:, None]
    logs = regression.predict(regression.least_squares(((counts + 0.2) / sizes).log()))
    for _ in range(STEPS):
        means = logs.exp() * sizes
        slope = ((counts - means) / (1 + alpha * means)) @ regression.matrix
        curvature = regression.gram(means * (1 + alpha * counts) / (1 + alpha * means) ** 2)
        step = regression.predict(torch.linalg.solve_ex(curvature + regression.ridge, slope).result)
        logs += step / (step.abs().amax(1, keepdim=True) / LONGEST_STEP).clamp(min=1)
    return [logs.exp() * sizes]
