"""Kernels that fall with distance, in any space that can measure it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import torch
from scipy.special import gammaln, kve
from torch import Tensor

from netfdr._utils.errors import InputError
from netfdr.kernels._base import Kernel, Resident, positive
from netfdr.kernels._storage import Storage, Store, check_storage

CANDIDATES = 4
Index = slice | np.ndarray


class Space(ABC):
    size: int
    dimensions: int | None = None
    tile: tuple[int, int]  # the block of distances that is cheapest per entry

    @abstractmethod
    def distances(self, rows: Index, columns: Index, like: Tensor) -> Tensor:
        """Return single-precision distances, on the device of `like`."""

    @abstractmethod
    def subset(self, index: np.ndarray) -> Space:
        """Keep some of the locations."""

    def ranks(self) -> np.ndarray:
        return np.arange(self.size)

    def distances_to(self, points: np.ndarray) -> Tensor:
        """Measure from every location to new coordinates."""
        raise InputError("A hierarchy has no coordinates. Name the terms instead.")


class Matern:
    """The Matérn correlation at a distance in length scales; infinite `nu` is the Gaussian."""

    # A table over log distance serves any nu on any device, to about 1e-7.
    LOW, HIGH, KNOTS = -25.0, 9.0, 2**15

    def __init__(self, nu: float) -> None:
        self.nu = nu

    def __call__(self, r: Tensor) -> Tensor:
        """Evaluate, overwriting r."""
        if self.nu == np.inf:
            return _decay(r.square_().mul_(0.5))
        if self.nu not in (0.5, 1.5, 2.5):
            return self._interpolate(r)
        x = r.mul_((2 * self.nu) ** 0.5).clamp_(max=60)
        if self.nu == 0.5:
            return _decay(x)
        factor = x + 1 if self.nu == 1.5 else (x / 3).add_(1).mul_(x).add_(1)
        return _decay(x).mul_(factor)

    def _interpolate(self, r: Tensor) -> Tensor:
        place = (r.double().log_() - self.LOW).mul_((self.KNOTS - 1) / (self.HIGH - self.LOW))
        knot = place.clamp_(0, self.KNOTS - 1).long().clamp_(max=self.KNOTS - 2)
        table = self._table.like(r)
        return torch.lerp(table[knot], table[knot + 1], (place - knot).float())

    @cached_property
    def _table(self) -> Resident:
        nu = self.nu
        r = np.exp(np.linspace(self.LOW, self.HIGH, self.KNOTS))
        x = (2 * nu) ** 0.5 * r
        logs = (1 - nu) * np.log(2) - gammaln(nu) + nu * np.log(x) + np.log(kve(nu, x)) - x
        # The Bessel function overflows only where the kernel is Gaussian to second order.
        logs = np.where(np.isfinite(logs), logs, -(r**2) / 2 * nu / max(nu - 1, nu / 2))
        return Resident(np.r_[1, np.exp(logs[1:].clip(-60, 0))])


def _decay(x: Tensor) -> Tensor:
    """Return `exp(-x)` in place. The floor avoids subnormal numbers, which CPUs multiply slowly."""
    return x.clamp_(max=60).neg_().exp_()


class Radial(Kernel):
    def __init__(
        self,
        space: Space,
        profile: Matern,
        scale: float | None,
        storage: Storage,
        name: str,
        domain: object,
    ) -> None:
        shown = "auto" if scale is None else f"{positive('length_scale', scale):.3g}"
        super().__init__(space.size, name.format(f"length_scale={shown}"), domain)
        self.space, self._profile, self._scale = space, profile, scale
        self._storage, self._name = check_storage(storage), name
        self.dimensions = space.dimensions
        self._store = Store(space.size, storage, space.tile)

    def _like(self, space: Space, scale: float | None, domain: object) -> Radial:
        return type(self)(space, self._profile, scale, self._storage, self._name, domain)

    @property
    def length_scale(self) -> float:
        """The given length scale, or else a middling one of the candidates."""
        return self._scale or self._scales[len(self._scales) // 2]

    def apply(self, x: Tensor) -> Tensor:
        return self._store.multiply(self._entries, x)

    def _entries(self, rows: Index, columns: Index, like: Tensor) -> Tensor:
        return self._profile(self.space.distances(rows, columns, like).div_(self.length_scale))

    def diagonal(self) -> np.ndarray:
        return np.ones(self.shape[0])

    def columns(self, index: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        return self._entries(index, slice(None), torch.empty(0)).numpy().T.astype(dtype)

    def towards(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        block = self._profile(self.space.distances_to(points).div_(self.length_scale))
        return block.double().numpy(), np.ones(len(points))

    def ranks(self) -> np.ndarray:
        return self.space.ranks()

    def restricted(self, index: np.ndarray) -> Kernel:
        return self._like(self.space.subset(index), self.length_scale, None)

    def candidates(self) -> list[Kernel]:
        if self._scale:
            return [self]
        return [self._like(self.space, scale, self.domain) for scale in self._scales]

    @cached_property
    def _scales(self) -> list[float]:
        """Find scales at which a typical location has from three to a fifth of all for company.

        Company, unlike distance, means the same in two dimensions as in two hundred.
        """
        size, order = self.shape[0], np.argsort(self.ranks())
        rng = np.random.default_rng(0)
        rows, columns = (order[rng.permutation(size)[:count]] for count in (64, 20_000))
        distances = self.space.distances(rows, columns, torch.empty(0))
        apart = distances > 0
        if not apart.any():
            return [1.0]
        scales = []
        for company in np.geomspace(3, max(size / 5, 4), CANDIDATES):
            low, high = float(distances[apart].min()) / 100, float(distances.max()) * 10
            while high > 1.02 * low:
                middle = (low * high) ** 0.5
                in_sample = (self._profile(distances / middle) * apart).sum(1).median()
                found = in_sample * size / len(columns)
                low, high = (middle, high) if found < company else (low, middle)
            scales.append(float(f"{high:.3g}"))
        return sorted(set(scales))
