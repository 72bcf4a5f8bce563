"""The stored study follows its genes and samples, and a result knows which test it came from."""

import anndata
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import netfdr as nf
from netfdr._adjust.outcome.summary import summarise
from tests.studies import noisy_counts

REAL, IDLE = ("group", "b", "a"), ("batch/day", "y", "x")
pytestmark = pytest.mark.filterwarnings(
    "ignore:Variable names are not unique", "ignore:.*These samples are outliers"
)


def untested(network):
    counts, _ = noisy_counts(0, genes=1200, share=0.2, spread=[5] + [1] * 11)
    obs = pd.DataFrame({"group": np.repeat(["a", "b"], 6), "batch/day": ["x", "y"] * 6})
    return anndata.AnnData(
        counts, obs.rename(index="s{}".format), pd.DataFrame(index=network.nodes)
    )


@pytest.fixture(scope="module", params=["lone", "several"])
def adjusted(network, request):
    adata = untested(network)
    nf.tl.deseq2(adata, contrast=REAL if request.param == "lone" else [REAL, IDLE])
    nf.tl.netfdr(adata, network)
    return adata, None if request.param == "lone" else "b_vs_a"


@settings(max_examples=4)
@given(st.integers(0, 999))
def test_results_follow_renaming_subsetting_and_a_file(adjusted, tmp_path_factory, seed):
    (adata, group), rng = adjusted, np.random.default_rng(seed)
    before, genes = nf.get.results(adata, group), rng.permutation(1200)[:700]
    moved = adata.copy()
    moved.var_names = [f"symbol{number}" for number in rng.integers(500, size=1200)]
    moved = moved[rng.permutation(12)[:9], genes].copy()
    del moved.obs["batch/day"]
    moved.write_h5ad(file := tmp_path_factory.mktemp("moved") / "moved.h5ad")
    after = nf.get.results(anndata.read_h5ad(file), group)
    pd.testing.assert_frame_equal(after, before.iloc[genes].set_axis(after.index))


def test_indices_can_be_set_in_place(network):
    adata = untested(network)
    nf.tl.deseq2(adata, contrast=REAL)
    nf.tl.netfdr(adata, network)
    before, gene = nf.get.results(adata), adata.var_names[0]
    explained = nf.get.explain(adata, gene)
    adata.var.index, adata.obs.index = adata.var_names.str.lower(), adata.obs_names.str.upper()
    pd.testing.assert_frame_equal(nf.get.results(adata.copy()), before.rename(index=str.lower))
    pd.testing.assert_frame_equal(
        nf.get.explain(adata, gene.lower()).neighbors, explained.neighbors
    )


def test_the_study_follows_its_samples_and_keeps_their_labels(adjusted):
    adata, group = adjusted
    expected = nf.tl.permutation_check(adata.copy(), n_permutations=1, group=group).loc["real"]
    moved = adata[::-1].copy()
    moved.obs_names = [f"mouse {name[1:]}" for name in moved.obs_names]
    moved.obs = moved.obs[[]]
    found = nf.tl.permutation_check(moved, n_permutations=1, group=group).loc["real"]
    assert found["bh"] == expected["bh"] > 50
    nf.tl.netfdr(moved)
    info = moved.uns["netfdr"]["contrasts"][group] if group else moved.uns["netfdr"]
    assert "worse than the others: 'mouse 0'." in " ".join(summarise(info))


def test_samples_of_another_study_do_not_get_this_ones_labels(network):
    first, second = (
        untested(network),
        untested(network)[np.arange(12).reshape(2, 6).T.ravel()].copy(),
    )
    for one in (first, second):
        nf.tl.deseq2(one, contrast=REAL)
    joined = anndata.concat([first, second], merge="first", uns_merge="first", index_unique="-")
    found, expected = (
        nf.tl.permutation_check(x, n_permutations=1) for x in (joined[12:].copy(), second)
    )
    assert found.loc["real", "bh"] == expected.loc["real", "bh"] > 50


def test_a_group_is_checked_under_the_name_of_its_result(network):
    adata = untested(network)[:, :300].copy()
    adata.obs["day"] = pd.to_datetime(["2020-01-01", "2020-01-02"] * 6)
    nf.tl.deseq2(adata, contrast=REAL, groupby="day")
    name, p = next(adata.varm["pvalue_robust"].iloc[:, 1:].items())
    table = nf.tl.permutation_check(adata, n_permutations=1, group=name)
    assert table.loc["real", "bh"] == (stats.false_discovery_control(p.dropna()) <= 0.1).sum() > 0


def test_dropping_a_sample_after_the_test_is_pointed_out(adjusted):
    with pytest.warns(nf.NetfdrWarning, match="still rest on the samples 's0'"):
        nf.tl.netfdr(adjusted[0][1:].copy())
    with pytest.warns(nf.NetfdrWarning, match="still rest on the samples 's0'"):
        nf.tl.permutation_check(adjusted[0][1:].copy(), n_permutations=1, group=adjusted[1])


def test_the_check_is_of_the_test_that_was_adjusted(network):
    adata = untested(network)
    nf.tl.deseq2(adata, contrast=IDLE)
    nf.tl.deseq2(adata, contrast=REAL, key_added="real")
    nf.tl.netfdr(adata, network, pvalues="real")
    table = nf.tl.permutation_check(adata, n_permutations=1)
    assert table.loc["real", "netfdr"] == adata.var["netfdr_significant"].sum() > 50


@pytest.mark.parametrize(
    "again",
    [
        {"contrast": IDLE},
        {"contrast": ("group", "a", "b")},
        {"contrast": [REAL]},
        {"contrast": REAL, "min_lfc": 0.1},
    ],
)
def test_a_result_whose_test_was_replaced_says_so(network, again):
    adata = untested(network)[:, :300].copy()
    nf.tl.deseq2(adata, contrast=REAL)
    nf.tl.netfdr(adata)
    before = nf.get.results(adata)
    adata = adata[::-1].copy()
    nf.tl.deseq2(adata, contrast=REAL)  # the same again, and another beside it, replace nothing
    nf.tl.deseq2(adata, **again, key_added="other")
    nf.get.results(adata)
    nf.tl.deseq2(adata, **again)
    with pytest.warns(nf.NetfdrWarning, match="since been replaced"):
        pd.testing.assert_frame_equal(nf.get.results(adata), before)
    with pytest.warns(nf.NetfdrWarning, match="since been replaced"):
        nf.tl.permutation_check(adata, n_permutations=1)
    nf.tl.netfdr(adata)
    nf.get.results(adata)


def test_so_does_one_from_scanpy(network):
    adata = untested(network)[:, :300].copy()
    adata = adata[:, adata.X.min(0) > 20].copy()  # so that none is too rare for scanpy's test
    adata.obs = adata.obs.set_axis(["group", "batch"], axis=1).astype("category")
    sc.pp.log1p(adata)
    sc.tl.rank_genes_groups(adata, "group", method="t-test")
    nf.tl.netfdr(adata)
    nf.get.results(adata[:, ::2], "a")
    sc.tl.rank_genes_groups(adata, "group", method="wilcoxon")
    with pytest.warns(nf.NetfdrWarning, match="since been replaced"):
        nf.get.results(adata, "a")


def test_without_its_matrix_a_result_keeps_its_calls_and_says_what_it_lost(adjusted):
    adata, group = adjusted[0].copy(), adjusted[1]
    before = nf.get.results(adata, group)
    del adata.varm["netfdr_fit"]
    with pytest.warns(nf.NetfdrWarning, match="lost their fold changes"):
        assert nf.get.results(adata, group)["qvalue"].equals(before["qvalue"])
