import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import netfdr as nf
from netfdr._adjust.checks.structure import Structure
from netfdr._network.aliases import resolve_aliases
from tests.studies import same_network

EDGES = [("B", "A", 0.5), ("A", "B", 0.9), ("A", "B", 0.2), ("C", "C", 1.0), ("B", "C", 2.0)]


def test_loops_repeats_and_two_way_edges_are_tidied():
    network = nf.Network.from_edges(EDGES)
    assert list(network.nodes) == ["A", "B", "C"]
    assert network.adjacency.toarray().tolist() == [[0, 0.9, 0], [0.9, 0, 2], [0, 2, 0]]


def test_networkx_and_matrices_agree_with_the_edge_list():
    expected, graph = nf.Network.from_edges(EDGES), nx.MultiDiGraph()
    graph.add_nodes_from("ABC")
    graph.add_weighted_edges_from(EDGES)
    assert same_network(nf.Network.from_networkx(graph), expected)
    assert same_network(nf.Network.from_networkx(expected.to_networkx()), expected)
    assert same_network(nf.Network(sparse.triu(expected.adjacency), "ABC"), expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nf.Network.from_edges([("A", "B", -1)]), "negative"),
        (lambda: nf.Network.from_edges([("A", "B", np.nan)]), "missing"),
        (lambda: nf.Network.from_edges([("A", "B", "strong")]), "numbers"),
        (lambda: nf.Network.from_edges([("A", None)]), "lack a gene"),
        (lambda: nf.Network.from_edges([]), "at least one row"),
        (lambda: nf.Network(np.ones((2, 2)), ["A", "A"]), "repeat"),
        (lambda: nf.Network(np.ones((2, 2)), ["A"]), "one name for each"),
    ],
)
def test_bad_networks(make, message):
    with pytest.raises(nf.InputError, match=message):
        make()


@pytest.fixture
def named():
    network = nf.Network.from_edges(
        [("TP53", "MDM2"), ("MDM2", "SEPTIN2"), ("ATM", "TP53"), ("ATM", "C9orf72")]
    )
    claims = [
        ("ENSG00000141510", "TP53", 0),
        ("7157", "TP53", 0),
        ("SEPT2", "SEPTIN2", 2),
        ("ATM", "MDM2", 2),
        ("P53", "TP53", 2),
        ("P53", "MDM2", 2),
        ("LONER", "LONER", 0),
        ("LONER", "ATM", 2),
    ]
    network._aliases = resolve_aliases(
        pd.DataFrame(claims, columns=["alias", "name", "rank"]), network.nodes
    )
    return network


def place(network, ids):
    return Structure(network).place(pd.DataFrame(ids))


@pytest.mark.parametrize(
    ("given", "node"),
    [
        ("ENSG00000141510.17", "TP53"),
        (7157.0, "TP53"),
        (" tp53 ", "TP53"),
        ("TP53|7157", "TP53"),
        ("?|7157", "TP53"),
        ("ENSG00000141510.17_TP53", "TP53"),
        ("MIR1 /// MDM2", "MDM2"),
        ("C9ORF72", "C9orf72"),
        ("SEPT2", "SEPTIN2"),
        ("ATM", "ATM"),  # official, though also an alias of MDM2
        ("LONER", None),  # official without an edge, though also an alias of ATM
        ("P53", None),  # ambiguous
        ("TP53.1", None),
        (None, None),
    ],
)
def test_matching(named, given, node):
    found = place(named, [given, "MDM2", "ATM"]).node[0]
    assert (named.nodes[found] if found >= 0 else None) == node


def test_the_report_tells_unknown_ids_from_genes_without_edges(named):
    match = place(named, ["TP53", "ATM", "LONER", "WHAT", "2-Sep", "2024-03-01"])
    assert match.report(np.ones(6, bool)) == {
        "matched": 2,
        "match_rate": 2 / 6,
        "known_without_edges": 1,
        "not_recognised": 3,
        "turned_into_dates": 2,
    }
    assert "Excel" in match.warnings[0]


@pytest.mark.parametrize(
    "suffix", ["_S15", "_pY1068_M2", " (T7)", ":K12", "-2", ".M1.0.01", "-201", "@loss_of_function"]
)
def test_ids_with_a_suffix_match_their_gene(named, suffix):
    genes = ["TP53", "ATM", "MDM2", "ATM"]
    assert list(named.nodes[place(named, [gene + suffix for gene in genes]).node]) == genes


def test_only_sites_lose_their_suffix_where_that_is_not_the_custom(named):
    node = place(named, ["TP53", "MDM2", "ATM", "ATM_S1981", "ATM-AS1", "TP53-like"]).node
    assert (node >= 0).tolist() == [True] * 4 + [False] * 2


def test_a_date_counts_once_and_blank_ids_are_not_blamed_on_the_species(named, network):
    ids = ["TP53", "ATM", "2-Sep"]
    assert place(named, {"gene": ids, "symbol": ids}).warnings[0].startswith("1 gene id looks")
    (warning,) = place(network, [*network.nodes[:10], *[""] * 490, *[None] * 500]).warnings
    assert warning.startswith("990 of 1,000 rows have no gene id")
    with pytest.raises(nf.InputError, match="blank"):
        place(named, ["", " ", None])


def test_probes_are_matched_through_their_symbol_column(named):
    match = place(named, {"probe": ["1_at", "2_at", "3_at"], "symbol": ["TP53", None, "TP53"]})
    assert match.node.tolist() == [4, -2, 4]


def test_mouse_symbols_on_a_human_network_stop_with_a_hint(named):
    with pytest.raises(nf.InputError, match=r"'Trp53'.*'ATM'.*species"):
        place(named, ["Trp53", "Mdm2", "Atm", "Septin2"])


def test_row_numbers_are_not_taken_for_entrez_ids(named):
    with pytest.raises(nf.InputError, match="row numbers"):
        place(named, np.arange(8000, 0, -1))


def test_real_mouse_data_stops_on_the_human_network(data, human):
    mouse = nf.read_network(data / "networks/string_v12_mouse_800.tsv.gz")
    for ids in (mouse.nodes, nf.read_results(data / "reference/bottomly_deseq2.csv.gz").index):
        with pytest.raises(nf.InputError, match="different species"):
            nf.adjust(pd.Series(0.5, ids), human)
