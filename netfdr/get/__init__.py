"""Read results out of an annotated AnnData or a `Result`."""

from netfdr.get._explain import Explanation, explain
from netfdr.get._modules import modules
from netfdr.get._results import results

__all__ = ["Explanation", "explain", "modules", "results"]
