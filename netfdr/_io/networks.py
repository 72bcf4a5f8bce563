"""Network files."""

import io
from pathlib import Path
from xml.etree.ElementTree import ParseError

import pandas as pd

from netfdr._io.files.numbers import has_decimal_comma, parse_numbers, require_numbers
from netfdr._io.files.unpack import (
    PathLike,
    damaged,
    existing_file,
    head,
    read_bytes,
    read_text,
)
from netfdr._io.gmt import read_gmt
from netfdr._io.input_file import file_format, read_table
from netfdr._network.aliases import resolve_aliases
from netfdr._network.network import Network
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import named, squeeze

_STEMS: tuple[str, ...] = ("officialsymbolinteractor", "preferredname")
_STEMS += ("node", "gene", "symbol", "genesymbol", "protein", "interactor")
_ALIAS_STEMS = ("entrezgeneinteractor", "systematicnameinteractor", "stringid")
_SIDES = (("a", "b"), ("1", "2"))
# The columns of the two ends, the most readable ids first.
ENDS = [
    *((stem + a, stem + b) for stem in (*_STEMS, "id", "name", *_ALIAS_STEMS) for a, b in _SIDES),
    *(("sourcegenesymbol", "targetgenesymbol"), ("source", "target"), ("from", "to")),
    *(("tf", "target"), ("regulator", "target"), ("bait", "prey")),
    *(("node1stringid", "node2stringid"), ("a", "b"), ("u", "v")),
]
WEIGHTS = (
    *("combinedscore", "weight", "weights", "score"),
    *("confidence", "edgeweight", "value", "correlation"),
)


def read_network(path: PathLike, *, min_score: float | None = None) -> Network:
    """Read a network file.

    Parameters
    ----------
    path
        An edge list (with or without header and weights; text, xlsx, parquet or rds), a STRING
        download or web export, BioGRID tab3, SIF, GraphML, or gene sets in GMT. Genes that share
        a set are linked, with a total weight of 1 from each set to each of its members.
    min_score
        Drop edges with a lower weight, on the file's own scale.

    Returns
    -------
    Network
        Undirected, without self-loops; a repeated edge keeps its largest weight.
    """
    file = existing_file(path)
    suffixes = [suffix.lower() for suffix in file.suffixes]
    aliases = None
    if ".gmt" in suffixes:
        network = Network.from_gene_sets(read_gmt(file))
    elif ".sif" in suffixes:
        network = _read_sif(file)
    elif ".graphml" in suffixes or b"<graphml" in head(file, 2000):
        network = _read_graphml(file)
    else:
        edges, aliases = _read_edges(file)
        network = Network.from_edges(edges)
    if min_score is not None:
        kept = network.adjacency
        if min_score > 0:
            kept = kept * (kept >= min_score)
        network = Network(kept, network.nodes)
    if not network.adjacency.nnz:
        raise InputError(
            f"{file.name} has no edge between two different genes. Check the file and any score"
            " cut."
        )
    if aliases is not None:
        network._aliases = resolve_aliases(aliases, network.nodes)
    network._source = {"source": file.name}
    return network


def _end_columns(labels: list[str]) -> list[tuple[int, int]]:
    keys = [squeeze(label) for label in labels]
    return [
        (keys.index(a), keys.index(b))
        for a, b in ENDS
        if a in keys and b in keys and (len(a) > 1 or set(keys) & set(WEIGHTS))
    ]


def _is_header(cells: list[str]) -> bool:
    return bool(_end_columns(cells)) or any(squeeze(cell) in WEIGHTS for cell in cells[2:])


