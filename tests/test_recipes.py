"""Each recipe against the loopback server; its output is read as the benchmarks read it."""

import gzip
import io
import tarfile

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite

import netfdr as nf
from benchmarks.inputs import data
from benchmarks.suites import paper
from data_recipes import adbench, airway, gene_sets, higgs, kang, screens, string_network, tcga_brca
from tests.datasets.test_gene_sets import GMT, OBO
from tests.services import serve_study


@pytest.fixture
def study(server, monkeypatch, tmp_path):
    monkeypatch.setenv("NETFDR_TEST_DATA", str(tmp_path))
    return serve_study(server, monkeypatch, "11.5")


def test_string(study, tmp_path):
    string_network.build(tmp_path)
    assert data.string.__wrapped__().adjacency.nnz == (study[1].adjacency.data > 0.7005).sum()
    assert len(list((tmp_path / "string/download").rglob("*.gz"))) == 4


def test_gene_sets(study, server, tmp_path):
    server.routes |= {
        "/2024.1.Hs/h.all.v2024.1.Hs.symbols.gmt": GMT,
        "/subsets/goslim_generic.obo": OBO,
        "/HuRI.tsv": b"A\tB\n",
    }
    gene_sets.build(tmp_path)
    assert data.hallmark.__wrapped__()["HALLMARK_3"] == ["G3", "G4"]
    assert len(nf.read_ontology(tmp_path / "networks/goslim_generic.obo")) == 3
    assert list(data.huri.__wrapped__().nodes) == ["A", "B"]


def test_tcga_brca(study, tmp_path, monkeypatch):
    tcga_brca.build(tmp_path)
    monkeypatch.setattr(data, "study", data.study.__wrapped__)
    counts, positive = data.brca_er.__wrapped__()
    np.testing.assert_array_equal(np.sort(counts, axis=1), np.sort(study[0].X[6:].T, axis=1))
    assert positive.sum() == 3
    assert data.reference_table("brca_er").index.equals(counts.index)
    assert len(pd.read_csv(tmp_path / "counts/brca_tn60_halfgenome_samples.tsv", sep="\t")) == 12


def test_airway(study, server, rscript, tmp_path):
    study[0].to_df().T.to_csv(tmp_path / "counts.csv")
    code = """
    counts <- as.matrix(read.csv("counts.csv", row.names = 1))
    samples <- data.frame(cell = letters[1:6], dex = factor(rep(c("untrt", "trt"), each = 6)))
    airway <- SummarizedExperiment::SummarizedExperiment(list(counts = counts), colData = samples)
    save(airway, file = "airway.RData")
    """
    rscript(code, tmp_path)
    with tarfile.open(tmp_path / "package.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "airway.RData", "airway/data/airway.RData")
    server.routes[f"/{airway.PACKAGE}"] = (tmp_path / "package.tar.gz").read_bytes()
    airway.build(tmp_path)
    assert data.reference_table("airway")["pvalue"][study[0].var["is_signal"]].median() < 0.05


def test_kang(server, tmp_path, monkeypatch):
    monkeypatch.setenv("NETFDR_GEO_URL", server.url)
    rows = ["ind\tstim\tcell\tmultiplets"]
    for (group, name), shift in zip(kang.MATRICES.items(), (0, 100), strict=True):
        mmwrite(text := io.BytesIO(), sparse.coo_array(np.arange(8).reshape(2, 4) + shift))
        server.routes[f"/{name}"] = gzip.compress(text.getvalue())
        kinds = ["B cells\tsinglet"] * 2 + ["B cells\tdoublet", "NA\tsinglet"]
        rows += [f"A{i}-1\t101\t{group}\t{kind}" for i, kind in enumerate(kinds)]
    server.routes[f"/{kang.CELLS}"] = gzip.compress("\n".join(rows).encode())
    server.routes[f"/{kang.GENES}"] = gzip.compress(b"E1\tISG15\nE2\tISG15\n")
    kang.build(tmp_path)
    sums = nf.read_counts(*(tmp_path / f"cells/kang_{x}" for x in ("counts.tsv.gz", "samples.tsv")))
    assert sums.X.tolist() == [[1, 9], [201, 209]]
    assert sums.obs["group"].tolist() == ["ctrl", "stim"]
    assert nf.read_counts(tmp_path / "cells/kang_cells.h5ad").shape == (4, 2)


def test_adbench(study, server, tmp_path):
    server.routes |= {
        f"/adbench/datasets/Classical/{name}.npz": name.encode() for name in paper.SETS
    }
    adbench.build(tmp_path)
    assert [data.data_path(f"points/{name}.npz").read_text() for name in paper.SETS] == paper.SETS


def test_higgs(study, server, tmp_path):
    server.routes["/data/download/2063675/phpZLgL9q"] = (
        b"@relation higgs\n@attribute class {0,1}\n\n@DATA\n1,0.5,0.7\n0,0.25,1.5\n1,0.1,?\n"
    )
    higgs.build(tmp_path)
    assert np.loadtxt(tmp_path / "points/higgs_7500.tsv.gz").tolist() == [
        [1, 0.5, 0.7],
        [0, 0.25, 1.5],
    ]


def test_screens(study, server, tmp_path):
    summary = b"id\tnum\tneg|p-value\tpos|p-value\nLCP2\t3\t0.01\t0.99\nCBLB\t3\t0.9\t0.1\n"
    server.routes |= {f"/{source}": summary for source in screens.SCREENS.values()}
    listed = b"GENE\tHGNC_ID\tENTREZ_ID\nRPS3\tHGNC:10420\t6188\nAARS\tHGNC:20\t16\n"
    server.routes |= {f"/{source}": listed for source in screens.LISTS.values()}
    screens.build(tmp_path)
    table = nf.read_results(data.data_path("screens/ifng_donor2.gene_summary.txt.gz"))
    assert table["direction"].to_dict() == {"LCP2": "down", "CBLB": "up"}
    assert data.gene_list("core_essential") == ["AARS", "RPS3"]
