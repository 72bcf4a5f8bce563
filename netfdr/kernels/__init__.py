"""Kernels say which tests are near each other. Pass one to `netfdr.adjust` as the structure."""

from netfdr.kernels._base import Kernel
from netfdr.kernels._graph import diffusion, laplacian, random_walk

__all__ = ["Kernel", "diffusion", "laplacian", "random_walk"]
