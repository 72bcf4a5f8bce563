"""Bioconductor both ways, against real R."""

import gzip
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pytest
from scipy import sparse

import netfdr as nf
from tests.studies import planned


@pytest.fixture(scope="module")
def study():
    adata, _ = nf.datasets.simulated_study(1200, 4)
    adata.X[:, 5] = 0
    return adata


@pytest.fixture(scope="module")
def saved(rscript, study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    study.to_df().T.to_csv(folder / "counts.csv")
    shutil.copy(Path(__file__).with_name("objects.R"), folder)
    rscript("source('objects.R')", folder)
    return folder


@pytest.mark.parametrize(
    ("file", "expected", "column"),
    [
        *(
            (f"{name}.rds", "deseq", "pvalue")
            for name in ("deseq", "frame", "tidy", "old", "ascii", "trap")
        ),
        ("workspace.rda", "deseq", "pvalue"),
        ("tags.rds", "tags", "PValue"),
        ("top.rds", "top", "P.Value"),
    ],
)
def test_tables_hold_what_r_says(saved, file, expected, column):
    found, table = (
        nf.read_results(saved / file),
        pd.read_csv(saved / f"{expected}.csv", index_col=0),
    )
    assert list(found.index) == list(table.index)
    assert found.attrs["netfdr_columns"]["pvalue"] == column
    numbers = table.select_dtypes("number")
    np.testing.assert_allclose(found[numbers.columns].astype(float), numbers, rtol=1e-12)


@pytest.mark.parametrize(
    "name",
    ["dds", "fitted", "dge", "dge_fitted", "experiment", "ranged", "listed", "cells", "legacy"],
)
def test_containers_become_anndata(saved, study, name, tmp_path):
    adata = nf.read_counts(saved / f"{name}.rds")
    assert sparse.issparse(adata.X) == (name == "cells")
    pd.testing.assert_frame_equal(adata.to_df(), study.to_df(), check_dtype=False)
    assert adata.obs["group"].tolist() == study.obs["group"].tolist()
    assert adata.obs["age"].isna().tolist() == [True] + [False] * 7
    assert adata.var["symbol"].isna().tolist()[:2] == [True, False]
    assert adata.var["symbol"].iloc[1] == "sim00002"
    adata.write_h5ad(tmp_path / "kept.h5ad")


def test_a_bare_matrix_takes_a_sample_table(saved, study):
    np.testing.assert_array_equal(nf.read_counts(saved / "matrix.rds", study.obs).X, study.X)


def test_a_stored_design_may_hold_whatever_a_typed_one_may(saved):
    adata = nf.read_counts(saved / "rich_design.rds")
    assert adata.uns["design"] == "~splines::ns(`day no`, df = 2) + I((dose - 1) ^ 2) + group"
    adata.obs = adata.obs.assign(**{"day no": [1, 5, 2, 7, 4, 9, 6, 3], "dose": [0, 1, 3, 1] * 2})
    fit = planned(adata.obs, adata.uns["design"])
    np.testing.assert_array_equal(fit.design.coded[:, 3], (adata.obs["dose"] - 1) ** 2)
    assert fit.design.coded.shape == (8, 5)


def test_code_in_a_file_is_never_run(saved, monkeypatch, cli, tmp_path):
    monkeypatch.chdir(saved)
    nf.read_results("trap.rds")
    assert nf.read_counts("trap_design.rds").uns["design"] == "~group + open('ran', 'w')"
    done = cli("run", "trap_design.rds", "--network", "none", "-o", tmp_path)
    assert done.status == 2
    assert "open is not among the transforms" in done.err
    assert "the object's own; --design" in done.err
    assert not (saved / "ran").exists()


def test_unusable_objects_name_the_cause(saved, tmp_path):
    with pytest.raises(nf.InputError, match="'deseq', 'top'"):
        nf.read_results(saved / "two.rda")
    assert "AveExpr" in nf.read_results(saved / "two.rda", part="top")
    with pytest.raises(nf.InputError, match="no table, but 'lm'"):
        nf.read_results(saved / "model.rds")
    (cut := tmp_path / "cut.rds").write_bytes((saved / "fitted.rds").read_bytes()[:5000])
    with pytest.raises(nf.InputError, match="cut off"):
        nf.read_counts(cut)


@pytest.mark.parametrize("file", ["fit.rds", "fit.tsv"])
def test_a_limma_fit_gives_its_contrasts_but_not_the_intercept(saved, file):
    table, p = nf.read_results(saved / file), pd.read_csv(saved / "fit.csv", index_col=0)
    assert table.attrs["netfdr_columns"]["mean"] == "AveExpr"
    assert table.attrs["netfdr_columns"]["effect"] == "Coef"
    found = table.pivot(columns="contrast", values="P.value")
    np.testing.assert_allclose(found, p.loc[found.index, ["batchy", "grouptreated"]])


@pytest.mark.parametrize("file", ["nested.rds", "nested.rda"])
def test_a_list_of_results_gives_many_contrasts(saved, file):
    table = nf.read_results(saved / file)
    expected = {"deseq": "deseq", "others, edger": "tags", "others, limma": "top"}
    assert list(table["contrast"].unique()) == list(expected)
    for name, own in expected.items():
        alone = nf.read_results(saved / f"{own}.csv")
        for role in ("pvalue", "mean", "effect"):
            found, wanted = (one[one.attrs["netfdr_columns"][role]] for one in (table, alone))
            np.testing.assert_allclose(found[table["contrast"] == name], wanted)
    assert "AveExpr" in nf.read_results(saved / file, part="others, limma")


def test_row_names_from_rbind_are_restored_or_refused(saved, tmp_path):
    table, markers = (nf.read_results(saved / name) for name in ("rbind.csv", "markers.csv"))
    np.testing.assert_array_equal(table["p_val"], markers["p_val"][table.index])
    stacked = pd.read_csv(saved / "rbind.csv", index_col=0)
    crowded = pd.read_csv(saved / "crowded.csv", index_col=0)  # RPL111: RPL1, or RPL11?
    for spoilt in (stacked.iloc[10:], stacked.drop(columns="cluster"), crowded):
        spoilt.to_csv(tmp_path / "spoilt.csv")
        with pytest.raises(nf.InputError, match=r"suffix.*rbind"):
            nf.read_results(tmp_path / "spoilt.csv")


def test_compact_vectors_keep_their_values_and_their_limits(saved):
    table = nf.read_results(saved / "compact.rds")
    assert list(table.index) == ["100000", "", "7157"]
    assert table["falling"].tolist() == [3, 2, 1]
    np.testing.assert_array_equal(table["real"], [1e5, np.nan, 0.25])
    with pytest.raises(nf.InputError, match="size limit"):
        nf.read_results(saved / "endless.rds")


def test_a_file_packed_with_zstd(saved, tmp_path):
    packed = pyarrow.compress(gzip.decompress((saved / "frame.rds").read_bytes()), "zstd")
    (tmp_path / "zstd.rds").write_bytes(packed)
    assert nf.read_results(tmp_path / "zstd.rds").equals(nf.read_results(saved / "frame.rds"))


@pytest.mark.parametrize("name", ["nfcore", "tximport"])
def test_estimated_counts_are_rounded(saved, study, name):
    with pytest.warns(nf.NetfdrWarning, match="rounded"):
        adata = nf.read_counts(saved / f"{name}.rds")
    np.testing.assert_array_equal(adata.X, (study.X * 1.013).round())


def test_a_deseq_dataset_runs_with_no_option_and_agrees_with_r(saved, cli, network_file, tmp_path):
    done = cli("run", saved / "fitted.rds", "--network", network_file, "-o", tmp_path)
    assert "treated against control (group)" in done.out
    assert "The design was ~batch + group" in done.out
    ours, theirs = (
        pd.read_csv(tmp_path / "results.tsv", sep="\t", index_col=0),
        pd.read_csv(saved / "deseq.csv", index_col=0),
    )
    assert ours["pvalue_wald"].corr(theirs["pvalue"], method="spearman") > 0.99


def test_r_reads_our_rds_with_ids_types_and_na(rscript, tmp_path):
    table = pd.DataFrame(
        {
            "q": [0.5, np.nan],
            "flag": [True, False],
            "n": pd.array([1, None], "Int64"),
            "kind": pd.Categorical([None, "b"]),
            "note": ["caf\u00e9", None],
        },
        index=["TP53", "NA"],
    )
    nf.write_results(table, tmp_path / "one.rds")
    nf.write_results(table.set_axis(["A", "A"]), tmp_path / "repeats.rds")
    code = """
    expected <- data.frame(gene = c("TP53", "NA"), q = c(0.5, NA), flag = c(TRUE, FALSE),
      n = c(1L, NA), kind = factor(c(NA, "b")), note = c(intToUtf8(c(99, 97, 102, 233)), NA),
      row.names = c("TP53", "NA"))
    attr(expected, "netfdr_format_version") <- 3L
    cat(identical(readRDS("one.rds"), expected), readRDS("repeats.rds")$gene)
    """
    assert rscript(code, tmp_path) == "TRUE A A"


def test_the_manuals_reticulate_lines(rscript, saved, network, network_file):
    if (
        sys.version_info >= (3, 12)
        and rscript("cat(packageVersion('reticulate') <= '1.28')", saved) == "TRUE"
    ):
        pytest.skip("this reticulate predates Python 3.12")
    manual = (Path(__file__).parents[2] / "docs/r.md").read_text()
    lines = re.search(r"```r\n(library\(reticulate\).*?)```", manual, re.DOTALL)[1]
    lines = lines.replace('nf$datasets$string("human")', f'nf$read_network("{network_file}")')
    lines = f"Sys.setenv(RETICULATE_PYTHON = {sys.executable!r})\n{lines}"
    code = (
        "suppressMessages(library(DESeq2))\nres <-"
        f" readRDS('deseq.rds')\n{lines}\nwrite.csv(as.data.frame(res), 'back.csv')"
    )
    rscript(code, saved)
    expected = nf.adjust(nf.read_results(saved / "deseq.rds"), network).table
    np.testing.assert_allclose(pd.read_csv(saved / "back.csv")["qvalue"], expected["qvalue"])
