"""A kernel as the tests see it: one row per test, several tests on a location allowed."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from netfdr._model.solver import Loss, Problem, solve
from netfdr.kernels._base import Kernel, Resident
from netfdr.kernels._graph import apply_each


class Sites:
    """The kernel between tests, scaled to a mean prior variance of 1, on one device."""

    def __init__(self, kernel: Kernel, node: np.ndarray, device: torch.device) -> None:
        self.kernel, self.node, self.device = kernel, node, device
        self._index = Resident(node)
        self.scale = 1 / (float(kernel.diagonal()[node].mean()) or 1.0)

    def tensor(self, values: np.ndarray) -> Tensor:
        """Move a vector or block to the device, as a block."""
        block = torch.as_tensor(values, dtype=torch.float32, device=self.device)
        return block.reshape(len(block), -1)

    def __call__(self, x: Tensor) -> Tensor:
        return self._to_tests(self.kernel.apply(self.to_nodes(x)))

    def from_others(self, values: np.ndarray) -> np.ndarray:
        """Multiply by the kernel, leaving out what a location says about itself."""
        return from_others([self], [values])[0]

    def between_nodes(self, x: Tensor) -> Tensor:
        """Multiply a block with one row per location by the kernel less its diagonal."""
        return self.kernel.apply(x) - self._diagonal * x

    def to_nodes(self, x: Tensor) -> Tensor:
        """Sum the tests on each location."""
        return x.new_zeros(self.kernel.shape[0], x.shape[1]).index_add_(0, self._index.like(x), x)

    def _to_tests(self, x: Tensor) -> Tensor:
        return x.index_select(0, self._index.like(x)).mul_(self.scale)

    @cached_property
    def _diagonal(self) -> Tensor:
        return self.tensor(self.kernel.diagonal())

    def solve(
        self,
        loss: Loss,
        centre: np.ndarray,
        penalty: np.ndarray,
        observed: np.ndarray,
        tolerance: float,
    ) -> np.ndarray:
        """Return the coefficients for each column of `observed` and entry of `penalty`."""
        return solve(self.problem(loss, centre, penalty, observed), tolerance).cpu().numpy()

    def problem(
        self, loss: Loss, centre: np.ndarray, penalty: np.ndarray, observed: np.ndarray
    ) -> Problem:
        start = self.tensor(centre)
        reach = self._reach(loss.curvature(start))
        return Problem(self, reach, loss, start, self.tensor(penalty).T, self.tensor(observed))

    def _reach(self, curvature: Tensor) -> Tensor:
        """Find a diagonal that dominates the kernel, for the solver's step sizes.

        Without negative entries `K w / w` does, for any positive w. Taking w from the loss gives
        long steps to the few tests that are stiff. Power iteration finds the factor that any
        other kernel needs on top.
        """
        weights = curvature + curvature.mean() / 4 + 1e-6
        reach = torch.maximum(self(weights).abs() / weights, self._to_tests(self._diagonal))
        reach = reach.clamp(min=1e-6)
        if self.kernel.nonnegative:
            return reach
        x = self.tensor(np.random.default_rng(0).normal(size=(len(reach), 4)))
        for _ in range(30):
            x = self(x / (x.norm(dim=0) * reach.sqrt()).clamp(min=1e-30)) / reach.sqrt()
        return reach * (1.1 * x.norm(dim=0).max()).clamp(min=1)


def from_others(sites: list[Sites], values: list[np.ndarray]) -> list[np.ndarray]:
    """Do `Sites.from_others` for several kernels on the same tests, which is quicker together."""
    blocks = [sites[0].to_nodes(sites[0].tensor(x)) for x in values]
    products = apply_each([one.kernel for one in sites], blocks)
    return [
        one._to_tests(torch.addcmul(product, one._diagonal, x, value=-1)).cpu().numpy()
        for one, x, product in zip(sites, blocks, products, strict=True)
    ]
