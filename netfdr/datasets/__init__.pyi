from ._simulate import simulated_study
from ._string import string

__all__ = ["simulated_study", "string"]
