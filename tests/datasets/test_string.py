import gzip
import subprocess
import sys

import pandas as pd
import pytest

import netfdr as nf
from netfdr._adjust.checks.structure import Structure
from netfdr.datasets import _download
from tests.server import FAULTS

FILES = {
    "protein.info": "#string_protein_id\tpreferred_name\tprotein_size\tannotation\n"
    + "".join(
        f'9606.P{i}\t{name}\t100\tA "quote\n'
        for i, name in enumerate(["TP53", "MDM2", "NA", "MDM2", "LONER"])
    ),
    "protein.aliases": "#string_protein_id\talias\tsource\n"
    "9606.P0\tENSG00000141510\tEnsembl_gene\n9606.P0\t7157\tEnsembl_HGNC_entrez_id\n"
    "9606.P1\tHDM2\tEnsembl_HGNC_prev_symbol\n9606.P0\tTP63\tBioMart_HUGO_Paralog\n"
    "9606.P0\tLONER\tEnsembl_HGNC_alias_symbol\n9606.P0\tcaf\u00e9 au lait\tKEGG_NAME\n",
    "protein.links": "protein1 protein2 combined_score\n"
    + "".join(
        f"9606.P{a} 9606.P{b} {s}\n9606.P{b} 9606.P{a} {s}\n"
        for a, b, s in [(0, 1, 900), (0, 3, 950), (1, 3, 999), (0, 2, 700), (0, 4, 699)]
    ),
    "protein.physical.links": "protein1\tprotein2\tcombined_score\n9606.P1\t9606.P2\t800\n",
}


def route(kind):
    return f"/download/{kind}.v12.0/9606.{kind}.v12.0.txt.gz"


@pytest.fixture
def string_server(server, monkeypatch):
    server.routes |= {route(kind): gzip.compress(text.encode()) for kind, text in FILES.items()}
    monkeypatch.setenv("NETFDR_STRING_URL", server.url)
    return server


def edges(network):
    return sorted((*sorted((a, b)), w) for a, b, w in network.to_networkx().edges(data="weight"))


EXPECTED = [("MDM2", "TP53", 0.95), ("NA", "TP53", 0.7)]


def test_proteins_become_genes_with_their_ids(string_server):
    network = nf.datasets.string()
    assert edges(network) == EXPECTED
    ids = ["ENSG00000141510.3", "7157", "HDM2", "9606.P2", "TP63", "LONER"]
    assert Structure(network).place(pd.DataFrame(ids)).node.tolist() == [2, 2, 0, 1, -2, -1]
    assert edges(nf.datasets.string(physical=True)) == [("MDM2", "NA", 0.8)]


def test_a_cache_of_an_earlier_release_gains_descriptions_offline(string_server, tmp_path):
    nf.datasets.string()
    next(tmp_path.rglob("9606.genes.*.npz")).unlink()
    string_server.log.clear()
    assert nf.datasets.string()._genes.descriptions["LONER"] == 'A "quote'
    assert not string_server.log


def test_a_byte_that_is_not_utf8_costs_only_its_alias(string_server):
    string_server.routes[route("protein.aliases")] = gzip.compress(
        FILES["protein.aliases"].encode("latin-1")
    )
    assert edges(nf.datasets.string()) == EXPECTED


def test_later_calls_need_no_connection(string_server):
    nf.datasets.string()
    string_server.log.clear()
    assert edges(nf.datasets.string(9606, "12")) == EXPECTED
    assert len(edges(nf.datasets.string(min_score=400))) == 3
    assert not string_server.log


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_reply_is_retried_and_never_kept(string_server, fault, tmp_path, monkeypatch):
    monkeypatch.setattr(_download, "TIMEOUT", (5, 0.3 if fault == "stalled" else 5))
    string_server.faults[route("protein.links")] = [FAULTS[fault]] * 4
    with pytest.raises(nf.DownloadError, match=f"{string_server.url}.*NETFDR_STRING_URL"):
        nf.datasets.string()
    assert {path.suffix for path in (tmp_path / "cache").rglob("*.*")} <= {".lock"}
    assert edges(nf.datasets.string()) == EXPECTED  # one more bad reply, then a good one


def test_without_a_connection_the_error_offers_a_mirror_and_a_local_file(string_server):
    string_server.server_close()
    with pytest.raises(nf.DownloadError, match=r"no connection.*mirror.*read_network"):
        nf.datasets.string()


def test_an_unknown_version_is_not_retried(string_server):
    with pytest.raises(nf.DownloadError, match=r"404.*version"):
        nf.datasets.string(version="99.0")
    assert len(string_server.log) == 1


def test_a_damaged_cache_file_is_rebuilt(string_server, tmp_path):
    nf.datasets.string()
    for parsed in (tmp_path / "cache").rglob("*.npz"):
        parsed.write_bytes(parsed.read_bytes()[:200])
    assert edges(nf.datasets.string()) == EXPECTED


def test_processes_share_one_download(string_server):
    terms = b"#string_protein_id\tcategory\tterm\tdescription\n9606.P0\tReactome Pathways\t1\tA\n"
    string_server.routes[route("protein.enrichment.terms")] = gzip.compress(terms)
    command = [sys.executable, "-m", "netfdr", "fetch", "string"]
    running = [
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        for _ in range(3)
    ]
    assert {process.communicate()[0] for process in running} == {
        "In the cache: <Network of 3 nodes and 2 edges>\n"
        "In the cache: 1 Reactome pathway and 0 GO terms\n"
    }
    assert len(string_server.log) == 4


@pytest.mark.parametrize(
    "arguments", [{"species": "unicorn"}, {"version": "../x"}, {"min_score": 0.7}]
)
def test_bad_arguments(arguments):
    with pytest.raises(nf.InputError, match=r"such as|Give one of"):
        nf.datasets.string(**arguments)


def test_strings_own_files_for_yeast(data, monkeypatch):
    monkeypatch.setenv("NETFDR_STRING_URL", str(data / "string"))
    network = nf.datasets.string("yeast", physical=True)
    links = pd.read_csv(next((data / "string/download").glob("protein.physical*/4932*")), sep=" ")
    assert network.adjacency.nnz == (links["combined_score"] >= 700).sum()
    assert list(
        network.nodes[Structure(network).place(pd.DataFrame(["YFL039C", "850504"])).node]
    ) == ["ACT1", "ACT1"]


def test_terms_become_sets_of_genes_under_their_descriptions(string_server):
    reactome, go = "Reactome Pathways", "Biological Process (Gene Ontology)"
    rows = [(1, reactome, "HSA-1", "Cycle"), (3, reactome, "HSA-1", "Cycle")]
    rows += [(2, reactome, "HSA-1", "Cycle"), (9, reactome, "HSA-1", "Cycle")]
    rows += [(4, go, "GO:1", 'A "name"'), (0, go, "GO:2", 'A "name"'), (0, "Pfam", "PF1", "P53")]
    text = "#string_protein_id\tcategory\tterm\tdescription\n"
    text += "".join("9606.P{}\t{}\t{}\t{}\n".format(*row) for row in rows)
    string_server.routes[route("protein.enrichment.terms")] = gzip.compress(text.encode())
    assert nf.datasets.string_terms() == {"Cycle": ["MDM2", "NA"]}
    expected = {'A "name" (GO:1)': ["LONER"], 'A "name" (GO:2)': ["TP53"]}
    assert nf.datasets.string_terms("human", "go") == expected
    with pytest.raises(nf.InputError, match="'reactome', 'go'"):
        nf.datasets.string_terms("human", "kegg")
