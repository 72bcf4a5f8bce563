"""DESeq2's negative binomial fits, for a batch of genes at once (Love et al. 2014).

Tensors are genes x samples, in double precision, on any device. The objectives, starts and stopping
rules are those of pydeseq2's routines for one gene, so that the answers agree.
"""

import math

import torch
from torch import Tensor

from netfdr._differential.numerics.regression import Regression

RIDGE = 1e-6
GRADIENT_TOLERANCE = 1e-5
# Near a dispersion of 0 the objective is a plateau. Whether a fit leaves it at so slight a slope
# depends on the optimiser, and moves the trend of all genes. Such genes count as not converged.
PLATEAU_SLOPE = 3e-5
MOST_DISPERSION_STEPS = 100
LONGEST_STEP = 2.0  # in log dispersion; a longer one could jump onto the plateau near 0


def fit_coefficients(
    regression: Regression,
    counts: Tensor,
    dispersion: Tensor,
    size_factors: Tensor,
    *,
    min_mu: float,
    tolerance: float,
    largest: float,
    most_steps: int,
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Run iteratively reweighted least squares.

    Return the coefficients, the means, the leverages, and which genes converged.
    """

    def means(coefficients: Tensor, factors: Tensor = size_factors) -> Tensor:
        return regression.predict(coefficients).exp_().mul_(factors)

    best = regression.least_squares((counts / size_factors).add_(0.1).log_())
    converged = torch.zeros(len(counts), dtype=torch.bool, device=counts.device)
    genes, y, alpha = torch.arange(len(counts), device=counts.device), counts, dispersion[:, None]
    size, factors = 1 / alpha, size_factors
    constant = (
        torch.lgamma(y + 1) - torch.lgamma(y + size) + size.lgamma() - size * size.log()
    ).sum(1)
    mu, before = means(best).clamp_(min=min_mu), torch.full_like(dispersion, 1000.0)
    for _ in range(most_steps - 1):
        weights = mu / (1 + mu * alpha)
        working = (mu / factors).log_().add_((y - mu).div_(mu)).mul_(weights)
        best[genes] = step = regression.solve(weights, regression.crossprod(working), RIDGE)
        mu, size = means(step, factors).clamp_(min=min_mu), 1 / alpha
        deviance = -2 * (constant + ((y + size) * (size + mu).log_() - y * mu.log()).sum(1))
        sane = (step.abs() <= largest).all(1) & deviance.isfinite()
        settled = (deviance - before).abs() <= tolerance * (deviance.abs() + 0.1)
        converged[genes] = sane & settled
        going = (sane & ~settled).nonzero()[:, 0]
        if not len(going):
            break
        genes, y, alpha, mu, before, constant, factors = (
            part[going] for part in (genes, y, alpha, mu, deviance, constant, factors)
        )
    fitted = means(best)
    floored = fitted.clamp(min=min_mu)
    leverage = regression.leverage(floored / (1 + floored * dispersion[:, None]), RIDGE)
    return best, fitted, leverage, converged & leverage.isfinite().all(1)


def fit_dispersions(
    regression: Regression,
    counts: Tensor,
    mu: Tensor,
    start: Tensor,
    *,
    bounds: tuple[float, float],
    prior_variance: float,
    cox_reid: bool,
) -> tuple[Tensor, Tensor]:
    """Find a zero of the objective's slope in log dispersion, by safeguarded secant steps.

    The prior is normal around the start. Return the dispersions, and which genes converged.
    """
    lowest, highest = map(math.log, bounds)
    centre = start.log()
    x = centre.clamp(lowest, highest)
    best, converged = x.clone(), torch.zeros_like(x, dtype=torch.bool)
    genes = torch.arange(len(x), device=x.device)
    below, above = torch.full_like(x, -math.inf), torch.full_like(x, math.inf)
    last_x, last_slope = x, torch.full_like(x, math.nan)
    usual_curvature = max(1, (counts.shape[1] - regression.n_coefficients) / 4)
    for number in range(MOST_DISPERSION_STEPS):
        slope = _slope(regression, counts, mu, x, cox_reid) + (x - centre) / prior_variance
        below, above = torch.where(slope < 0, x, below), torch.where(slope > 0, x, above)
        at_bound = (below >= highest) | (above <= lowest)
        settled = (slope.abs() <= GRADIENT_TOLERANCE) | at_bound | (above - below < 1e-9)
        best[genes], converged[genes] = x, settled

        curvature = (slope - last_slope) / (x - last_x)
        # Where the objective curves the wrong way, go on downhill in growing steps.
        downhill = -5 * slope.sign() * (x - last_x).abs()
        step = torch.where(curvature > 0, -slope / curvature, downhill)
        step = step if number else -slope / usual_curvature
        proposal = x + step.clamp(-LONGEST_STEP, LONGEST_STEP)
        inside = (below < proposal) & (proposal < above)
        # A secant can creep along one side of its bracket, so that is halved now and then.
        halve = (above - below).isfinite() & (~inside | (number > 10 and number % 3 == 0))
        proposal = torch.where(halve, (below + above) / 2, proposal).clamp(lowest, highest)

        undecided = (x < lowest + 1) & (slope.abs() <= PLATEAU_SLOPE) & (number == 0)
        going = (~settled & ~undecided & slope.isfinite()).nonzero()[:, 0]
        if not len(going):
            break
        genes, counts, mu, centre, below, above, last_x, last_slope, x = (
            part[going] for part in (genes, counts, mu, centre, below, above, x, slope, proposal)
        )
    return best.exp(), converged


def _slope(regression: Regression, counts: Tensor, mu: Tensor, x: Tensor, cox_reid: bool) -> Tensor:
    """Differentiate the negative log-likelihood, and Cox and Reid's term, by the log dispersion."""
    alpha = x.exp()[:, None]
    size, scaled = 1 / alpha, mu * alpha
    terms = _digamma_rise(size, counts) - scaled.log1p() - (counts - mu).div_(mu + size)
    slope = terms.sum(1) * size[:, 0]
    if cox_reid:
        weights = mu / (1 + scaled)
        slope -= 0.5 * alpha[:, 0] * (weights * regression.leverage(weights)).sum(1)
    return slope


def _digamma_rise(size: Tensor, counts: Tensor) -> Tensor:
    """Return `digamma(size + counts) - digamma(size)`, by a series where the two would cancel."""
    rise = (size + counts).digamma_().sub_(size.digamma())
    large = (size[:, 0] > 1e3).nonzero()[:, 0]
    r, y = size[large], counts[large]
    rise[large] = (y / r).log1p_() + y / (2 * r * (r + y)) + (r**-2 - (r + y) ** -2) / 12
    return rise


def standard_errors(
    regression: Regression, mu: Tensor, dispersion: Tensor, contrast: Tensor, ridge: float
) -> Tensor:
    """Return `sqrt(h' X' W X h)`, where `h = (X' W X + ridge)^-1 c` for the contrast c."""
    weights = mu / (1 + mu * dispersion[:, None])
    direction = regression.solve(weights, contrast.expand(len(mu), -1), ridge)
    return (weights * regression.predict(direction) ** 2).sum(1).sqrt()