def _read_edges(file: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the edges, and the other ids that the file gives for their ends."""
    table = read_table(file, _is_header, headless=True, as_text=file.stat().st_size < 2**24)
    if not table.shape[1] >= 2:
        raise InputError(
            f"{file.name} has one column ({examples(table.iloc[:, 0], 3)}). An edge list needs two"
            " genes on each line."
        )
    has_header = file_format(file) != "text" or isinstance(table.columns[0], str)
    table = table.drop(columns="") if "" in table and table.shape[1] > 2 else table
    pairs = _end_columns(list(map(str, table.columns))) if has_header else []
    if pairs:
        is_biogrid = squeeze(table.columns[pairs[0][0]]).startswith("official")
        weights = [] if is_biogrid else named(table, WEIGHTS)  # BioGRID's scores share no scale
    else:
        table, pairs, weights = _guess_columns(table, file.name)
    ends = table.iloc[:, list(pairs[0])].astype("string")
    edges = ends.set_axis(["a", "b"], axis=1).replace("-", None)
    if weights:
        edges["weight"] = require_numbers(table[weights[0]], has_decimal_comma(table[weights[:1]]))
    lone = table.iloc[:, 1:].isna().all(axis=1)  # a gene without partners, or a note
    whole = edges[["a", "b"]].notna().all(axis=1)
    if not whole.any():
        raise InputError(f"No line of {file.name} has two genes. Check that it is an edge list.")
    others = [
        pd.DataFrame({"alias": table.iloc[:, other].astype("string"), "name": edges[end]})
        for pair in pairs
        for end, other in zip("ab", pair, strict=True)
    ]
    aliases = pd.concat(others[2:] or [others[0][:0]]).dropna().drop_duplicates()
    return edges[whole & ~lone].astype({"a": object, "b": object}), aliases.assign(rank=0)


def _guess_columns(
    table: pd.DataFrame, name: str
) -> tuple[pd.DataFrame, list[tuple[int, int]], list[object]]:
    """Read unnamed columns as `gene gene [weight]`, or as SIF's `gene relation gene`."""
    first, second = (table.iloc[:200, i].astype(str) for i in (0, 1))
    # Whole numbers can be Entrez ids, but then both ends are.
    whole = second.str.fullmatch(r"-?\d+").mean() > 0.5 > first.str.fullmatch(r"\d+(\.0)?").mean()
    if whole or second.str.fullmatch(r"-?\d*[.,]\d*[1-9]\d*|.*\de-\d+").mean() > 0.5:
        raise InputError(
            f"The second column of {name} holds numbers ({examples(table.iloc[:, 1], 3)}), not"
            " genes. Give two genes and then a weight on each line. For a matrix, use"
            " netfdr.Network."
        )
    if table.shape[1] == 2:
        return table, [(0, 1)], []
    third = table.iloc[:, 2]
    text = parse_numbers(third, has_decimal_comma(third.to_frame()))[1]
    if list(text.index) == [table.index[0]] and len(table) > 1:  # a header of unknown words
        table, text = table.iloc[1:], text.iloc[:0]
    if len(text) < len(table) / 2:
        if table.shape[1] > 3 and not named(table, WEIGHTS):
            raise InputError(
                f"{name} has {table.shape[1]} columns and no header that says which is the weight."
                " Keep three columns, or name them source, target and weight. For a matrix, use"
                " netfdr.Network."
            )
        return table, [(0, 1)], named(table, WEIGHTS) or [table.columns[2]]
    middle_is_relation = table.iloc[:, 1].nunique() < min(10, third.nunique())
    return table, [(0, 2 if middle_is_relation else 1)], []


def _read_sif(file: Path) -> Network:
    text = read_text(file)
    separator = "\t" if "\t" in text else None
    rows = ([cell.strip() for cell in line.split(separator)] for line in text.split("\n"))
    return Network.from_edges((row[0], target) for row in rows for target in row[2:] if target)


def _read_graphml(file: Path) -> Network:
    import networkx as nx

    try:
        graph = nx.read_graphml(io.BytesIO(read_bytes(file)), force_multigraph=True)
    except InputError:
        raise
    except (ParseError, nx.NetworkXError, ValueError, KeyError, LookupError) as error:
        raise damaged(file, error) from error
    # Cytoscape and igraph number the nodes, and keep the gene in an attribute.
    keys = ("display name", "symbol", "name", "shared name", "label")
    numbered = all(node.lstrip("n").isdigit() for node in graph)
    names = {
        node: str(next((data[key] for key in keys if numbered and key in data), node)).strip()
        for node, data in graph.nodes(data=True)
    }
    edges = graph.edges(data=True)
    return Network.from_edges((names[a], names[b], _weight(data)) for a, b, data in edges)


def _weight(attributes: dict[str, object]) -> object:
    return next((x for key, x in attributes.items() if squeeze(key.split("::")[-1]) in WEIGHTS), 1)
