"""What an object says about the analysis is used, or refused, or named as left out."""

import shutil
import warnings
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from netfdr._differential.counts.normalisation import trimmed_mean_of_m
from tests.studies import as_study, noisy_counts

TESTED = ("group", "b", "a")


@pytest.fixture(scope="module")
def saved(rscript, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stated")
    shutil.copy(Path(__file__).with_name("stated.R"), folder)
    rscript("source('stated.R')", folder)
    return folder


def analysed(saved, name, **options):
    """Return the tested object, and all warnings as one text."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        samples = saved / "samples.csv" if name in ("tximport", "scaled") else None
        adata = nf.read_counts(saved / f"{name}.rds", samples)
        nf.tl.deseq2(adata, **{"contrast": TESTED} | options)
    return adata, " ".join(str(one.message) for one in said)


@pytest.mark.parametrize(
    "name",
    [
        *("matrix", "full", "edger_design", "surrogate", "sum", "sum_matrix", "base"),
        *("lengths", "lengths_fitted", "tximport", "tximeta", "offset", "scaled"),
        *("spiked", "norm_factors", "lib_size"),
    ],
)
def test_an_object_gives_deseq2s_own_results_and_no_false_list(saved, name):
    ours, theirs = analysed(saved, name)[0].var, pd.read_csv(saved / f"{name}.csv", index_col=0)
    np.testing.assert_allclose(ours["log2FoldChange"], theirs["log2FoldChange"], atol=0.01)
    np.testing.assert_allclose(ours["padj"], theirs["padj"], atol=0.06)
    assert (ours["pvalue_robust"].iloc[:40] < 0.01).sum() >= 38
    assert (ours["pvalue_robust"].iloc[40:120] < 0.01).sum() <= 4


@pytest.mark.parametrize("name", ["ratios", "tmm"])
def test_factors_from_the_genes_do_not_keep_the_robust_test_from_its_centre(saved, name):
    adata, said = analysed(saved, name)
    plain = analysed(saved, "plain")[0]
    np.testing.assert_array_equal(adata.var["pvalue_robust"], plain.var["pvalue_robust"])
    assert "spike-ins. Both" not in said
    assert "follow from the genes" in adata.uns["deseq2"]["normalisation"]


def test_tmm_is_edgers(saved):
    adata = nf.read_counts(saved / "tmm.rds")
    ratios = trimmed_mean_of_m(adata.X) / adata.obs["effective.lib.size"]
    np.testing.assert_allclose(ratios, ratios.mean(), rtol=0.005)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("weights", {}, "weights were left out"),
        ("lrt", {"contrast": None}, "likelihood ratio"),
        ("spiked", {}, "the calls rest on them"),
    ],
)
def test_what_is_left_out_or_decides_the_list_is_named(saved, name, options, words):
    assert words in analysed(saved, name, **options)[1]


def test_options_outrank_the_object_and_the_record_says_so(saved):
    record = analysed(saved, "lengths", design="~batch + group", size_factors="none")[0].uns[
        "deseq2"
    ]
    assert not record["by_length"]
    assert "lengths were left out" in record["normalisation"]
    assert "the object's own, ~group" in record["own_design"]
    assert analysed(saved, "placeholder")[0].uns["deseq2"]["design"] == "~group"
    other = analysed(saved, "plain", contrast=("batch", "y", "x"))[0]
    assert other.uns["deseq2"]["design"] == "~group + batch"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("unknown_matrix", "'batchy' does not follow.*--design"),
        ("odd_coding", r"'batch'.*C\(batch, Sum\)"),
        ("muscat_scaled", "were scaled"),
        ("muscat_log", "sums of 'logcounts'"),
        ("muscat_detected", "'num.detected'"),
        ("rounded", "'log2' holds normalised"),
        ("logs", "normalised or log-transformed.*'tpm', 'logcounts'"),
    ],
)
def test_what_cannot_be_used_is_refused(saved, name, message):
    with pytest.raises(nf.InputError, match=message):
        analysed(saved, name)


def test_rounded_values_are_neither_the_counts_nor_a_cell_type(saved):
    with pytest.warns(nf.NetfdrWarning, match="from 'raw', and not from 'log2'"):
        adata = nf.read_counts(saved / "rounded_and_raw.rds")
    np.testing.assert_array_equal(adata.X, nf.read_counts(saved / "plain.rds").X)


def test_a_cluster_may_be_named_like_an_assay(saved):
    adata = nf.read_counts(saved / "muscat_sum.rds")
    assert adata.obs["cluster_id"].unique().tolist() == ["B", "Low counts"]


def test_seurat_gives_its_raw_counts_and_its_metadata(saved):
    counts = pd.read_csv(saved / "seurat.csv", index_col=0).T
    adata = nf.read_counts(saved / "seurat.rds")
    pd.testing.assert_frame_equal(adata.to_df(), counts, check_dtype=False)
    assert adata.obs["group"].tolist() == list("aaaaaabbbbbb")
    with pytest.raises(nf.InputError, match=r"'integrated'.*no raw counts"):
        nf.read_counts(saved / "seurat.rds", part="integrated")
    counts.iloc[1::2, 0] = 0
    split = nf.read_counts(saved / "seurat5.rds")[counts.index]
    pd.testing.assert_frame_equal(split.to_df(), counts, check_dtype=False)
    assert split.obs["group"].tolist() == adata.obs["group"].tolist()


def test_the_command_names_what_it_took_and_its_h5ad_says_the_same(saved, cli, tmp_path):
    options = ("--contrast", *TESTED, "--network", "none", "-o")
    done = cli("run", saved / "lengths.rds", *options, tmp_path / "first")
    page = (tmp_path / "first/report.html").read_text()
    assert "allowed for the genes' lengths" in done.out
    assert "Soneson" in page
    cli("run", tmp_path / "first/annotated.h5ad", *options, tmp_path / "again")
    first, again = (pd.read_csv(tmp_path / x / "results.tsv", sep="\t") for x in ("first", "again"))
    np.testing.assert_array_equal(first["qvalue"], again["qvalue"])


@pytest.fixture
def switch():
    """The first hundred genes only double their length."""
    counts, _ = noisy_counts(0, (4, 4), 500)
    lengths = np.full(counts.shape, 1000.0)
    lengths[4:, :100] *= 2
    return as_study(counts * lengths / 1000, group=list("aaaabbbb")), lengths


def test_pytximports_anndata_brings_its_lengths(switch):
    adata, lengths = switch
    adata.X *= 1.001
    adata.obsm.update(length=lengths, abundance=adata.X / lengths)
    with pytest.warns(nf.NetfdrWarning, match=r"whole numbers\.$"):
        nf.tl.deseq2(adata, contrast=TESTED)
    assert (adata.var["pvalue_robust"].iloc[:100] < 0.01).sum() <= 4


def test_lengths_and_the_design_reach_the_sums_of_libraries(switch):
    adata, lengths = switch
    adata.layers["length"], adata.uns["design"] = lengths, "~group"
    adata.obs["sample"] = list("ppqqrrss")
    lengths[0] *= 3
    sums = nf.tl.pseudobulk(adata, sample="sample")
    expected = np.average(lengths[:2], axis=0, weights=adata.X[:2].sum(1))
    np.testing.assert_allclose(sums.layers["avgTxLength"][0], expected)
    assert sums.uns["design"] == "~group"


def test_the_own_design_keeps_a_donors_samples_apart(switch, cli, tmp_path):
    adata = switch[0][:, 100:]
    libraries = ad.concat([adata, adata], index_unique="-")
    libraries.obs["donor"], libraries.uns["design"] = list("pqrs" * 4), "~donor + group"
    libraries.write_h5ad(tmp_path / "in.h5ad")
    options = ("--sample-column", "donor", "--network", "none", "-o", tmp_path / "out")
    assert "summed into 8 samples" in cli("run", tmp_path / "in.h5ad", *options).out
    with pytest.raises(nf.InputError, match=r"the object's own design.*--design"):
        nf.tl.deseq2(libraries, groupby="donor")


def test_size_factors_are_taken_from_pydeseq2s_object_and_only_named_in_others(switch):
    adata = switch[0][:, 100:].copy()
    adata.obs["size_factors"] = np.repeat([1.0, 2.0], 4)
    with pytest.warns(nf.NetfdrWarning, match="'size_factors' was left out"):
        nf.tl.deseq2(adata, contrast=TESTED)
    assert adata.var["log2FoldChange"].median() == pytest.approx(0, abs=0.1)
    matrix = {"Intercept": 1, "group[T.b]": np.repeat([0, 1], 4)}
    adata.obsm["design_matrix"] = pd.DataFrame(matrix, adata.obs_names)
    with pytest.warns(nf.NetfdrWarning, match="took them as they are"):
        nf.tl.deseq2(adata)
    assert adata.var["log2FoldChange"].median() == pytest.approx(-1, abs=0.1)


def test_spike_ins_and_control_probes_are_no_tests_and_change_no_other_gene():
    counts, _ = noisy_counts(0, (4, 4), 300)
    counts[4:, :6] *= 50
    adata = as_study(counts, group=list("aaaabbbb"))
    controls = ["ERCC-00002", "gSpikein_ERCC.00130", "SIRV101", "POS_A(128)", "__no_feature", "x"]
    adata.var_names = [*controls, "ERCC1", "POSTN", "NEGR1", "Spike", *adata.var_names[10:]]
    adata.var["CodeClass"] = np.where(adata.var_names == "x", "Negative", "Housekeeping")
    genes = adata[:, 6:].copy()
    with pytest.warns(nf.NetfdrWarning, match="controls: 6 rows"):
        nf.tl.deseq2(adata, contrast=TESTED)
    nf.tl.deseq2(genes, contrast=TESTED)
    assert adata.var[["pvalue_robust", "padj"]].iloc[:6].isna().all(axis=None)
    np.testing.assert_allclose(adata.var["pvalue_robust"].iloc[6:], genes.var["pvalue_robust"])
