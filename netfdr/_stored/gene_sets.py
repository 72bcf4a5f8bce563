"""How a test of gene sets lies in an AnnData.

| Where | Holds |
| --- | --- |
| `.uns[key]` | the settings, how each collection matched, and the `table` of all contrasts |
| `.varm[key_members]` | genes x the sets that any contrast calls: their weights, sparse |
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from netfdr._records.sets import Catalogue
from netfdr._records.tested import LONE, Name
from netfdr._stored.annotate import Annotations
from netfdr._utils.errors import InputError, warn
from netfdr._utils.formats import RESULT_FORMAT, require_readable
from netfdr._utils.matrices import in_memory, with_tables_read

DEFAULT_KEY = "netfdr_sets"


def set_annotations(
    key: str, tables: Mapping[Name, pd.DataFrame], catalogue: Catalogue, settings: Mapping[str, Any]
) -> Annotations:
    """Take `settings` that have the `study`, and the `checksum` of its scores."""
    table = tables[LONE] if LONE in tables else pd.concat(tables, names=["contrast"]).reset_index(0)
    table = table.sort_values(["qvalue", "pvalue"], kind="stable")
    called = np.unique(table.index[table["significant"]])
    record = {
        "format_version": RESULT_FORMAT,
        **settings,
        "names": [name for name in tables if name is not LONE],
        "table": table.reset_index(drop=True),
        "called": catalogue.sets["set"].iloc[called].tolist(),
    }
    members = sparse.csr_matrix(catalogue.members[called].T, dtype=np.float32)
    return Annotations({}, "", {key: record}, {f"{key}_members": members if len(called) else None})


def is_set_record(record: object) -> bool:
    return isinstance(record, Mapping) and {"table", "study"} <= set(record)


@dataclass(frozen=True)
class SetRecord:
    """A stored test of gene sets."""

    adata: AnnData
    key: str = DEFAULT_KEY

    @classmethod
    def of(cls, adata: AnnData, key: str) -> "SetRecord":
        adata = with_tables_read(adata)
        record: Any = getattr(adata, "uns", {}).get(key)
        if not is_set_record(record):
            raise InputError(
                f"There is no test of gene sets under the key {key!r}. Run netfdr.tl.gene_sets on"
                " an AnnData of counts first."
            )
        require_readable(record)
        now = adata.uns.get(f"{record['study']}_scores", {}).get("checksum", record["checksum"])
        if now != record["checksum"]:
            warn(
                f"The gene sets under {key!r} come from a test that has since been replaced. They"
                " still describe the earlier test. Run netfdr.tl.gene_sets again."
            )
        return cls(adata, key)

    @property
    def settings(self) -> Mapping[str, Any]:
        return self.adata.uns[self.key]

    @property
    def names(self) -> list[Name]:
        return list(map(str, self.settings["names"])) or [LONE]

    @property
    def collections(self) -> pd.DataFrame:
        return pd.DataFrame(dict(self.settings["collections"]))

    def table(self, name: Name = LONE) -> pd.DataFrame:
        """Return one contrast's rows, or else all."""
        table = self.settings["table"]
        if name is not LONE:
            table = table[table["contrast"] == name].drop(columns="contrast")
        blank = {x: table[x].mask(table[x] == "") for x in ("direction", "theme")}
        return table.assign(**blank).reset_index(drop=True)

    def themes(self, name: Name) -> pd.DataFrame:
        """Return the sets that stand for others, by the `least_q` of their themes' `n_sets`."""
        called = self.table(name).query("significant")
        groups = called.groupby("theme", sort=False)["qvalue"]
        called = called.assign(n_sets=groups.transform("size"), least_q=groups.transform("min"))
        return called.loc[groups.ngroup()[called["set"] == called["theme"]].sort_values().index]

    @property
    def has_members(self) -> bool:
        return f"{self.key}_members" in self.adata.varm

    def members(self, sets: pd.Series) -> sparse.csr_array:
        """Return these called sets x genes."""
        columns = pd.Index(self.settings["called"]).get_indexer(sets)
        matrix = sparse.csc_array(in_memory(self.adata.varm[f"{self.key}_members"]))
        return sparse.csr_array(matrix[:, columns].T)
