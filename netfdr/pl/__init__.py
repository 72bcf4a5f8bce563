"""Plots of an annotated AnnData or a `Result`.

As in scanpy, each takes `ax` to draw on and `show`: a plot is shown unless you give `ax`, `save`
or `show=False`, and if it is not shown its axes are returned. `save` names a file that ends in
.svg, .pdf or .png; in the first two, text can still be edited. `group` picks the contrast where
there are several, and `key` is the `key_added` of the run.
"""

from netfdr.pl._compare import compare
from netfdr.pl._diagnostics import cross_validation, discoveries, pvalue_histograms
from netfdr.pl._dotplot import dotplot
from netfdr.pl._expression import counts, heatmap
from netfdr.pl._gene_sets import gene_sets
from netfdr.pl._samples import samples
from netfdr.pl._structure import network, prior
from netfdr.pl._volcano import volcano

__all__ = [
    "compare",
    "counts",
    "cross_validation",
    "discoveries",
    "dotplot",
    "gene_sets",
    "heatmap",
    "network",
    "prior",
    "pvalue_histograms",
    "samples",
    "volcano",
]
