"""A finished analysis, and its rows for the result files."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._adjust.checks.structure import Structure
from netfdr._io.files.notes import NOTES
from netfdr._records.tested import Name
from netfdr._stored.contrast import Stored
from netfdr._stored.gene_sets import SetRecord
from netfdr._stored.study import StudyRecord, true_names
from netfdr._utils.names import free_name, symbol_column
from netfdr._workflow.request import Request
from netfdr.get._modules import GeneSets


@dataclass(frozen=True)
class Analysis:
    table: pd.DataFrame
    columns: list[str]  # netfdr's own, among the table's
    info: dict[str, Any]
    contrasts: dict[Name, Stored]
    structure: Structure | None
    adata: AnnData | None = None
    study: StudyRecord | None = None  # where this run tested the samples
    sets: SetRecord | None = None
    module_terms: GeneSets | None = None  # to name the modules by, where no sets were tested

    @property
    def record(self) -> dict[str, Any]:
        """Return `info` under the contrasts' own names, which in an h5ad cannot have a slash."""
        names = true_names(self.info) | true_names(self.study.settings if self.study else {})
        return self.info if self.adata is None else _renamed(self.info, names)


def _renamed(record: Any, names: Mapping[str, str]) -> Any:
    if not isinstance(record, dict):
        return record
    return {names.get(key, key): _renamed(value, names) for key, value in record.items()}


def add_symbols(stored: Stored, given: pd.DataFrame) -> None:
    """Let the report name genes as the input does."""
    if (column := symbol_column(given)) is not None:
        stored.extras["symbol"] = given[column].to_numpy(object)


def for_files(stored: Stored) -> pd.DataFrame:
    placed = stored.extras["node"].to_numpy() >= 0
    names = np.where(placed, stored.names(), "")
    return stored.table.assign(network_gene=names, versus_baseline=stored.versus_baseline())


def source_record(request: Request, holder: Mapping[Any, Any]) -> dict[str, Any]:
    return {"file": request.file.name, "notes": list(holder.get(NOTES, ()))}


def side_by_side(given: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Join by position. A user's column makes way, under a suffix, for one of ours."""
    taken = {*ours.columns, *given.columns}
    renamed = given.rename(columns={name: free_name(name, taken) for name in ours.columns})
    parts = [part.reset_index(drop=True) for part in (renamed, ours)]
    return pd.concat(parts, axis=1).set_axis(given.index)
