"""Kernels that are functions of a graph's Laplacian. None is ever formed as a matrix."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from netfdr._utils.errors import InputError
from netfdr.kernels import _krylov as krylov
from netfdr.kernels._base import Kernel, Resident, positive
from netfdr.kernels._laplacian import Laplacian

WIDTHS = (1.0, 3.0, 8.0)
PROBES = 128
EXACT_DIAGONAL_UP_TO = 1024
# Beyond this degree Lanczos, which adapts to the spectrum, beats the fixed polynomial.
LONGEST_POLYNOMIAL = 500


def _tolerance(x: Tensor) -> float:
    return 5e-5 if x.dtype == torch.float32 else 1e-9


class GraphKernel(Kernel):
    """`f(L)`, optionally scaled on both sides to a unit diagonal."""

    def __init__(self, laplacian: Laplacian, label: str, unit_diagonal: bool) -> None:
        super().__init__(laplacian.size, label, laplacian.graph)
        self.laplacian = laplacian
        self.degree = laplacian.degree
        self._unit_diagonal = unit_diagonal

    @abstractmethod
    def _filter(self, x: Tensor) -> Tensor:
        """Return `f(L) @ x`."""

    @abstractmethod
    def _sample_diagonal(self, probes: Tensor) -> Tensor:
        """Return a block whose row sums, over all unit vectors, are the diagonal of `f(L)`."""

    def apply(self, x: Tensor) -> Tensor:
        if not self._unit_diagonal:
            return self._filter(x)
        scale = self._scale.like(x)
        return self._filter(x * scale).mul_(scale)

    def diagonal(self) -> np.ndarray:
        return (self.raw_diagonal > 0).astype(float) if self._unit_diagonal else self.raw_diagonal

    @property
    def linked(self) -> np.ndarray:
        return self.degree > 0

    @cached_property
    def _scale(self) -> Resident:
        return Resident(np.where(self.raw_diagonal > 0, self.raw_diagonal, 1)[:, None] ** -0.5)

    @cached_property
    def raw_diagonal(self) -> np.ndarray:
        samples = (self._sample_diagonal(probes).numpy().sum(1) for probes in self._probes())
        return np.abs(sum(samples, np.zeros(self.shape[0])))

    def _probes(self) -> Iterator[Tensor]:
        """Yield blocks Z whose `Z Z'` sum to the identity: exactly, or on average."""
        size = self.shape[0]
        if size <= EXACT_DIAGONAL_UP_TO:
            yield torch.eye(size, dtype=torch.float64)
            return
        rng = np.random.default_rng(0)
        for _ in range(PROBES // 32):
            # Stored fits are explained with these very probes, so they are drawn 16 at a time.
            halves = [rng.integers(2, size=(size, 16), dtype=np.int8) for _ in range(2)]
            yield torch.from_numpy((np.hstack(halves) * 2 - 1) * np.float32(PROBES**-0.5))


class Diffusion(GraphKernel):
    def __init__(self, laplacian: Laplacian, beta: float, unit_diagonal: bool) -> None:
        super().__init__(laplacian, f"diffusion(beta={beta:g})", unit_diagonal)
        self.beta = beta

    def _filter(self, x: Tensor) -> Tensor:
        return self._heat(x, self.beta)

    def _sample_diagonal(self, probes: Tensor) -> Tensor:
        return self._heat(probes, self.beta / 2) ** 2

    def _heat(self, x: Tensor, time: float) -> Tensor:
        if len(series := self._series(x, time)) > LONGEST_POLYNOMIAL:
            return krylov.lanczos_expm(self.laplacian, x, time, _tolerance(x))
        return krylov.chebyshev(self.laplacian.shifted.like(x), series, x)

    def _series(self, x: Tensor, time: float) -> np.ndarray:
        return krylov.exponential_series(time * self.laplacian.bound / 2, _tolerance(x))


def apply_each(kernels: Sequence[Kernel], blocks: Sequence[Tensor]) -> list[Tensor]:
    """Multiply each block by its kernel. The default kernels share their passes over the graph."""
    shared = [
        kernel
        for kernel in kernels
        if isinstance(kernel, Diffusion)
        and kernel._unit_diagonal
        and kernel.beta * kernel.laplacian.bound <= 2 * max(WIDTHS)
        and kernel.laplacian is getattr(kernels[0], "laplacian", None)
    ]
    if len(shared) < len(kernels):
        return [kernel.apply(x) for kernel, x in zip(kernels, blocks, strict=True)]
    scales = [kernel._scale.like(blocks[0]) for kernel in shared]
    series = [kernel._series(blocks[0], kernel.beta) for kernel in shared]
    scaled = [x * scale for x, scale in zip(blocks, scales, strict=True)]
    results = krylov.chebyshev_each(shared[0].laplacian.shifted.like(blocks[0]), series, scaled)
    return [x * scale for x, scale in zip(results, scales, strict=True)]


class InverseLaplacian(GraphKernel):
    def __init__(self, laplacian: Laplacian, regularization: float, unit_diagonal: bool) -> None:
        super().__init__(laplacian, f"laplacian(regularization={regularization:g})", unit_diagonal)
        self._shift = regularization
        self.nonnegative = regularization > 0
        pivots = laplacian.main_diagonal + regularization
        self._jacobi = Resident(1 / np.where(pivots > 0, pivots, 1)[:, None])

    def _filter(self, x: Tensor) -> Tensor:
        # Double precision: rounding would otherwise leak into the null space.
        project = torch.clone if self._shift else self.laplacian.without_null_space
        target = project(x.double())
        target *= target.norm(dim=0) > 1e-12 * x.norm(dim=0)
        solution = krylov.conjugate_gradients(
            self._forward, target, _tolerance(x) / 10, self._jacobi.like(target)
        )
        return project(solution).to(x.dtype)

    def _forward(self, x: Tensor) -> Tensor:
        return self.laplacian(x).add_(x, alpha=self._shift)

    def _sample_diagonal(self, probes: Tensor) -> Tensor:
        return probes * self._filter(probes)


class RandomWalk(GraphKernel):
    def __init__(self, laplacian: Laplacian, steps: int, a: float, unit_diagonal: bool) -> None:
        super().__init__(laplacian, f"random_walk(steps={steps}, a={a:g})", unit_diagonal)
        self._steps, self._a = steps, a

    def _filter(self, x: Tensor) -> Tensor:
        return self._walk(x, self._steps)

    def _sample_diagonal(self, probes: Tensor) -> Tensor:
        half = self._walk(probes.double(), self._steps // 2)
        return half * self._walk(half, self._steps % 2)

    def _walk(self, x: Tensor, steps: int) -> Tensor:
        for _ in range(steps):
            x = self._a * x - self.laplacian(x)
        return x


def diffusion(
    graph: Any, beta: float = 2.0, *, normalized: bool = True, unit_diagonal: bool = False
) -> Kernel:
    """Make the diffusion kernel `exp(-beta L)`.

    Products are accurate to `1e-9 |x|` in double precision and `5e-5 |x|` in single.

    Parameters
    ----------
    graph
        A `Network`, a networkx graph or an adjacency matrix. Rows follow its nodes.
    beta
        Diffusion time, not rescaled by the spectrum. Larger reaches further.
    normalized
        Use `L = I - D^-1/2 W D^-1/2`; otherwise `L = D - W`.
    unit_diagonal
        Give hubs and leaves the same prior variance. Above 1,024 nodes the diagonal is
        estimated from random probes, to about 10%.

    Examples
    --------
    >>> import numpy as np
    >>> edge = np.array([[0, 1], [1, 0]])
    >>> (diffusion(edge, beta=0.5) @ [1.0, 0.0]).round(3)
    array([0.684, 0.316])
    """
    return Diffusion(Laplacian(graph, normalized), positive("beta", beta), unit_diagonal)


def laplacian(
    graph: Any, regularization: float = 0.0, *, normalized: bool = True, unit_diagonal: bool = False
) -> Kernel:
    """Make the Laplacian kernel `(L + regularization * I)^-1`.

    Parameters
    ----------
    graph, normalized, unit_diagonal
        As in `diffusion`.
    regularization
        Smaller reaches further. Zero gives the pseudo-inverse of L.
    """
    shift = regularization and positive("regularization", regularization)
    return InverseLaplacian(Laplacian(graph, normalized), shift, unit_diagonal)


def random_walk(
    graph: Any,
    steps: int = 2,
    *,
    a: float | None = None,
    normalized: bool = True,
    unit_diagonal: bool = False,
) -> Kernel:
    """Make the p-step random walk kernel `(a I - L)^steps`.

    Parameters
    ----------
    graph, normalized, unit_diagonal
        As in `diffusion`.
    steps
        How many edges away a gene still counts.
    a
        Larger makes the walk lazier. The default is the least value that keeps the kernel
        positive semi-definite on any graph: 2, or twice the largest degree if not normalised.
    """
    operator = Laplacian(graph, normalized)
    if positive("steps", steps) != int(steps):
        raise InputError(f"steps must be a whole number, not {steps!r}.")
    if a is not None and not a >= operator.bound:
        raise InputError(
            f"With a={a!r} the kernel may not be positive semi-definite. Use a >="
            f" {operator.bound:g}."
        )
    return RandomWalk(operator, int(steps), a or operator.bound, unit_diagonal)


def default_kernels(graph: Any) -> list[Kernel]:
    """List the kernels that are tried when the structure is a bare graph."""
    operator = Laplacian(graph, normalized=True)
    return [Diffusion(operator, beta, unit_diagonal=True) for beta in WIDTHS]
