"""The one solver: minimise `sum(loss(f)) + penalty * d' K d` over `f = centre + K d`.

The natural gradient of this objective is `loss'(f) + 2 * penalty * d`: the kernel cancels.
The paper steps along it explicitly, which needs a tiny learning rate and can leave the
domain of the logarithm. Here the step in the loss is implicit (proximal), scaled for each
location and accelerated. The fixed point is the same, and a step costs one product with K.

Each column of a block is a problem of its own, so folds and penalties are solved together.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from netfdr._utils.errors import ConvergenceWarning
from netfdr.kernels._base import Operator

# Likelihood ratios beyond these are as good as certain, and overflow single precision.
RATIO_RANGE = (1e-15, 1e15)


class Loss(Protocol):
    def prox(self, start: Tensor, step: Tensor) -> Tensor:
        """Minimise `loss(f) + (f - start)^2 / (2 step)`, entry by entry."""

    def curvature(self, f: Tensor) -> Tensor:
        """Return the second derivative at f. It only guides the step sizes."""


class MixtureLoss:
    """`-log(alpha + (1 - alpha) * ratio)`, and the soft boundary outside [0, 1].

    `ratio` is the likelihood ratio `f1 / f0` of each observation.
    """

    def __init__(self, ratio: Tensor, boundary: float) -> None:
        # The density up to a factor, as `level + slope * alpha` with both of order one.
        self._level = ratio / (1 + ratio)
        self._slope = (1 - ratio) / (1 + ratio)
        self._pull_at_zero = (1 - ratio) / ratio
        self._pull_at_one = 1 - ratio
        self._boundary = boundary

    def curvature(self, f: Tensor) -> Tensor:
        return (self._slope / (self._level + self._slope * f.clamp(0.01, 0.99))) ** 2

    def prox(self, start: Tensor, step: Tensor) -> Tensor:
        above = start + step * self._pull_at_one > 1
        below = start + step * self._pull_at_zero < 0
        # Outside [0, 1] the boundary penalty merges with the quadratic term.
        stiffness = (above | below) * (2 * self._boundary * step)
        start = (start + stiffness * above) / (1 + stiffness)
        step = step / (1 + stiffness)
        # The move solves `move * (density + slope * move) = step * slope`. Of the two ways to
        # write that root, take the one that does not cancel.
        density = self._level + self._slope * start
        span = density.abs() + torch.sqrt(density * density + 4 * step * self._slope**2)
        return start + torch.where(
            density > 0, step * (2 * self._slope) / span, span / (2 * self._slope)
        )


class LogisticLoss:
    """The cross-entropy between a target chance and `sigmoid(f)`: the loss of Stage 2."""

    def __init__(self, target: Tensor) -> None:
        self._target = target

    def curvature(self, f: Tensor) -> Tensor:
        return self._target * (1 - self._target)

    def prox(self, start: Tensor, step: Tensor) -> Tensor:
        # The root lies between the start and the target's log odds. Newton's method cannot
        # overshoot from the point of that interval nearest to the sigmoid's inflection.
        goal = torch.logit(self._target)
        f = torch.zeros_like(start).clamp(torch.minimum(start, goal), torch.maximum(start, goal))
        for _ in range(10):
            chance = torch.sigmoid(f)
            slope = 1 + step * chance * (1 - chance)
            f = f - (f - start + step * (chance - self._target)) / slope
        return f


@dataclass(frozen=True)
class Problem:
    """A block of problems. Tensors broadcast to locations x columns."""

    kernel: Operator
    reach: Tensor  # a diagonal matrix that dominates K
    loss: Loss
    centre: Tensor
    penalty: Tensor
    observed: Tensor  # 0 where a location is held out, else 1


def iterate(problem: Problem) -> Iterator[tuple[Tensor, Tensor]]:
    """Yield the coefficients after each step, and each column's residual on the scale of f."""
    step = problem.reach / (2 * problem.penalty)
    gain = problem.observed / problem.reach
    count = problem.observed.sum(0).clamp(min=1)
    coefficients = ahead = torch.zeros_like(gain * step)
    age = torch.zeros_like(coefficients[0])
    fitted = problem.centre
    while True:
        start = fitted - problem.reach * ahead
        updated = (problem.loss.prox(start, step) - start) * gain
        residual = problem.reach * (updated - ahead)
        change = updated - coefficients
        # Momentum starts afresh in a column whose step points against it.
        age = (age + 1) * ((residual * change).sum(0) > 0)
        coefficients, ahead = updated, updated + age / (age + 3) * change
        yield coefficients, ((residual * residual).sum(0) / count).sqrt()
        fitted = problem.centre + problem.kernel(ahead)


def solve(problem: Problem, tolerance: float, max_steps: int = 2000) -> Tensor:
    """Return the coefficients d, once the root mean square residual is within `tolerance`."""
    steps = iterate(problem)
    for _ in range(max_steps):
        coefficients, residual = next(steps)
        if residual.max() <= tolerance:
            return coefficients
    warnings.warn(
        f"The solver stopped after {max_steps} steps at a residual of {residual.max():.1e} "
        f"(tolerance {tolerance:.0e}), so the prior is approximate. Use a narrower kernel.",
        ConvergenceWarning,
        stacklevel=2,
    )
    return coefficients
