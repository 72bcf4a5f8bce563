from . import datasets, get, kernels, pl, tl
from ._adjust.many import Results, adjust_many
from ._adjust.panel import design_panel
from ._adjust.result import Result
from ._adjust.single import adjust
from ._io.counts.read import read_counts
from ._io.networks import read_network
from ._io.ontology import read_ontology
from ._io.results.read import read_results
from ._io.results.write import write_results
from ._io.values.read import read_values
from ._network.network import Network
from ._report import write_report
from ._utils.errors import ConvergenceWarning, DownloadError, InputError, NetfdrWarning
from .get._graphml import write_graphml

__all__ = [
    "ConvergenceWarning",
    "DownloadError",
    "InputError",
    "NetfdrWarning",
    "Network",
    "Result",
    "Results",
    "adjust",
    "adjust_many",
    "datasets",
    "design_panel",
    "get",
    "kernels",
    "pl",
    "read_counts",
    "read_network",
    "read_ontology",
    "read_results",
    "read_values",
    "tl",
    "write_graphml",
    "write_report",
    "write_results",
]
__version__: str
