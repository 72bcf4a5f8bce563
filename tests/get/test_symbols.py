"""Every gene that STRING's files know is named, and the user's own words come first."""

import anndata
import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from tests.services import serve_study
from tests.studies import quietly

CRISPLD2 = "ENSG00000103196"


def test_a_gene_without_a_link_is_named_too(human, data):
    table = nf.read_results(data / "reference/airway_deseq2.csv.gz")
    table = pd.concat([table[::20], table.loc[[CRISPLD2]]]).rename(index="{}.7".format)
    result = quietly(nf.adjust, table, human)
    gene = nf.get.results(result).iloc[-1]
    assert gene[["symbol", "in_network", "network_gene"]].tolist() == ["CRISPLD2", False, ""]
    assert gene["description"] == "Cysteine-rich secretory protein LCCL domain-containing 2"
    assert nf.get.explain(result, "CRISPLD2").gene == nf.get.explain(result, CRISPLD2).gene


@pytest.fixture
def served(server, monkeypatch):
    return serve_study(server, monkeypatch)


def test_the_users_own_column_stays_and_only_its_blanks_are_filled(cli, served, tmp_path):
    adata, network = served
    own = pd.Series("", adata.var_names).mask(np.arange(800) < 5, "MINE")
    p = np.random.default_rng(0).random(800)
    pd.DataFrame({"symbol": own, "pvalue": p}).rename_axis("gene").to_csv(tmp_path / "in.csv")
    assert cli("run", tmp_path / "in.csv", "-o", tmp_path).status == 0
    found = pd.read_csv(tmp_path / "results.tsv", sep="\t")
    assert list(found.filter(like="symbol")) == ["symbol"] == list(found)[1:2]
    assert list(found["symbol"]) == ["MINE"] * 5 + list(network.nodes[5:])


def test_ids_that_are_symbols_beat_the_networks_older_ones(table, network, tmp_path):
    network = nf.Network(network.adjacency, network.nodes)
    old, other = table.index[:2]
    network._aliases = pd.Series({"NEWER": 0, "ENSG00000000001": 1})
    adata = anndata.AnnData(var=table.rename(index={old: "NEWER", other: "ENSG00000000001"}))
    nf.tl.netfdr(adata, network)
    adata.var_names = [f"x{i}" for i in range(adata.n_vars)]
    adata.write_h5ad(tmp_path / "a.h5ad")
    found = nf.get.results(anndata.read_h5ad(tmp_path / "a.h5ad"))
    assert found[["symbol", "network_gene"]][:2].to_numpy().tolist() == [
        ["NEWER", old],
        [other] * 2,
    ]


def test_get_results_has_netfdrs_columns_of_the_file(cli, served, tmp_path):
    served[0].write_h5ad(tmp_path / "in.h5ad")
    options = "--reference", "group", "normal", "--gene-sets=none", "-o", tmp_path
    assert cli("run", tmp_path / "in.h5ad", *options).status == 0
    file = pd.read_csv(
        tmp_path / "results.tsv", sep="\t", index_col="gene", keep_default_na=False, na_values="NA"
    )
    found = nf.get.results(anndata.read_h5ad(tmp_path / "annotated.h5ad"))
    ours = file.loc[:, "baseMean":].drop(columns="description")
    expected = found[ours.columns].astype({"direction": object})
    pd.testing.assert_frame_equal(
        ours, expected, check_names=False, check_dtype=False, check_index_type=False
    )
