"""The contract between kernels and the solver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from numbers import Real
from threading import Lock
from typing import Any, overload

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from netfdr._utils.errors import InputError

Operator = Callable[[Tensor], Tensor]


class Kernel(ABC):
    """A positive semi-definite matrix that is known through its products.

    Make one with a function of `netfdr.kernels`. The supported operations are
    `K @ x` for a numpy or torch vector or block, `K + other`, `weight * K`, `K.shape` and
    `K.diagonal()`.
    """

    __array_ufunc__ = None
    nonnegative = True  # no entry is below zero
    dimensions: int | None = None  # of the coordinates, if there are any

    def __init__(self, size: int, label: str, domain: Any = None) -> None:
        self.shape = (size, size)
        self.label = label
        # Whatever names the locations: a graph or an index. Kernels only carry it.
        self.domain = domain

    @abstractmethod
    def apply(self, x: Tensor) -> Tensor:
        """Multiply a block of columns, on its device and at its precision."""

    @abstractmethod
    def diagonal(self) -> np.ndarray:
        """Return the prior variance at each location."""

    def candidates(self) -> list[Kernel]:
        """List the kernels among which cross-validation chooses."""
        return [self]

    @cached_property
    def degree(self) -> np.ndarray:
        """Measure how much company each location has."""
        others = self @ np.ones(self.shape[0], np.float32) - self.diagonal()
        return np.abs(others) / (self.diagonal().mean() or 1)

    @property
    def linked(self) -> np.ndarray:
        """Tell which locations take part; a node without an edge does not."""
        return np.ones(self.shape[0], bool)

    def ranks(self) -> np.ndarray:
        """Rank the locations in an order that survives shuffling the input."""
        return np.arange(self.shape[0])

    def columns(self, index: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """Return some columns of the matrix."""
        units: np.ndarray = np.zeros((self.shape[0], len(index)), dtype)
        units[index, np.arange(len(index))] = 1
        return self @ units

    def towards(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the columns that new coordinates would have, and their prior variances."""
        raise InputError(f"The {self.label} kernel has no coordinates. Name the locations instead.")

    def restricted(self, index: np.ndarray) -> Kernel | None:
        """Return the kernel on some locations only, if its products would be cheaper."""
        return None

    def __add__(self, other: Kernel) -> Kernel:
        return Sum([(1.0, self), (1.0, other)]) if isinstance(other, Kernel) else NotImplemented

    def __radd__(self, other: int) -> Kernel:
        return self if other == 0 else NotImplemented  # for the built-in sum

    def __mul__(self, weight: float) -> Kernel:
        return Sum([(positive("A kernel's weight", weight), self)])

    __rmul__ = __mul__

    @overload
    def __matmul__(self, x: Tensor) -> Tensor: ...
    @overload
    def __matmul__(self, x: ArrayLike) -> np.ndarray: ...
    def __matmul__(self, x: Any) -> Any:
        if not isinstance(x, Tensor):
            return (self @ torch.from_numpy(np.array(x, order="C"))).numpy()
        if x.ndim not in (1, 2) or len(x) != self.shape[0]:
            raise InputError(
                f"A kernel of shape {self.shape} cannot multiply shape {tuple(x.shape)}. "
                "Give a vector or a block with one row per location."
            )
        block = x if x.dtype == torch.float32 else x.double()
        return self.apply(block.reshape(len(x), -1).contiguous()).reshape(x.shape)

    def __repr__(self) -> str:
        return f"<{self.label} kernel on {self.shape[0]:,} locations>"


class Sum(Kernel):
    def __init__(self, terms: list[tuple[float, Kernel]]) -> None:
        kernels = [kernel for _, kernel in terms]
        require_same_locations(kernels)
        labels = (k.label if weight == 1 else f"{weight:g} * ({k.label})" for weight, k in terms)
        domain = next((k.domain for k in kernels if k.domain is not None), None)
        super().__init__(kernels[0].shape[0], " + ".join(labels), domain)
        self.nonnegative = all(kernel.nonnegative for kernel in kernels)
        if len({kernel.dimensions for kernel in kernels}) == 1:
            self.dimensions = kernels[0].dimensions
        self._terms = terms

    def _total(self, part: Callable[[Kernel], Any]) -> Any:
        return sum(weight * part(kernel) for weight, kernel in self._terms)

    def apply(self, x: Tensor) -> Tensor:
        return self._total(lambda kernel: kernel.apply(x))

    def diagonal(self) -> np.ndarray:
        return self._total(lambda kernel: kernel.diagonal())

    @property
    def linked(self) -> np.ndarray:
        return self._total(lambda kernel: kernel.linked) > 0

    def ranks(self) -> np.ndarray:
        return self._terms[0][1].ranks()

    def towards(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        both = self._total(lambda kernel: np.vstack(kernel.towards(points)))
        return both[:-1], both[-1]

    def candidates(self) -> list[Kernel]:
        """Widen the open terms together, rather than try every combination."""
        options = [(weight, kernel.candidates()) for weight, kernel in self._terms]
        count = max(len(kernels) for _, kernels in options)
        return [
            Sum([(w, kernels[min(i, len(kernels) - 1)]) for w, kernels in options])
            for i in range(count)
        ]


class Resident:
    """A constant of a kernel, copied once to each device and precision that asks."""

    def __init__(self, values: Any) -> None:
        self._values = values
        self._copies: dict[tuple[torch.device, torch.dtype], Tensor] = {}

    _converting = Lock()  # conversion filters warnings, which is not safe in two threads at once

    def like(self, x: Tensor) -> Tensor:
        key = (x.device, x.dtype)
        if key not in self._copies:
            with self._converting:
                self._copies[key] = self._convert(*key)
        return self._copies[key]

    def _convert(self, device: torch.device, dtype: torch.dtype) -> Tensor:
        whole = self._values.dtype.kind == "i"
        return torch.tensor(self._values, dtype=torch.long if whole else dtype, device=device)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_copies": {}}


def require_same_locations(kernels: list[Kernel]) -> None:
    names = [list(getattr(k.domain, "nodes", k.domain)) for k in kernels if k.domain is not None]
    if len({kernel.shape for kernel in kernels}) > 1 or any(other != names[0] for other in names):
        raise InputError(
            f"These kernels are on different locations: {kernels}. "
            "Build them on the same genes or points, in the same order."
        )


def batches(size: int, width: int) -> Iterator[np.ndarray]:
    """Cut `range(size)` into pieces of at most `width`."""
    for start in range(0, size, width):
        yield np.arange(start, min(start + width, size))


def positive(name: str, value: float) -> float:
    """Check a kernel's parameter."""
    if not (isinstance(value, Real) and 0 < float(value) < np.inf):
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)
