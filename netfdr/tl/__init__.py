"""Tools that annotate an AnnData, in scanpy's manner."""

from netfdr.tl._deseq2 import deseq2
from netfdr.tl._gene_sets import gene_sets
from netfdr.tl._netfdr import netfdr
from netfdr.tl._permutation import permutation_check
from netfdr.tl._pseudobulk import pseudobulk
from netfdr.tl._robust_test import robust_test

__all__ = ["deseq2", "gene_sets", "netfdr", "permutation_check", "pseudobulk", "robust_test"]
