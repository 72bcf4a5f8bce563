import anndata
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse

import netfdr as nf
from benchmarks.inputs.pipelines import sparse_cells

GROUPS = ["CD4+/CD25", "B", "NK"]


@pytest.fixture
def cells(network):
    rng, genes = np.random.default_rng(0), len(network.nodes)
    group = np.repeat([0, 1, 2], 30)
    values = rng.normal(3, 1, (90, genes)) + 0.7 * (np.arange(genes) // 50 == group[:, None])
    obs = pd.DataFrame({"type": pd.Categorical.from_codes(group, GROUPS)}).rename(index=str)
    return anndata.AnnData(values.astype(np.float32), obs, pd.DataFrame(index=network.nodes))


def test_var_matches_adjust_and_a_rerun_replaces_it(network, table):
    adata = anndata.AnnData(var=table.copy())
    nf.tl.netfdr(adata, network, fdr=0.2)
    assert nf.tl.netfdr(adata, network) is None
    expected = nf.adjust(table, network)
    pd.testing.assert_frame_equal(
        adata.var.filter(like="netfdr_"), expected.table.add_prefix("netfdr_")
    )
    assert adata.uns["netfdr"]["discoveries"] == expected.info["discoveries"]
    other = nf.tl.netfdr(adata, network, key_added="again", covariates=[], copy=True)
    assert other.uns["again"]["covariates"] == []
    assert "again" not in adata.uns


def test_results_follow_a_subset(network, table):
    adata = nf.tl.netfdr(anndata.AnnData(var=table), network, copy=True)
    pd.testing.assert_frame_equal(nf.get.results(adata[:, ::-7]), nf.get.results(adata).iloc[::-7])


def test_one_column_of_means_serves_every_contrast(table):
    adata = anndata.AnnData(np.ones((2, len(table))), var=table[[]])
    adata.varm["pvalue"] = pd.DataFrame({"a": table["pvalue"], "b": table["pvalue"]})
    adata.varm["baseMean"] = table["baseMean"].to_frame("all")
    nf.tl.netfdr(adata)
    assert nf.get.results(adata, "b")["baseMean"].equals(table["baseMean"])


def test_a_symbol_column_is_found(network, table):
    adata = anndata.AnnData(
        var=table.assign(gene_name=table.index).set_axis([f"id{i}" for i in range(len(table))])
    )
    nf.tl.netfdr(adata, network)
    assert adata.var["netfdr_in_network"].sum() == table["pvalue"].count()


def test_all_groups_are_joined_by_name_and_survive_h5ad(cells, network, tmp_path):
    sc.tl.rank_genes_groups(cells, "type", method="t-test")
    nf.tl.netfdr(cells, network)
    cells.write_h5ad(tmp_path / "cells.h5ad")
    again = anndata.read_h5ad(tmp_path / "cells.h5ad")
    assert list(nf.get.results(again)["group"].unique()) == GROUPS
    for number, group in enumerate(GROUPS):
        ranked = sc.get.rank_genes_groups_df(cells, group).set_index("names").loc[cells.var_names]
        found = nf.get.results(again, group)
        np.testing.assert_array_equal(
            found[["pvalue", "log2FoldChange"]], ranked[["pvals", "logfoldchanges"]]
        )
        assert found["significant"].iloc[50 * number : 50 * number + 50].mean() > 0.7


def test_genes_tested_in_raw_count_as_tests_and_are_reported(cells, network):
    cells.raw = cells
    few = cells[:, :200].copy()
    sc.tl.rank_genes_groups(few, "type", method="t-test")
    with pytest.warns(nf.NetfdrWarning, match="1,000 tested genes are not in .var"):
        nf.tl.netfdr(few, network, groups=["B"])
    assert few.uns["netfdr"]["contrasts"]["B"]["n_tests"] == 1200
    assert few.varm["netfdr_qvalue"].shape == (200, 1)


def test_views_and_backed_objects(cells, network, tmp_path):
    sc.tl.rank_genes_groups(cells, "type", method="t-test")
    cells.write_h5ad(tmp_path / "cells.h5ad")
    view, backed = cells[:, ::-1], anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    copied = nf.tl.netfdr(backed, network, copy=True)
    for adata in (view, backed):
        nf.tl.netfdr(adata, network)
        pd.testing.assert_frame_equal(
            adata.varm["netfdr_qvalue"].sort_index(), copied.varm["netfdr_qvalue"]
        )
    assert "netfdr" not in cells.uns


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "logreg"}, "gives no p-values.*wilcoxon"),
        ({"method": "t-test", "n_genes": 100}, "truncated"),
    ],
)
def test_unfit_rankings_are_refused(cells, network, options, message):
    sc.tl.rank_genes_groups(cells, "type", **options)
    with pytest.raises(nf.InputError, match=message):
        nf.tl.netfdr(cells, network)


def test_a_failure_leaves_the_object_untouched(table):
    adata = anndata.AnnData(var=table.copy())
    with pytest.raises(nf.InputError, match="shares 0"):
        nf.tl.netfdr(adata, nf.Network.from_edges([("A", "B")]))
    pd.testing.assert_frame_equal(adata.var, table)
    with pytest.raises(nf.InputError, match=r"Run netfdr\.tl\.netfdr"):
        nf.get.results(adata)


def test_results_of_a_later_format_are_refused(table):
    adata = nf.tl.netfdr(anndata.AnnData(var=table), None, copy=True)
    adata.uns["netfdr"]["format_version"] += 1
    with pytest.raises(nf.InputError, match="Upgrade"):
        nf.get.results(adata)


@pytest.mark.parametrize("form", ["sparse", "dense", "scaled"])
def test_genes_in_too_few_cells_are_left_out(form):
    rng = np.random.default_rng(0)
    cells, truth = sparse_cells([f"g{i}" for i in range(3000)], np.full(3000, 0.04), rng)
    rare = (cells.X > 0).mean(0) * 50 < 5
    cells.X = {"sparse": sparse.csr_matrix, "dense": np.array, "scaled": lambda x: x - x.mean(0)}[
        form
    ](cells.X)
    with np.errstate(all="ignore"):
        sc.tl.rank_genes_groups(
            cells, "group", groups=["small"], method="wilcoxon", tie_correct=True
        )
    with pytest.warns(nf.NetfdrWarning, match=f"too few cells.*{rare.sum():,} for 'small'"):
        nf.tl.netfdr(cells, None)
    found, theirs = nf.get.results(cells, "small"), sc.get.rank_genes_groups_df(cells, "small")
    np.testing.assert_array_equal(found["pvalue"].isna(), rare)
    assert cells.uns["netfdr"]["contrasts"]["small"]["n_too_rare"] == rare.sum()
    their_calls = cells.var_names.isin(theirs["names"][theirs["pvals_adj"] <= 0.1])
    assert np.mean(~truth[found["significant"]]) < 0.2 < np.mean(~truth[their_calls])


def test_a_result_cut_by_a_mask_is_taken(cells, network):
    mask = np.arange(cells.n_vars) % 3 > 0
    sc.tl.rank_genes_groups(cells, "type", method="t-test", mask_var=mask)
    nf.tl.netfdr(cells, network)
    np.testing.assert_array_equal(cells.varm["netfdr_qvalue"]["B"].notna(), mask)
    sc.tl.rank_genes_groups(cells, "type", groups=["B"], method="t-test", mask_var=mask)
    with pytest.raises(nf.InputError, match="mask as a column"):
        nf.tl.netfdr(cells, network)
