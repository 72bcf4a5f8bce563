"""A finished analysis, and its rows for the result files."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from anndata import AnnData

from netfdr._adjust.checks.structure import Structure
from netfdr._io.files.notes import NOTES
from netfdr._records.columns import columns_of
from netfdr._records.tested import Name
from netfdr._stored.run import Run
from netfdr._stored.study import true_names
from netfdr._utils.names import free_name
from netfdr._workflow.request import Request


@dataclass(frozen=True)
class Analysis:
    table: pd.DataFrame
    columns: list[str]  # netfdr's own, among the table's
    info: dict[str, Any]
    run: Run
    structure: Structure | None
    given: Mapping[Name, pd.DataFrame]  # the user's own columns, in each contrast's rows
    adata: AnnData | None = None

    @property
    def record(self) -> dict[str, Any]:
        """Return `info` under the contrasts' own names, which in an h5ad cannot have a slash."""
        names = true_names(self.info) | true_names(self.run.settings)
        return self.info if self.adata is None else _renamed(self.info, names)


def _renamed(record: Any, names: Mapping[str, str]) -> Any:
    if not isinstance(record, dict):
        return record
    return {names.get(key, key): _renamed(value, names) for key, value in record.items()}


def with_results(given: pd.DataFrame, ours: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return the table, and netfdr's columns in it. A user's `symbol` gets its blanks filled."""
    own = [name for name in columns_of("genes") if list(given.columns).count(name) == 1]
    given, added = given.copy(deep=False), ours.drop(columns=own)
    for name in own:
        text, known = given[name].astype(object), ours[name].to_numpy(object)
        if (fills := (text.isna() | text.eq("")).to_numpy() & pd.notna(known)).any():
            given[name] = text.mask(fills, known)
    return side_by_side(given, added), list(added)


def source_record(request: Request, holder: Mapping[Any, Any]) -> dict[str, Any]:
    return {"file": request.file.name, "notes": list(holder.get(NOTES, ()))}


def side_by_side(given: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Join by position. A user's column makes way, under a suffix, for one of ours."""
    taken = {*ours.columns, *given.columns}
    renamed = given.rename(columns={name: free_name(name, taken) for name in ours.columns})
    parts = [part.reset_index(drop=True) for part in (renamed, ours)]
    return pd.concat(parts, axis=1).set_axis(given.index)
