import anndata
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import netfdr as nf


@pytest.fixture
def adata(network, table, tmp_path):
    """Annotated, saved and read back."""
    nf.tl.netfdr(anndata.AnnData(var=table), network, copy=True).write_h5ad(tmp_path / "kept.h5ad")
    return anndata.read_h5ad(tmp_path / "kept.h5ad")


def test_an_explanation_holds_the_genes_own_numbers(adata):
    gene = adata.var["netfdr_prior_null"].idxmin()
    found = nf.get.explain(adata, gene)
    assert found.lfdr == adata.var.loc[gene, "netfdr_lfdr"] < found.lfdr_marginal
    assert found.prior_null < found.prior_null_marginal
    assert found.neighbors.index[0] in repr(found)


def test_silencing_the_most_influential_neighbours_moves_the_prior_most(adata, network, table):
    def log_odds_without(silenced, gene):
        p = table["pvalue"].mask(table.index.isin(silenced), 0.8)
        return logit(nf.adjust(table.assign(pvalue=p), network).table.loc[gene, "prior_null"])

    # A refit also moves the shared weights, so one gene alone is too noisy.
    differences = []
    for gene in adata.var["netfdr_prior_null"].sub(0.75).abs().nsmallest(12).index:
        ranked = nf.get.explain(adata, gene, n_neighbors=40).neighbors.query("influence > 0").index
        differences.append(log_odds_without(ranked[:3], gene) - log_odds_without(ranked[-3:], gene))
    assert np.mean(differences) > 0.2


def test_influences_add_up_to_the_shift_of_the_prior(network, table):
    result = nf.adjust(table, network)
    found = [
        nf.get.explain(result, gene, n_neighbors=len(table))
        for gene in result.table["prior_null"].dropna().sort_values().index[::25]
    ]
    shifts = [logit(one.prior_null_marginal) - logit(one.prior_null) for one in found]
    assert np.corrcoef(shifts, [one.neighbors["influence"].sum() for one in found])[0, 1] > 0.85


def test_a_stored_fit_explains_like_a_live_one(adata, network, table):
    live = nf.get.explain(nf.adjust(table, network), table.index[10])
    pd.testing.assert_frame_equal(
        nf.get.explain(adata, table.index[10]).neighbors, live.neighbors, check_index_type=False
    )


def test_a_kernel_of_ones_own_must_be_given_again(network, table):
    kernel = nf.kernels.random_walk(network, 4, unit_diagonal=True)
    adata = nf.tl.netfdr(anndata.AnnData(var=table), kernel, copy=True)
    with pytest.raises(nf.InputError, match="structure="):
        nf.get.explain(adata, table.index[10])
    assert len(nf.get.explain(adata, table.index[10], structure=kernel).neighbors) == 10


def test_untested_and_unknown_genes(adata):
    assert "was not tested" in repr(nf.get.explain(adata, adata.var_names[3]))
    with pytest.raises(nf.InputError, match=r"no gene 'sim00011'.*'SIM00011'"):
        nf.get.explain(adata, "sim00011")


def test_modules_are_connected_and_hold_each_discovery_once(adata, network):
    graph, called = network.to_networkx(), adata.var_names[adata.var["netfdr_significant"]]
    found = nf.get.modules(adata, min_size=1)
    assert sorted(found["genes"].explode()) == sorted(called)
    assert all(nx.is_connected(graph.subgraph(genes)) for genes in found["genes"])
    assert found["size"].is_monotonic_decreasing
    assert (found["up"] + found["down"] == found["size"]).all()
    assert "not for modules" in found.attrs["note"]
    assert nf.get.modules(adata, min_weight=2, gene_sets={"all": called}).empty


def all_called(graph):
    graph = nx.relabel_nodes(graph, "G{}".format)
    nulls = pd.Series(np.linspace(0.01, 1, 100)).add_prefix("N")
    return nf.adjust(pd.concat([pd.Series(1e-9, list(graph)), nulls]), graph)


def test_one_large_component_falls_into_its_planted_communities():
    result = all_called(nx.planted_partition_graph(20, 30, 0.5, 0.004, seed=0))
    planted = {f"set {i}": [f"G{30 * i + j}" for j in range(30)] for i in range(20)}
    sets = {"everything": result.table.index, **planted, "wider": [*planted["set 0"], "G599"]}
    found = nf.get.modules(result, gene_sets=sets)
    assert {name: sorted(genes) for name, genes in found[["name", "genes"]].to_numpy()} == {
        name: sorted(genes) for name, genes in planted.items()
    }
    assert all(x.name.startswith(x.hub) for x in nf.get.modules(result).itertuples())
    with pytest.raises(nf.InputError, match="none of the tested genes"):
        nf.get.modules(result, gene_sets={"mouse": ["Trp53"]})


@pytest.mark.parametrize("graph", [nx.star_graph(300), nx.complete_graph(130)])
def test_no_module_is_too_large_to_read(graph):
    assert 20 < nf.get.modules(all_called(graph))["size"].max() <= 100


def test_graphml_holds_the_network_and_the_results(adata, network, tmp_path):
    nf.write_graphml(adata, tmp_path / "all.graphml")
    graph = nx.read_graphml(tmp_path / "all.graphml")
    assert nx.utils.edges_equal(
        graph.edges(data="weight"), network.to_networkx().edges(data="weight")
    )
    assert nx.get_node_attributes(graph, "lfdr") == adata.var["netfdr_lfdr"].dropna().to_dict()
    nf.write_graphml(adata, tmp_path / "called.graphml", significant_only=True)
    assert (
        len(nx.read_graphml(tmp_path / "called.graphml")) == adata.var["netfdr_significant"].sum()
    )
