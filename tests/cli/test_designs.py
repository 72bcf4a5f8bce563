"""Designs on the command line."""

import json
import re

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
        assert "Tested: drug against mock (treatment), where genotype is WT;" in text
        assert "Labels cannot be permuted for an interaction" in text
    assert page.count('class="contrast"') == len(names)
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


MUSCAT = """
suppressMessages(library(SingleCellExperiment)); set.seed(1)
names <- c("T/NK", "12h", "3h")
sums <- sapply(names, simplify = FALSE, function(name) {
  matrix(rnbinom(300 * 6, mu = 80, size = 20), 300, dimnames = list(1:300, paste0("d", 1:6)))
})
sums[["3h"]][, 1] <- 0
pb <- SingleCellExperiment(sums, colData = list(group = rep(c("a", "b"), each = 3)))
metadata(pb)$agg_pars <- list(assay = "counts", by = c("cluster_id", "sample_id"), fun = "sum")
int_colData(pb)$n_cells <- rep(list(setNames(c(5L, 6L, 7L), names)), 6)
saveRDS(pb, "muscat.rds")
both <- list(logcounts = log1p(sums[[1]]), counts = sums[[1]], other = sums[[2]])
saveRDS(SingleCellExperiment(both, colData = colData(pb)), "assays.rds")
"""


def test_muscats_object_runs_whole_and_other_assays_are_named(cli, rscript, tmp_path):
    rscript(MUSCAT, tmp_path)
    options = ("--network", "none", "-o", tmp_path / "out")
    done = cli("run", tmp_path / "muscat.rds", *options)
    assert results(tmp_path)["contrast"].unique().tolist() == ["T/NK", "12h", "3h"]
    assert "'d1, 3h'" in done.err
    assert "d1, 3h" in (tmp_path / "out/report.html").read_text()
    assert re.search("3 against 2 +35 ", done.out)
    assert "T/NK" in json.loads((tmp_path / "out/run.json").read_text())["contrasts"]
    assert "from 'counts', and not from" in cli("run", tmp_path / "assays.rds", *options).out
    assert "from 'other'" in cli("run", tmp_path / "assays.rds", "--part", "other", *options).out
