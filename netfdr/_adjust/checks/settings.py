"""The settings of a run."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from netfdr._utils.errors import InputError, examples

Method = Literal["weighted", "masked", "published"]


@dataclass(frozen=True)
class Settings:
    fdr: float = 0.1
    seed: int = 0
    device: str = "auto"
    method: Method = "weighted"
    gate: float | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.fdr, Real) and 0 < self.fdr < 1):
            raise InputError(
                f"fdr must lie between 0 and 1, such as 0.1 for 10%; got {self.fdr!r}."
            )
        if not (isinstance(self.seed, Integral | float) and self.seed >= 0 and self.seed % 1 == 0):
            raise InputError(f"seed must be a whole number, 0 or more; got {self.seed!r}.")
        if self.method not in get_args(Method):
            raise InputError(
                f"method must be one of {examples(get_args(Method))}; got {self.method!r}."
            )
        if self.gate is not None and not (isinstance(self.gate, Real) and 0 < self.gate <= 1):
            raise InputError(
                f"gate must be None or a prior null chance in (0, 1]; got {self.gate!r}."
            )
