"""Results as a table."""

import pandas as pd
from anndata import AnnData

from netfdr._adjust.result import Result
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
        Indexed by gene, in the order of `.var`, with netfdr's columns of results.tsv: those of
        `Result.table`; `baseMean`, `log2FoldChange` and `padj` where they are known; after
        `deseq2`, the tests' other columns and the shrunken fold changes; `network_gene`,
        `versus_baseline`, `symbol` and `description`. `qvalue_bh` is plain Benjamini-Hochberg.
    """
    names = contrast_names(adata, key)
    if group is None and names != [LONE]:
        tables = {name: results(adata, name, key=key) for name in names}
        return pd.concat(tables, names=["group"]).reset_index("group")
    stored = read_stored(adata, key, group)
    test = stored.of_test()
    first = {name: test.pop(name) for name in ("baseMean", "log2FoldChange") if name in test}
    table = stored.table.assign(**first, qvalue_bh=stored.extras["qvalue_bh"].to_numpy(), **test)
    return table.assign(
        **{x: y.to_numpy() for x, y in stored.for_files().items() if x not in table}
    )
