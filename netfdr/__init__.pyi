from . import datasets, get, kernels, tl
from ._adjust import adjust
from ._errors import ConvergenceWarning, DownloadError, InputError, NetfdrWarning
from ._io.counts import read_counts
from ._io.networks import read_network
from ._io.ontology import read_ontology
from ._io.results import read_results
from ._io.write import write_results
from ._many import Results, adjust_many
from ._network.network import Network
from ._panel import design_panel
from ._result import Result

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
    "read_counts",
    "read_network",
    "read_ontology",
    "read_results",
    "tl",
    "write_results",
]
__version__: str
