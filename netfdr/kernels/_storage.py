"""Products with a kernel that is given entry by entry: stored in full, in half, or not at all."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, get_args

import psutil
import torch
from torch import Tensor

from netfdr._utils.errors import InputError

Storage = Literal["auto", "float32", "float16", "tiled"]
# Rows and columns -> their entries in single precision, on the device of the third argument.
Entries = Callable[[slice, slice, Tensor], Tensor]

# Cross-validation holds several kernels at once, so one may take this share of free memory.
MEMORY_SHARE = 1 / 8


def free_memory(device: torch.device) -> int:
    if device.type == "cuda":
        return torch.cuda.mem_get_info(device)[0]
    free = psutil.virtual_memory().available
    with suppress(OSError, ValueError):  # a container's limit
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free


def check_storage(storage: Storage) -> Storage:
    if storage not in get_args(Storage):
        raise InputError(f"storage must be one of {get_args(Storage)}; got {storage!r}.")
    return storage


class Store:
    """Multiplies by a symmetric matrix, keeping as much of it as memory allows."""

    def __init__(self, size: int, storage: Storage, tile: tuple[int, int]) -> None:
        self._size, self._storage, self._tile = size, storage, tile
        self._kept: dict[torch.device, Tensor | None] = {}

    def mode(self, device: torch.device) -> Storage:
        if self._storage != "auto":
            return self._storage
        room = MEMORY_SHARE * free_memory(device) / self._size**2
        return "float32" if room >= 4 else "float16" if room >= 2 else "tiled"

    def multiply(self, entries: Entries, x: Tensor) -> Tensor:
        if x.device not in self._kept:
            self._kept[x.device] = self._fill(entries, x)
        matrix = self._kept[x.device]
        if matrix is not None and matrix.dtype == x.dtype:
            return matrix @ x
        total = torch.zeros_like(x)
        for rows, columns in self._upper_tiles():
            tile = entries(rows, columns, x) if matrix is None else matrix[rows, columns]
            tile = tile.to(x.dtype)
            total[rows].addmm_(tile, x[columns])
            if rows != columns:
                total[columns].addmm_(tile.T, x[rows])
        return total

    def _fill(self, entries: Entries, like: Tensor) -> Tensor | None:
        mode = self.mode(like.device)
        if mode == "tiled":
            return None
        matrix = like.new_empty(self._size, self._size, dtype=getattr(torch, mode))
        for rows, columns in self._upper_tiles():
            matrix[rows, columns] = tile = entries(rows, columns, like)
            matrix[columns, rows] = tile.T
        return matrix

    def _upper_tiles(self) -> Iterator[tuple[slice, slice]]:
        """Cover the upper triangle: a square on the diagonal, then the rest of its rows."""
        height, width = self._tile
        for top in range(0, self._size, height):
            rows = slice(top, min(top + height, self._size))
            yield rows, rows
            for left in range(rows.stop, self._size, width):
                yield rows, slice(left, min(left + width, self._size))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_kept": {}}
