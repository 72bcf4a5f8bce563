"""Ontologies in OBO format."""

import io

import networkx as nx
import obonet

from netfdr._io.files.unpack import PathLike, damaged, existing_file, read_text
from netfdr._utils.errors import InputError


def read_ontology(path: PathLike) -> nx.DiGraph:
    """Read an OBO file, for `netfdr.kernels.hierarchy`.

    Parameters
    ----------
    path
        Such as `go-basic.obo`.

    Returns
    -------
    networkx.DiGraph
        An edge from each term to its `is_a` and `part_of` parents, with a `name` and a
        `namespace` on each term. Obsolete terms are left out. `graph["version"]` is the release.
    """
    file = existing_file(path)
    text = "\n".join(line.strip() for line in read_text(file).split("\n"))
    # The parser wants a blank line before each stanza and none within.
    text = "\n".join(filter(None, text.split("\n"))).replace("\n[", "\n\n[")
    if "[Term]" not in text:
        raise InputError(f"{file.name} has no [Term]. Give an ontology in OBO format.")
    try:
        parsed = obonet.read_obo(io.StringIO(text))
    except (ValueError, KeyError) as error:
        raise damaged(file, error) from error
    graph = nx.DiGraph(version=parsed.graph.get("data-version", "unknown"))
    for term, data in sorted(parsed.nodes(data=True)):
        graph.add_node(term, name=data.get("name", term), namespace=data.get("namespace", ""))
    edges = parsed.edges(keys=True)
    graph.add_edges_from((a, b) for a, b, relation in edges if relation in ("is_a", "part_of"))
    return graph
