"""Results as a table."""

import pandas as pd
from anndata import AnnData

from netfdr._adjust.result import Result
from netfdr._records.columns import COLUMNS
from netfdr._records.tested import LONE
from netfdr._stored.read import contrast_names, read_stored


def results(
    adata: AnnData | Result, group: str | None = None, *, key: str = "netfdr"
) -> pd.DataFrame:
    """Return the results of `netfdr.tl.netfdr` as a table.

    Parameters
    ----------
    adata
        An annotated AnnData, or a `Result`.
    group
        One contrast, where there are several. By default they are stacked, with a first
        column `group`.
    key
        The `key_added` of the run.

    Returns
    -------
    pandas.DataFrame
        Indexed by gene, in the order of `.var`: the columns of `Result.table`; after `deseq2`, `z`,
        `direction`, `log2FoldChange_shrunk`, `lfc_low`, `lfc_high` and `lfc_disagrees`; mean
        expression (`baseMean`) and `log2FoldChange` where they are known; and plain
        Benjamini-Hochberg as `qvalue_bh`.
    """
    names = contrast_names(adata, key)
    if group is None and names != [LONE]:
        tables = {name: results(adata, name, key=key) for name in names}
        return pd.concat(tables, names=["group"]).reset_index("group")
    stored = read_stored(adata, key, group)
    shown = {x.name: x.role for x in COLUMNS if x.shown} | {"qvalue_bh": "qvalue_bh"}
    extras = {name: stored.extras[x].to_numpy() for name, x in shown.items() if x in stored.extras}
    return stored.table.assign(**extras)
