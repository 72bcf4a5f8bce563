"""Tested gene sets as a table."""

import pandas as pd
from anndata import AnnData

from netfdr._stored.gene_sets import DEFAULT_KEY, SetRecord
from netfdr._stored.read import choose_contrast
from netfdr.get._set_summary import describe_collections


def gene_sets(adata: AnnData, group: str | None = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """Return the results of `netfdr.tl.gene_sets` as a table.

    Parameters
    ----------
    adata
        After `netfdr.tl.gene_sets`.
    group
        One contrast, where there are several. By default all are given, with a first column
        `contrast`.
    key
        The `key_added` of the run.

    Returns
    -------
    pandas.DataFrame
        A row for each tested set, the least q-value first: `set`, `collection`, `n_genes` that were
        tested, `direction`, `effect` (their typical log2 fold change), `pvalue`, `qvalue`,
        `significant`, `theme` (the called set that stands for it) and the `genes` that carry it,
        joined by commas. A test of several coefficients has no direction and no effect.
        `attrs["note"]` says how many genes and sets matched.
    """
    record = SetRecord.of(adata, key)
    table = record.table(None if group is None else choose_contrast(record.names, group))
    table.attrs["note"] = describe_collections(record)
    return table
