import gzip
import pickle

import pytest

import netfdr as nf
from netfdr._network import modules
from netfdr._network.modules import modules_of
from netfdr.datasets import _cache

CLIQUES = {"1": [f"A{i:02}" for i in range(14)], "2": [f"B{i:02}" for i in range(11)]}


@pytest.fixture(autouse=True)
def _two_cliques(tmp_path, monkeypatch):
    genes = [gene for clique in CLIQUES.values() for gene in clique]
    pairs = [(a, b) for clique in CLIQUES.values() for a in clique for b in clique if a != b]
    files = {
        "info": ["#id\tpreferred_name\tsize\tannotation", *(f"9606.{x}\t{x}\t1\tx" for x in genes)],
        "aliases": ["#id\talias\tsource", "9606.A00\t7157\tEnsembl_HGNC_entrez_id"],
        "links": [
            "protein1 protein2 combined_score",
            *(f"9606.{a} 9606.{b} 900" for a, b in pairs),
        ],
    }
    for kind, lines in files.items():
        file = tmp_path / f"download/protein.{kind}.v12.0/9606.protein.{kind}.v12.0.txt.gz"
        file.parent.mkdir(parents=True)
        file.write_bytes(gzip.compress("\n".join([*lines, ""]).encode()))
    monkeypatch.setenv("NETFDR_STRING_URL", str(tmp_path))


def test_fetch_leaves_the_modules_for_later_runs(cli, monkeypatch):
    assert cli("fetch", "string").status == 0
    monkeypatch.delattr(modules, "hierarchy")
    network = pickle.loads(pickle.dumps(nf.datasets.string()))
    assert modules_of(network).as_lists() == CLIQUES


def test_damaged_modules_are_found_again(tmp_path):
    modules_of(nf.datasets.string())
    next(tmp_path.rglob("*.modules-*.npz")).write_bytes(b"PK")
    assert modules_of(nf.datasets.string()).as_lists() == CLIQUES


def test_a_read_only_cache_still_gives_modules(monkeypatch, tmp_path):
    def refuse(_):
        raise PermissionError(13, "Permission denied")

    network = nf.datasets.string()
    monkeypatch.setattr(_cache, "FileLock", refuse)
    assert modules_of(network).as_lists() == CLIQUES
    assert not list(tmp_path.rglob("*.modules-*"))


def test_changed_edges_get_modules_of_their_own():
    modules_of(network := nf.datasets.string())
    network.adjacency.data[: network.adjacency.indptr[14]] = 0
    network.adjacency.eliminate_zeros()
    assert modules_of(network).as_lists() == {"1": CLIQUES["2"]}
    assert modules_of(nf.datasets.string()).as_lists() == CLIQUES
