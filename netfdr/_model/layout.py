"""Where the tests lie in the structure, and their folds."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from netfdr._model.sites import Sites
from netfdr._utils.threads import LARGE, in_threads
from netfdr.kernels._base import Kernel

FOLDS = 8
SWEEPS = 10


@dataclass(frozen=True)
class Layout:
    inside: np.ndarray  # which tests have a location; the fields below cover those only
    candidates: list[Sites]
    middle: Sites  # stands for them all where the data must not choose
    fold: np.ndarray


def lay_out(
    kernels: list[Kernel],
    node: np.ndarray,
    device: torch.device,
    rng: np.random.Generator,
    fixed_folds: np.ndarray | None = None,
) -> Layout:
    """Place the tests; `node` is -1 for a test outside the structure. No p-value is used."""
    inside = node >= 0
    used, position = np.unique(node[inside], return_inverse=True)
    is_part = len(used) < kernels[0].shape[0]
    smaller = [kernel.restricted(used) if is_part else None for kernel in kernels]
    placed = node[inside] if None in smaller else position
    kernels = kernels if None in smaller else list(filter(None, smaller))
    # Each estimates its kernel's diagonal, and the widest takes longest.
    tasks = [partial(Sites, kernel, placed, device) for kernel in kernels[::-1]]
    candidates = in_threads(tasks, split=len(placed) >= LARGE)[::-1]
    middle = candidates[(len(candidates) - 1) // 2]
    if fixed_folds is not None:
        return Layout(inside, candidates, middle, fixed_folds[inside])
    (fold,) = in_threads([partial(_assign_folds, middle, rng)], split=len(placed) >= LARGE)
    return Layout(inside, candidates, middle, fold)


def _assign_folds(sites: Sites, rng: np.random.Generator) -> np.ndarray:
    """Put near locations in different folds, and the tests on one location in the same.

    A held-out gene then keeps nearly all of its neighbours, as if it were left out alone.
    """
    size, ranks = sites.kernel.shape[0], sites.kernel.ranks()
    fold = rng.permutation(size)[ranks] % FOLDS
    for sweep in range(SWEEPS):
        members = np.eye(FOLDS, dtype=np.float32)[fold[sites.node]]
        company = sites.between_nodes(sites.to_nodes(sites.tensor(members))).cpu().numpy()
        tie_break = 1e-3 * np.abs(company).mean() * rng.random((size, FOLDS))[ranks]
        # Only some move at a time, or neighbours would all flee to the same fold.
        moving = rng.random(size)[ranks] < 2 / (4 + sweep)
        fold = np.where(moving, (company + tie_break).argmin(1), fold)
    return fold[sites.node]
