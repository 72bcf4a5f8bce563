"""Read results of any format from an AnnData, or from a `Result`."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netfdr._adjust.many import LONE
from netfdr._adjust.result import Result
from netfdr._stored.contrast import Stored
from netfdr._stored.write import ONLY, contrast_record, storable, structure_record
from netfdr._utils.errors import InputError, examples
from netfdr._utils.formats import require_readable
from netfdr._utils.matrices import with_tables_read

if TYPE_CHECKING:
    from anndata import AnnData

FORMAT_1_COLUMNS = (
    *("pvalue", "prior_null", "lfdr", "lfdr_marginal", "qvalue"),
    *("significant", "significant_gated", "in_network"),
)
COLUMNS = (*FORMAT_1_COLUMNS, "weight", "significant_mirror")
FLAGS = ("significant", "significant_gated", "in_network", "significant_mirror")


def by_gene(frame: pd.DataFrame, genes: pd.Index) -> pd.DataFrame:
    """Line rows up with genes by name, for an object that was subset or reordered since."""
    return frame if frame.index.equals(genes) else frame[~frame.index.duplicated()].reindex(genes)


def stored_of(results: Mapping[Hashable, Result]) -> dict[Hashable, Stored]:
    """View results on one structure as if they had been stored and read back."""
    shared = structure_record(next(iter(results.values())))
    fits = {name: contrast_record(result) for name, result in results.items()}
    return {
        name: Stored(
            one.table,
            pd.DataFrame(fits[name]["genes"], one.table.index),
            one.info,
            fits[name],
            shared,
        )
        for name, one in results.items()
    }


def contrast_names(adata: AnnData | Result, key: str) -> list[str] | None:
    """List the contrasts that have results, or return None for a lone one."""
    if isinstance(adata, Result):
        return None
    adata = with_tables_read(adata)
    if key not in getattr(adata, "uns", ()) or f"{key}_fit" not in adata.uns:
        raise InputError(
            f"There are no netfdr results under the key {key!r}. Run netfdr.tl.netfdr on an AnnData"
            " first."
        )
    record = adata.uns[key]
    require_readable(record)
    return (
        [name for name in record["names"] if storable(name) in record["contrasts"]]
        if "contrasts" in record
        else None
    )


def read_stored(adata: AnnData | Result, key: str = "netfdr", group: str | None = None) -> Stored:
    if isinstance(adata, Result):
        return stored_of({LONE: adata})[LONE]
    adata = with_tables_read(adata)
    names = contrast_names(adata, key)
    if names is None:
        if group is not None:
            raise InputError(
                f"There is one contrast here, so there is no group {group!r}. Leave group out."
            )
        name, info = ONLY, adata.uns[key]
    else:
        name = storable(names[0] if group is None and len(names) == 1 else group)
        if name not in adata.uns[key]["contrasts"]:
            there = "several contrasts" if group is None else f"other contrasts, but not {group!r}"
            raise InputError(
                f"There are results for {there}. Choose one with group=: {examples(names, 20)}."
            )
        info = adata.uns[key]["contrasts"][name]
    table = _table(
        lambda column: (
            adata.varm[f"{key}_{column}"][name] if names else adata.var[f"{key}_{column}"]
        ),
        info,
    )
    shared = adata.uns[f"{key}_fit"]
    fit = shared["contrasts"][name]
    extras = by_gene(pd.DataFrame(fit["genes"], index=pd.Index(shared["genes"])), table.index)
    return Stored(
        table, extras.assign(node=extras["node"].fillna(-1).astype(np.int64)), info, fit, shared
    )


def _table(column: Callable[[str], pd.Series], info: Mapping[str, Any]) -> pd.DataFrame:
    if info["format_version"] > 1:
        return pd.DataFrame({name: column(name) for name in COLUMNS})
    # Format 1 has no weights, and its answer was Rule 2's unless it fell back to BH.
    table = pd.DataFrame({name: column(name) for name in FORMAT_1_COLUMNS})
    return table.assign(
        weight=np.nan, significant_mirror=table["significant"] & (not info["fallback"])
    )
