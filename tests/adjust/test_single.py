import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import netfdr as nf
from tests.studies import module_draw

COLUMNS = [
    "pvalue",
    "prior_null",
    "lfdr",
    "lfdr_marginal",
    "qvalue",
    "significant",
    "significant_gated",
    "in_network",
    "weight",
    "significant_mirror",
]
RNG = np.random.default_rng(0)
MIXED = 2 * stats.norm.sf(abs(RNG.normal(size=4000) + 3 * (RNG.random(4000) < 0.1)))


def test_table_and_info(network, table):
    given_table = table.copy()
    result = nf.adjust(table, network)
    assert list(result.table) == COLUMNS
    assert result.table.index.equals(table.index)
    assert result.table["significant"].equals(result.table["qvalue"] <= 0.1)
    assert json.loads(json.dumps(result.info, allow_nan=False)) == result.info
    found = result.info["discoveries"]
    assert (
        found["bh"]
        == (table["padj"] <= 0.1).sum()
        < found["netfdr"]
        == result.table["significant"].sum()
    )
    assert found["without_network"] == nf.adjust(table, None).table["significant"].sum()
    assert result.info["covariates"] == ["baseMean"]
    assert f"+{found['netfdr'] - found['without_network']} from the network." in repr(result)
    pd.testing.assert_frame_equal(table, given_table)


def test_a_missing_pvalue_is_not_a_test(network, table):
    whole, dropped = nf.adjust(table, network), nf.adjust(table.dropna(), network)
    missing = whole.table[table["pvalue"].isna()]
    assert missing.select_dtypes(float).isna().all(axis=None)
    assert not missing.select_dtypes(bool).any(axis=None)
    assert whole.info["n_missing"] == 2
    pd.testing.assert_frame_equal(whole.table.dropna(), dropped.table)


def test_qvalues_do_not_depend_on_the_level(network, table):
    assert (
        nf.adjust(table, network, fdr=0.05)
        .table["qvalue"]
        .equals(nf.adjust(table, network, fdr=0.2).table["qvalue"])
    )


@pytest.mark.parametrize("structure", ["network", "adjacency", "none"])
def test_row_order_changes_nothing(network, table, structure):
    order = np.random.default_rng(1).permutation(len(table))
    given = {
        "network": (network, network),
        "adjacency": (network.adjacency, network.adjacency[order][:, order]),
        "none": (None, None),
    }[structure]
    first = nf.adjust(table["pvalue"], given[0], table["baseMean"]).table
    second = nf.adjust(table["pvalue"].iloc[order], given[1], table["baseMean"]).table
    pd.testing.assert_frame_equal(first.iloc[order], second, check_exact=True)


def test_every_form_of_a_graph_gives_the_same(network, table):
    p = table["pvalue"]
    expected = nf.adjust(p, network).table["qvalue"].to_numpy()
    for pvalues, structure in (
        (p, network.to_networkx()),
        (p.to_numpy(), network),
        (p.to_list(), network.adjacency),
    ):
        np.testing.assert_array_equal(nf.adjust(pvalues, structure).table["qvalue"], expected)


@pytest.mark.parametrize(
    "make", [nf.kernels.diffusion, nf.kernels.random_walk, nf.kernels.laplacian]
)
def test_a_graph_kernel_matches_genes_by_name(network, make):
    info = nf.adjust(module_draw(network).p[::-1][:-20], make(network)).info
    assert info["network"]["carries_signal"]
    assert info["discoveries"]["netfdr"] > info["discoveries"]["bh"]


def test_genes_outside_the_network_keep_the_plain_prior_and_probes_share_a_node(network):
    p = module_draw(network).p
    result = nf.adjust(
        pd.concat([p, pd.Series([1e-9, 0.4, 0.3], ["NOVEL1", "NOVEL2", p.index[0]])]), network
    ).table
    outside = result[~result["in_network"]]
    assert list(outside.index) == ["NOVEL1", "NOVEL2"]
    assert outside["lfdr"].equals(outside["lfdr_marginal"])
    assert outside["significant"].tolist() == [True, False]
    assert result.loc[p.index[0], "in_network"].tolist() == [True, True]


def test_covariates_of_every_kind():
    group = np.where(
        MIXED < 0.01, RNG.choice(["a", "b"], 4000, p=[0.9, 0.1]), RNG.choice(["a", "b", "c"], 4000)
    )
    covariates = pd.DataFrame(
        {
            "group": group,
            "gappy": np.where(RNG.random(4000) < 0.2, np.nan, RNG.random(4000)),
            "flat": 1,
        }
    )
    assert nf.adjust(MIXED, None, covariates).info["covariate_gain"] > 50


@pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")
@given(
    st.lists(
        st.sampled_from([0.0, 1.0, 1e-300, 0.72, 0.5]) | st.floats(0, 1), min_size=1, max_size=120
    ),
    st.integers(0, 900),
)
def test_any_pvalues_are_ordinary_input(values, uniform):
    p = np.r_[values, np.random.default_rng(uniform).random(uniform % 200)]
    numbers = nf.adjust(p, None, np.arange(len(p))).table.iloc[:, :5]
    assert ((numbers >= 0) & (numbers <= 1)).all(axis=None)


def test_ten_genes_get_bh_and_are_told_why(network):
    p = pd.Series([0, 1, np.nan, 1e-4, 0.02, 0.2, 0.5, 0.7, 0.8, 0.9], network.nodes[:10])
    result = nf.adjust(p, network)
    np.testing.assert_allclose(
        result.table["qvalue"].dropna(), stats.false_discovery_control(p.dropna())
    )
    assert "fewer than 50 tests" in repr(result)


def test_no_signal_is_ordinary_and_the_network_is_said_to_add_nothing(network):
    result = nf.adjust(np.random.default_rng(3).random(len(network.nodes)), network)
    assert not result.table["significant"].any()
    assert "The network added nothing" in repr(result)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pvalues": [0.1, 1.2]}, r"outside \[0, 1\]"),
        ({"pvalues": [-0.1, np.inf]}, r"outside \[0, 1\]"),
        ({"pvalues": []}, "empty"),
        ({"pvalues": [np.nan]}, "missing"),
        ({"pvalues": ["0.1", "ns"]}, "not numbers: 'ns'"),
        ({"pvalues": np.zeros((3, 2))}, "adjust_many"),
        ({"pvalues": pd.DataFrame({"padj": [0.1]})}, "only adjusted"),
        ({"fdr": 10}, "between 0 and 1"),
        ({"seed": -1}, "whole number"),
        ({"method": "best"}, "'published'"),
        ({"device": "cuda:99"}, "not available"),
        ({"gate": 2}, "gate"),
        ({"covariates": [1, 2]}, "2 rows of covariates"),
        ({"pvalues": pd.Series({"A": 0.1}), "covariates": pd.Series({"B": 1})}, "lack 'A'"),
        ({"structure": np.eye(3)}, "cannot be the structure"),
        ({"structure": nf.Network(np.ones((2, 2)))}, "2 locations"),
        (
            {"pvalues": pd.Series({"X": 0.1}), "structure": nf.Network.from_edges([("A", "B")])},
            "shares 0.*'X'.*'A'",
        ),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(nf.InputError, match=message):
        nf.adjust(**{"pvalues": [0.1, 0.2, 0.3], "structure": None, **arguments})


def test_import_and_help_load_nothing_heavy():
    code = (
        "import sys, netfdr, netfdr._cli\n"
        "netfdr._cli.app(['run', '--help'], standalone_mode=False)\n"
        "assert not {'torch', 'scanpy', 'pydeseq2', 'matplotlib', 'pandas'} & set(sys.modules)"
    )
    assert (
        "--fdr"
        in subprocess.run(
            [sys.executable, "-c", code], check=True, capture_output=True, text=True
        ).stdout
    )


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine whose GPU does not work")
def test_a_gpu_that_is_listed_but_fails_is_passed_over(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    with pytest.warns(nf.NetfdrWarning, match="GPU cannot be used"):
        assert nf.adjust(MIXED).info["device"] == "cpu"
    with pytest.raises(nf.InputError, match="built for this GPU"):
        nf.adjust(MIXED, device="cuda")


def test_another_kind_of_id_is_not_called_another_species():
    p = pd.Series(0.5, [f"ENSMUSG{i:011}" for i in range(30)])
    with pytest.raises(nf.InputError, match=r"kinds of id differ.*Ensembl ids.*symbols"):
        nf.adjust(p, nf.Network.from_edges([("Trp53", "Mdm2")]))


@pytest.mark.parametrize("name", ["pvalue", "baseMean", "log2FoldChange", "padj"])
def test_a_column_that_is_there_twice_is_named(name):
    table = pd.DataFrame(0.5, range(60), ["pvalue", "baseMean", "log2FoldChange", "padj", name])
    with pytest.raises(nf.InputError, match=name):
        nf.adjust(table)


def test_ids_may_be_there_twice():
    rows = [(f"G{i}", f"G{i}", p) for i, p in enumerate(np.random.default_rng(0).random(60))]
    table = pd.DataFrame(rows, columns=["gene", "gene", "p"])
    assert nf.adjust(table).info["n_tests"] == 60
