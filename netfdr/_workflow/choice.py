"""The samples that `--keep` and `--drop` choose."""

from collections.abc import MutableMapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._differential.design.matrix import as_levels, require_columns
from netfdr._differential.design.resolve import level_named
from netfdr._io.files.notes import note
from netfdr._utils.errors import InputError, amount, examples

Pairs = tuple[tuple[str, str], ...]  # a column, and one of its levels


@dataclass(frozen=True)
class Choice:
    """A sample stays if it has one of the kept levels in each such column, and no dropped one."""

    keep: Pairs = ()
    drop: Pairs = ()

    def __bool__(self) -> bool:
        return bool(self.keep or self.drop)

    def rows(self, obs: pd.DataFrame) -> np.ndarray:
        chosen = np.ones(len(obs), bool)
        for column in dict(self.keep):
            chosen &= np.any([_having(obs, *one) for one in self.keep if one[0] == column], 0)
        for column, level in self.drop:
            chosen &= ~_having(obs, column, level)
        if not chosen.any():
            raise InputError(f"No sample is left after {self}. Choose fewer conditions.")
        return chosen

    def record(self, uns: MutableMapping[Any, Any], left_out: pd.Index, unit: str) -> None:
        if len(left_out):
            names = f", {examples(left_out, 10)}" * (unit == "sample")
            note(uns, f"Left out, by {self}: {amount(len(left_out), unit)}{names}.")

    def of(self, adata: AnnData) -> AnnData:
        if not self:
            return adata
        rows = self.rows(adata.obs)
        chosen = adata[rows].copy()
        self.record(chosen.uns, adata.obs_names[~rows], "sample")
        return chosen

    def __str__(self) -> str:
        given = [("--keep", *one) for one in self.keep] + [("--drop", *one) for one in self.drop]
        return " ".join(map(" ".join, given))


def _having(obs: pd.DataFrame, column: str, level: str) -> np.ndarray:
    """Take an unknown heading for that of the samples' names, which are no column any more."""
    if column not in obs and level in obs.index:
        return np.asarray(obs.index == level)
    if column not in obs:
        try:
            require_columns(obs, [column])
        except InputError as error:
            names = examples(obs.index)
            raise InputError(f"{error} Nor is {level!r} a sample's name, as {names} are.") from None
    levels = as_levels(obs[column])
    if (found := level_named(level, levels.categories)) not in levels.categories:
        known = examples(levels.categories, 20)
        raise InputError(f"No sample has {level!r} in {column!r}. Choose among {known}.")
    return np.asarray(levels == found)
