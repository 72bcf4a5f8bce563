"""Read results out of an annotated AnnData or a `Result`."""

from netfdr.get._explain import Explanation, explain
from netfdr.get._gene_sets import gene_sets
from netfdr.get._modules import modules
from netfdr.get._results import results

__all__ = ["Explanation", "explain", "gene_sets", "modules", "results"]
