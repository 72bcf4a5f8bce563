"""Write a run into the caller's AnnData, whether plain, a view, backed or lazily read."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._records.tested import LONE
from netfdr._utils.errors import InputError
from netfdr._utils.matrices import as_frame
from netfdr._utils.names import storable


def stored_name(name: Hashable) -> str:
    return "only" if name is LONE else storable(name)


class SideBySide:
    """Gathers the contrasts' matrices, genes x any columns, into one."""

    def __init__(self) -> None:
        self._parts: list[np.ndarray] = []

    def add(self, *matrices: np.ndarray) -> np.ndarray:
        """Return where their columns start and stop."""
        start = sum(part.shape[1] for part in self._parts)
        self._parts += matrices
        return np.array([start, start + sum(matrix.shape[1] for matrix in matrices)])

    def joined(self) -> np.ndarray | None:
        return np.hstack(self._parts) if self._parts else None


@dataclass(frozen=True)
class Annotations:
    tables: Mapping[Any, pd.DataFrame]  # by contrast
    prefix: str  # of their columns
    uns: Mapping[str, Any]
    varm: Mapping[str, Any]  # None only removes an earlier run's
    obsm: Mapping[str, np.ndarray] = field(default_factory=dict)
    replaces: Sequence[str] = ()  # columns that an earlier run may have had beside these
    var: Mapping[str, Any] = field(default_factory=dict)  # columns that all contrasts share
    removes: Sequence[str] = ()  # the keys of a run that this one takes the place of

    def write(self, adata: AnnData, copy: bool = False) -> AnnData | None:
        """Write a lone table to `.var`, or several to `.varm`, in place of any earlier run's."""
        if adata.isbacked and adata.is_view and not copy:
            raise InputError(
                "A view of a backed AnnData cannot be annotated in place. Use copy=True, or call"
                " .to_memory() first."
            )
        if copy:
            adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
        names = {self.prefix + column: column for column in next(iter(self.tables.values()), ())}
        earlier = [*names, *(self.prefix + column for column in self.replaces)]
        var = as_frame(adata.var).drop(columns=earlier, errors="ignore")
        if LONE in self.tables:
            var = var.assign(**{x: self.tables[LONE][y].values for x, y in names.items()})
        adata.var = var.assign(**self.var)  # this also turns a view into an object of its own
        for name in (*earlier, *self.varm):
            adata.varm.pop(name, None)
        for name, place in product(self.removes, (adata.uns, adata.varm, adata.obsm)):
            place.pop(name, None)
        if LONE not in self.tables:
            for name, column in names.items():
                frame = {storable(x): table[column].values for x, table in self.tables.items()}
                adata.varm[name] = pd.DataFrame(frame, index=adata.var_names)
        adata.varm.update({name: x for name, x in self.varm.items() if x is not None})
        adata.obsm.update(self.obsm)
        adata.uns.update(self.uns)
        return adata if copy else None
