import json

import anndata
import pandas as pd
import pytest

import netfdr as nf
from tests.services import serve_study
from tests.studies import pathway_study

TERMS = "/download/protein.enrichment.terms.v12.0/9606.protein.enrichment.terms.v12.0.txt.gz"


@pytest.fixture
def run(cli, server, monkeypatch, tmp_path):
    """The counts have Ensembl ids, and the first module of the served network rises."""
    adata, _ = serve_study(server, monkeypatch)
    adata.X[6:, :50] *= 2
    adata.write_h5ad(tmp_path / "in.h5ad")
    return lambda *options: cli(
        "run", tmp_path / "in.h5ad", "--design", "~group", "-o", tmp_path / "out", *options
    )


def written(folder):
    return pd.read_csv(folder / "out/gene_sets.tsv", sep="\t")


def test_strings_terms_and_modules_are_tested_as_python_tests_them(run, tmp_path):
    done = run()
    assert (done.status, done.err) == (0, "")
    table = written(tmp_path)
    assert set(table["collection"]) == {"reactome", "go", "modules"}
    assert "  up: Pathway 0" in done.out
    assert "16 of 16 sets of reactome (800 of its 800 genes matched)" in done.out
    assert "Reactome pathways of STRING 12.0" in (tmp_path / "out/report.html").read_text()
    adata = anndata.read_h5ad(tmp_path / "in.h5ad")
    nf.tl.deseq2(adata, design="~group")
    terms = [nf.datasets.string_terms("human", name) for name in ("reactome", "go")]
    nf.tl.gene_sets(adata, nf.datasets.string(), sets=terms)
    for found in (adata, anndata.read_h5ad(tmp_path / "out/annotated.h5ad")):
        pd.testing.assert_frame_equal(nf.get.gene_sets(found), table, check_dtype=False, rtol=1e-4)

    genes = (tmp_path / "out/results.tsv").read_text()
    assert run("--gene-sets", "none").status == 0
    assert set(written(tmp_path)["collection"]) == {"modules"}
    assert (tmp_path / "out/results.tsv").read_text() == genes
    assert run("--network", "none").status == 0
    assert not (tmp_path / "out/gene_sets.tsv").exists()


def test_terms_that_cannot_be_fetched_cost_only_themselves(run, server, tmp_path):
    del server.routes[TERMS]
    done = run()
    assert done.status == 0
    assert done.err.count("could not be fetched") == 1
    assert set(written(tmp_path)["collection"]) == {"modules"}
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert "could not be fetched" in record["gene_sets"]["warnings"][0]


def test_fetch_fills_the_cache_with_the_terms(run, cli, server):
    assert "16 Reactome pathways and 20 GO terms" in cli("fetch", "string").out
    server.routes.clear()
    assert nf.datasets.string_terms(collection="go")["Process 3"][:2] == ["SIM00004", "SIM00024"]


@pytest.mark.parametrize("given", [["absent.gmt"], ["none", "go"]])
def test_a_bad_choice_writes_nothing(run, tmp_path, given):
    assert run(*(f"--gene-sets={x}" for x in given)).status == 2
    assert not (tmp_path / "out").exists()


def test_files_of_sets_need_no_network_and_their_names_stay_text(cli, tmp_path):
    adata, sets = pathway_study()
    adata.write_h5ad(tmp_path / "in.h5ad")
    (tmp_path / "a.gmt").write_text("\t".join(["=1+1", "", *sets["block 0"]]))
    (tmp_path / "mouse.gmt").write_text("\t".join(["other", "", "Trp53"]))
    options = [f"--gene-sets={tmp_path / name}" for name in ("a.gmt", "mouse.gmt")]
    done = cli(
        "run",
        tmp_path / "in.h5ad",
        "--design=~group",
        "--network=none",
        *options,
        "-o",
        tmp_path / "out",
    )
    assert "Only 0 of the 1 gene in the file mouse.gmt" in done.err
    book = pd.read_excel(tmp_path / "out/gene_sets.xlsx")
    assert book[["set", "collection", "significant"]].to_numpy().tolist() == [["=1+1", "a", True]]


def test_a_table_has_no_test_of_sets_and_says_why(cli, table, network_file, tmp_path):
    table.to_csv(tmp_path / "in.csv")
    (tmp_path / "a.gmt").write_text("\t".join(["a set", "", *table.index[:50]]))
    options = "--network", network_file, "--gene-sets", tmp_path / "a.gmt"
    done = cli("run", tmp_path / "in.csv", *options, "-o", tmp_path / "out")
    assert "no valid test of gene sets" in done.out
    assert "no valid test of gene sets" in (tmp_path / "out/report.html").read_text()
    assert not (tmp_path / "out/gene_sets.tsv").exists()
