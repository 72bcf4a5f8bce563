"""Expression values for figures."""

import pandas as pd
from anndata import AnnData

from netfdr._stored.read import read_study
from netfdr._stored.samples import Samples, samples_of


def expression(adata: AnnData, adjusted: bool = False, *, key: str | None = None) -> pd.DataFrame:
    """Return normalised log2 values with a steady variance, for heatmaps and clustering.

    This is DESeq2's `vst`, on the robust test's normalisation. Test the counts, and not these.
    Measured values are given as they were tested, with NaN where they are missing.

    Parameters
    ----------
    adata
        After `netfdr.tl.deseq2` or `netfdr.tl.robust_test`.
    adjusted
        Take out the design's other terms, such as batches or patients.
    key
        The `key_added` of `tl.deseq2` or of `tl.netfdr`, if there are several runs.

    Returns
    -------
    pandas.DataFrame
        Genes x the samples that were tested, both in the order of `adata`.
    """
    return expression_of(samples_of(read_study(adata, key)), adjusted)


def expression_of(samples: Samples, adjusted: bool = False) -> pd.DataFrame:
    genes = samples.study.adata.var_names
    return pd.DataFrame(samples.values(adjusted=adjusted).T, genes, samples.obs.index, copy=False)
