"""Read results out of an annotated AnnData or a `Result`."""

from netfdr.get._explain import Explanation, explain
from netfdr.get._expression import expression
from netfdr.get._gene_sets import gene_sets
from netfdr.get._modules import modules
from netfdr.get._results import results
from netfdr.get._summary import summary

__all__ = ["Explanation", "explain", "expression", "gene_sets", "modules", "results", "summary"]
