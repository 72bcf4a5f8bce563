"""The samples that `--keep` and `--drop` choose."""

from collections.abc import MutableMapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._differential.design.matrix import as_levels, require_columns
from netfdr._differential.design.resolve import level_named
from netfdr._io.counts.samples import read_samples
from netfdr._io.files.notes import note
from netfdr._utils.errors import InputError, amount, examples
from netfdr._utils.names import squeeze

NOT_CHOSEN = "netfdr_not_chosen"  # in `.uns`: how many were left out, in words
Pairs = tuple[tuple[str, str], ...]  # a column, and one of its levels


@dataclass(frozen=True)
class Choice:
    """A sample stays if it has one of the kept levels in each such column, and no dropped one."""

    keep: Pairs = ()
    drop: Pairs = ()
    sheet: Path | None = None  # the sample table, whose column of names is not among `.obs`

    def __bool__(self) -> bool:
        return bool(self.keep or self.drop)

    def rows(self, obs: pd.DataFrame, donors: str | None = None) -> np.ndarray:
        """Where rows are to be summed by `donors`, those count as the samples' names too."""
        names = [*([pd.Index(obs[donors])] if donors in obs else []), obs.index]

        def having(column: str, level: str) -> np.ndarray:
            is_name = column not in obs and self._is_of_names(column)
            return _having(obs, names if is_name else [], column, level)

        chosen = np.ones(len(obs), bool)
        for column in dict(self.keep):
            chosen &= np.any([having(*one) for one in self.keep if one[0] == column], 0)
        for column, level in self.drop:
            chosen &= ~having(column, level)
        if not chosen.any():
            raise InputError(f"No sample is left after {self}. Choose fewer conditions.")
        return chosen

    def _is_of_names(self, heading: str) -> bool:
        is_usual = squeeze(heading) in ("sample", "samples", "sampleid", "samplename", "name", "id")
        return is_usual or bool(self.sheet and heading in read_samples(self.sheet))

    def record(self, uns: MutableMapping[Any, Any], left_out: pd.Index, unit: str) -> None:
        if len(left_out):
            names = f", {examples(left_out, 10)}" * (unit == "sample")
            note(uns, f"Left out, by {self}: {amount(len(left_out), unit)}{names}.")
            uns[NOT_CHOSEN] = amount(len(left_out), unit)

    def of(self, adata: AnnData, donors: str | None = None) -> AnnData:
        if not self:
            return adata
        rows = self.rows(adata.obs, donors)
        chosen = adata[rows].copy()
        self.record(chosen.uns, adata.obs_names[~rows], "sample")
        return chosen

    def __str__(self) -> str:
        given = [("--keep", *one) for one in self.keep] + [("--drop", *one) for one in self.drop]
        return " ".join(map(" ".join, given))


def _having(obs: pd.DataFrame, names: list[pd.Index], column: str, level: str) -> np.ndarray:
    """Look in the column, or if there are any in the lists of names."""
    require_columns(obs, [] if names else [column])
    candidates = [as_levels(pd.Series(one)) for one in names or [obs[column]]]
    for levels in candidates:
        if (found := level_named(level, levels.categories)) in levels.categories:
            return np.asarray(levels == found)
    known = examples(candidates[0].categories, 20)
    raise InputError(f"No sample has {level!r} in {column!r}. Choose among {known}.")
