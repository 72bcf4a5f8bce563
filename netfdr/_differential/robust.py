"""The robust test: a moderated F-test that is fair to depth, with shared noise taken out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import chdtrc, fdtrc

from netfdr._differential import samples
from netfdr._differential.blocks import Blocks
from netfdr._differential.boundary import null_effects
from netfdr._differential.depth import fair_values, size_factors
from netfdr._differential.estimates import Estimate, Estimator
from netfdr._differential.hypotheses import Hypothesis
from netfdr._differential.linear import Effects, LinearModel, Variances
from netfdr._differential.moderation import fit_prior, trend
from netfdr._differential.shared_noise import Cleaned, SharedNoise
from netfdr._model.null_studies import GRADES, STUDIES

FEWEST_READS = 10  # of a gene, in all samples together
PILOT = 5000  # about so many genes suffice to learn the weights


@dataclass(frozen=True)
class Tested:
    """One hypothesis. Arrays have a row for every gene, tested or not."""

    pvalue: np.ndarray
    null_studies: np.ndarray  # genes x studies: p-values, as indices of `GRADES`
    kept: np.ndarray  # the size of the effect without the shared noise, over that with it
    removed: float  # the share of the predicted noise that was taken out
    estimate: Estimate | None = None  # for sharing among contrasts, which needs a direction


@dataclass(frozen=True)
class RobustFit:
    tests: list[Tested]
    samples: pd.DataFrame  # size_factor, weight, scatter, pc1 and pc2
    explained: np.ndarray  # the share of the variance in those two components


def robust_test(
    counts: np.ndarray,
    matrix: np.ndarray,
    hypotheses: Sequence[Hypothesis],
    blocks: Blocks,
    sharing: bool = False,
) -> RobustFit:
    """Test samples x genes of counts under a design matrix."""
    total, genes = counts.shape[1], _in_order(counts)
    if not len(genes):
        return _untested(counts, len(hypotheses))
    counts = counts[:, genes]
    sizes = size_factors(counts)
    mean = counts.sum(0) / sizes.sum()
    values, model = fair_values(counts, sizes, mean), LinearModel(matrix, blocks)
    variances = _variances(model, values, mean, sizes)
    residuals, effects = model.fit(values, variances, [one.weights for one in hypotheses], sharing)
    noise = SharedNoise(residuals, np.log(mean))
    if sharing:
        estimator = Estimator(residuals, model.residual_basis, noise, np.log(mean))

    def by_gene(found: np.ndarray, missing: float) -> np.ndarray:
        full = np.full((total, *found.shape[1:]), missing, found.dtype)
        full[genes] = found
        return full

    def at_null(hypothesis: Hypothesis, some: np.ndarray, shift: float = 0.0) -> np.ndarray:
        part = variances.of_genes(some)
        return null_effects(counts[:, some], part, model, blocks, hypothesis.weights, shift)

    def test(hypothesis: Hypothesis, one: Effects) -> Tested:
        origin = at_null(hypothesis, np.arange(len(genes))) if hypothesis.interaction else 0.0
        seen = one.values - origin
        cleaned = noise.clean(seen)
        kept = (cleaned.effects * seen).sum(1) / (seen**2).sum(1).clip(min=1e-300)
        way = np.sign((cleaned.effects * one.values).sum(1))
        pvalues = partial(_pvalues, one, cleaned, noise, np.log(mean), way)
        if hypothesis.threshold:
            edge = np.zeros_like(seen)
            for sign in (-1, 1):
                some = np.flatnonzero(np.sign(cleaned.effects[:, 0]) == sign)
                edge[some] = at_null(hypothesis, some, sign * hypothesis.threshold * np.log(2))
            p = _beyond(pvalues, abs(cleaned.effects[:, 0]), abs(edge - origin)[:, 0])
        else:
            p = pvalues((cleaned.effects**2).sum(1))
        lends = sharing and hypothesis.has_direction
        return Tested(
            by_gene(p, np.nan),
            by_gene(_null_grades(noise, cleaned), 0),
            by_gene(kept, np.nan),
            cleaned.share,
            estimator.estimate(one, cleaned, by_gene) if lends else None,
        )

    residuals /= np.sqrt(noise.variance, dtype=np.float32)[:, None]
    # Without its slope, a value is like the log of a count that has been steadied.
    places, explained = samples.principal_components(values * -np.expm1(-mean * sizes.min()))
    table = pd.DataFrame(places, columns=["pc1", "pc2"]).assign(
        size_factor=sizes,
        weight=variances.quality,
        scatter=samples.scatter(residuals, model.residual_basis, variances.quality),
    )
    return RobustFit(list(map(test, hypotheses, effects)), table, explained)


def _untested(counts: np.ndarray, hypotheses: int) -> RobustFit:
    nothing = np.full(counts.shape[1], np.nan)
    test = Tested(nothing, np.zeros((len(nothing), 0), np.uint8), nothing, 0.0)
    neutral = {"pc1": 0.0, "pc2": 0.0, "size_factor": 1.0, "weight": 1.0, "scatter": 1.0}
    table = pd.DataFrame(neutral, range(len(counts)))
    return RobustFit([test] * hypotheses, table, np.zeros(2))


def _in_order(counts: np.ndarray) -> np.ndarray:
    """List the genes with enough reads, the fewest first, in an order that only the counts set."""
    reads = counts.sum(0, dtype=float)
    by_depth = np.einsum("i,ij->j", np.sqrt(counts.sum(1, dtype=float)), counts)
    order = np.lexsort((by_depth, reads))
    return order[reads[order] >= FEWEST_READS]


def _variances(
    model: LinearModel, values: np.ndarray, mean: np.ndarray, sizes: np.ndarray
) -> Variances:
    """Learn the trend of the dispersion, and then the samples' quality."""
    some = slice(None, None, max(1, len(mean) // PILOT))
    values, expression = values[:, some], np.log(mean[some])
    pilot = Variances(np.full(len(expression), 0.1), mean[some], sizes, np.ones(len(sizes)))
    found = model.dispersions(values, pilot)
    # The dispersion of genes with few reads is hard to see, but it is no less than the others'.
    ample = pilot.mean >= min(20 / np.median(sizes), np.quantile(pilot.mean, 0.8))
    found = trend(expression, found, np.median).clip(min=max(np.median(found[ample]), 1e-3))
    quality = samples.quality_weights(
        values, replace(pilot, dispersion=found), model.residual_basis
    )
    return Variances(np.interp(np.log(mean), expression, found), mean, sizes, quality)


def _beyond(
    pvalues: Callable[[np.ndarray], np.ndarray], size: np.ndarray, edge: np.ndarray
) -> np.ndarray:
    """Return the chance of an effect of this size, either way, if the true one is at the edge.

    This is limma's `treat` (McCarthy and Smyth 2009).
    """
    near, far = pvalues((size - edge) ** 2) / 2, pvalues((size + edge) ** 2) / 2
    return (np.where(size > edge, near, 1 - near) + far).clip(max=1)


def _pvalues(
    effects: Effects,
    cleaned: Cleaned,
    noise: SharedNoise,
    expression: np.ndarray,
    way: np.ndarray,
    squares: np.ndarray,
) -> np.ndarray:
    """Test squared effects by the largest of three p-values, each against another variance.

    The first is that of all samples. The second is that of the compared ones, which may vary more,
    as a small group or tumours beside normal tissue do; the rest then give only a prior, which
    counts as far as it holds across genes. The third is that of counting reads, which residuals of
    very few reads can hide.
    """
    width, own_freedom = cleaned.effects.shape[1], effects.own_freedom.clip(0.5, noise.freedom)
    own = own_freedom * effects.own_variance
    rest = noise.prior.posterior((noise.squares - own).clip(min=0), noise.freedom - own_freedom)
    prior = fit_prior(own, own_freedom, expression, rest)
    excess = np.sqrt(squares / cleaned.variance) * effects.skewness * way
    squares = squares * _deviance_over_square(excess)
    statistic = squares / width / cleaned.variance
    by_all = fdtrc(width, cleaned.freedom, statistic)
    by_own = prior.pvalues(statistic * noise.variance, width, own, own_freedom)
    return np.max([by_all, by_own, chdtrc(width, squares / effects.least_variance)], axis=0)


def _deviance_over_square(excess: np.ndarray) -> np.ndarray:
    """Return by how much a Poisson count that is `1 + excess` times its mean is overrated.

    A few reads in a shallow group are far likelier than their z-score says.
    """
    excess = excess.clip(min=1e-4)
    return 2 * ((1 + excess) * np.log1p(excess) - excess) / excess**2


def _null_grades(noise: SharedNoise, cleaned: Cleaned) -> np.ndarray:
    genes, width = cleaned.effects.shape
    if noise.freedom <= width:
        return np.zeros((genes, 0), np.uint8)
    statistics, freedom = noise.null_studies(STUDIES, width, cleaned.share)
    # A table over the statistic's root, in fine steps, is far quicker than a search for each.
    steps, last = 1024, 2**16 - 1
    edges = steps * np.sqrt(stats.f.isf(GRADES[1:], width, freedom))
    table = np.searchsorted(edges, np.arange(last + 1) + 0.5).astype(np.uint8)
    return table[(steps * np.sqrt(statistics)).clip(max=last).astype(np.uint16)].T
