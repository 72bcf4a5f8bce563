"""From counts to values and their weights, in the part that voom plays for limma."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import chi2
from torch import Tensor

from netfdr._differential.counts.depth import local_shot_noise, log_ratios, size_factors, steepness
from netfdr._differential.counts.normalisation import Factors
from netfdr._differential.counts.null_means import expected_values
from netfdr._differential.numerics.factors import split_factors
from netfdr._differential.robust.ebayes import trend
from netfdr._differential.robust.expression import Expression
from netfdr._differential.robust.linear_model import LinearModel, WeightedFit
from netfdr._differential.robust.samples import sample_weights

FEWEST_READS = 10  # of a gene, in all samples together
PILOT = 5000  # about so many genes suffice to learn the weights
FIRST_DISPERSION, LEAST_DISPERSION = 0.1, 1e-3
AMPLE_READS = 20  # in a sample, from which a dispersion can be seen


@dataclass(frozen=True)
class Transformed:
    expression: Expression
    size_factors: np.ndarray
    sample_weights: np.ndarray

    def to_log2(self, pattern: np.ndarray) -> np.ndarray:
        """Return the factor that turns each gene's difference along a pattern into log2 units."""
        values, mean = self.expression.values, np.exp(self.expression.average)
        return steepness(values, pattern, self.size_factors, mean) / np.log(2)

    def stabilised(self) -> np.ndarray:
        """Shrink the values of genes with few reads, whose noise would else swamp the others'."""
        reads = np.exp(self.expression.average) * self.size_factors.min()
        return self.expression.values * -np.expm1(-reads, dtype=np.float32)


def testable_genes(counts: np.ndarray) -> np.ndarray:
    """List the genes with enough reads, the fewest first, in an order that only the counts set."""
    reads = counts.sum(0, dtype=float)
    by_depth = np.einsum("i,ij->j", np.sqrt(counts.sum(1, dtype=float)), counts)
    order = np.lexsort((by_depth, reads))
    return order[reads[order] >= FEWEST_READS]


def transform(
    counts: np.ndarray, model: LinearModel, factors: Factors | None, repeated: np.ndarray
) -> Transformed:
    """Take samples x `testable_genes`, any size factors of the user's, and the samples to weigh.

    A value's weight is `sample weight / (dispersion + 1 / (mean * size factor))`, with the gene's
    mean over all samples and the dispersions' trend over that. Under a random effect, the only
    sample of a person is not `repeated`: its own noise cannot be told from the person's.
    """
    sizes, ratios = (None, None) if factors is None else split_factors(factors.values)
    is_relative = factors is None or not factors.is_fixed
    if sizes is None or is_relative:
        sizes = size_factors(counts if ratios is None else counts / ratios)
    reads = counts.sum(0)
    mean = own_mean = reads / sizes.sum()
    if ratios is not None:
        own_mean = ratios * (reads / (sizes @ ratios))
    values, average = log_ratios(counts, sizes, own_mean), np.log(mean)
    shot_noise = 1 / (sizes[:, None] * own_mean)

    pilot = slice(None, None, max(1, len(mean) // PILOT))
    dispersion = _moment_dispersions(model, values[:, pilot], shot_noise[:, pilot])
    # The dispersion of genes with few reads is hard to see, but it is no less than the others'.
    ample = mean[pilot] >= min(AMPLE_READS / np.median(sizes), np.quantile(mean[pilot], 0.8))
    least = max(np.median(dispersion[ample]), LEAST_DISPERSION)
    dispersion = trend(average[pilot], dispersion, np.median).clip(min=least)
    dispersion = np.interp(average, average[pilot], dispersion)

    weights = 1 / (dispersion + shot_noise)
    quality, judged = np.ones(len(counts)), (values[repeated, pilot], weights[repeated, pilot])
    quality[repeated] = sample_weights(*judged, model.residual_basis[repeated])
    weights *= quality[:, None]
    expected = partial(expected_values, counts, sizes, own_mean, dispersion, model.batches)
    local = partial(local_shot_noise, values, sizes, mean)
    expression = Expression(values, weights, average, shot_noise, local, expected, is_relative)
    return Transformed(expression, sizes, quality)


def _moment_dispersions(model: LinearModel, values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Solve `sum(r^2) = m sum(w (1 - h) (dispersion + shot noise))`, for weighted residuals r.

    With m, the median of a mean square, half of the genes fall below their true dispersion.
    """
    df = model.residual_basis.shape[1]
    median = float(chi2.median(df) / df)

    def solve(fit: WeightedFit, shot_noise: Tensor) -> list[Tensor]:
        counted = fit.weights * (1 - fit.leverage)
        return [(fit.residuals**2 / median - counted * shot_noise).sum(1) / counted.sum(1)]

    return model.map(solve, values, 1 / (FIRST_DISPERSION + noise), noise)[0]
