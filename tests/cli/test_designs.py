"""Designs on the command line."""

import json

import pandas as pd
import pytest

from tests.studies import factorial_study


@pytest.fixture
def run(cli, tmp_path):
    factorial_study(genes=300).write_h5ad(tmp_path / "in.h5ad")
    start = ("run", tmp_path / "in.h5ad", "--network", "none", "-o", tmp_path / "out")
    return lambda options: cli(*start, *options.split())


def results(tmp_path):
    return pd.read_csv(tmp_path / "out/results.tsv", sep="\t")


def test_every_question_gets_its_list_and_its_words(run, tmp_path):
    done = run(
        "--design ~time+genotype*treatment --contrast treatment drug mock --contrast time 6h 12h"
        " --reference time 3h --term genotype:treatment --term time --permutations 1"
    )
    names = ["drug_vs_mock", "6h_vs_12h", "6h_vs_3h", "12h_vs_3h", "genotype:treatment", "time"]
    assert results(tmp_path)["contrast"].unique().tolist() == names
    page = (tmp_path / "out/report.html").read_text()
    for text in (done.out, page):
        assert "Tested: drug against mock (treatment), where genotype is WT." in text
        assert "Labels cannot be permuted for an interaction" in text
    assert page.count('class="samples"') == len(names)
    infos = json.loads((tmp_path / "out/run.json").read_text())["contrasts"]
    assert [name for name in names if "permutations" not in infos[name]] == ["genotype:treatment"]


def test_a_value_that_is_replaced_is_named(run, tmp_path):
    done = run("--design ~age --fdr 0.2 --fdr 0.05")
    assert "--fdr was given 2 times" in done.err
    assert "at FDR 0.05" in done.out
    assert "the slope of age" in done.out


def test_every_call_lies_beyond_the_threshold(run, tmp_path):
    assert "beyond 0.7 in either direction" in run("--contrast time 6h 3h --min-lfc 0.7").out
    called = results(tmp_path).query("significant")
    assert len(called) > 5
    assert called["log2FoldChange"].abs().min() > 0.7


def test_a_threshold_needs_counts(cli, table, tmp_path):
    table.to_csv(tmp_path / "table.csv")
    done = cli("run", tmp_path / "table.csv", "--min-lfc", 1, "-o", tmp_path / "out")
    assert done.status == 2
    assert "table of results" in done.err


def test_the_wild_type_is_tested_where_r_has_it_first(cli, data, tmp_path):
    file, contrast = data / "cases/open/interaction_wt_first.rds", ("treatment", "drug", "ctrl")
    done = cli("run", file, "--contrast", *contrast, "--network", "none", "-o", tmp_path / "out")
    assert "where genotype is WT" in done.out
    assert (results(tmp_path)["padj"] <= 0.1).sum() == pytest.approx(232, abs=5)
