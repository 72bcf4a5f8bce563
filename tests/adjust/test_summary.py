"""The summary leads with the answer, and says nothing that is nil or untrue."""

import re

import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from netfdr._adjust.outcome.summary import summarise


def test_the_command_leads_with_the_answer(cli, table, network_file, tmp_path):
    table.to_csv(tmp_path / "in.csv")
    lines = cli("run", tmp_path / "in.csv", "--network", network_file, "-o", tmp_path).out
    assert lines.startswith("netfdr calls")
    assert len(lines.splitlines()) <= 7
    assert not re.search(r"(?<![\d.,])0 (from|go|gained|lost|are|rows)", lines)


def test_a_baseline_that_calls_more_is_no_negative_gain(table):
    text = repr(result := nf.adjust(table.assign(padj=table["pvalue"])))
    assert result.info["gains"]["bh"] < 0
    assert f"(BH) calls {result.info['discoveries']['bh']}." in text
    assert not re.search(r"-\d", text)


def test_one_gene_is_singular():
    p = np.r_[1e-9, np.nan, np.linspace(0.01, 1, 98)]
    table = pd.DataFrame({"pvalue": p, "logFC": np.resize([1, -1], 100), "p.adjust": 1.0})
    table.loc[[0, 2], "p.adjust"] = 0.01
    assert summarise(nf.adjust(table).info)[1:] == [
        "Of the calls, 1 goes up.",
        "Against p.adjust, 1 is shared and 1 lost. Plain Benjamini-Hochberg (BH) calls 1.",
        "Not tested: 1 row without a p-value.",
    ]


def test_a_gain_from_the_network_is_not_set_beside_a_denial(table, network):
    info = nf.adjust(table, network).info
    assert info["gains"]["network"] > 0
    info["network"]["shuffle_test"]["pvalue"] = 0.3
    assert "so its gain may rest on" in " ".join(summarise(info))


@pytest.mark.parametrize("effect", [np.nan, None])
def test_no_directions_are_given_without_effects(table, effect):
    assert "directions" not in nf.adjust(table.assign(log2FoldChange=effect)).info
