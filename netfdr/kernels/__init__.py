"""Kernels say which tests are near each other. Pass one to `netfdr.adjust` as the structure."""

from netfdr.kernels._base import Kernel
from netfdr.kernels._graph import diffusion, laplacian, random_walk
from netfdr.kernels._hyperbolic import hierarchy
from netfdr.kernels._points import linear, matern, precomputed, rbf

__all__ = [
    "Kernel",
    "diffusion",
    "hierarchy",
    "laplacian",
    "linear",
    "matern",
    "precomputed",
    "random_walk",
    "rbf",
]
