"""The test of measured values, against limma and against known truth."""

import json

import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import netfdr as nf
from netfdr._utils.vocabulary import in_words_of
from tests.studies import (
    as_study,
    factorial_study,
    intensities,
    network_of_sets,
    pathway_study,
    quietly,
    visits,
)

ASKED = {"contrast": ("group", "b", "a")}


def analysed(adata, network=None, **options):
    quietly(nf.tl.robust_test, adata, **options or ASKED)
    quietly(nf.tl.netfdr, adata, network)
    return nf.get.results(adata)


def as_values(adata, missing=0.1):
    """Take the logarithms of simulated counts, and lose some at random."""
    logs = np.log2(adata.X + 0.5) + 16
    adata.X = np.where(np.random.default_rng(0).random(logs.shape) < missing, np.nan, logs)
    return adata


def test_the_baseline_is_limmas(rscript, tmp_path):
    adata = intensities()
    adata.obs["batch"] = list("xyxyxyyx")
    found = analysed(adata, design="~batch + group", normalize=False, **ASKED)
    adata.to_df().T.to_csv(tmp_path / "values.csv")
    adata.obs.to_csv(tmp_path / "samples.csv")
    rscript(
        """
        values <- as.matrix(read.csv("values.csv", row.names = 1))
        design <- model.matrix(~ batch + group, read.csv("samples.csv"))
        fit <- suppressWarnings(limma::lmFit(values[rowSums(!is.na(values)) > 0, ], design))
        write.csv(limma::topTable(limma::eBayes(fit, trend = TRUE), "groupb", Inf), "limma.csv")
        """,
        tmp_path,
    )
    both = found.dropna(subset="stat").join(pd.read_csv(tmp_path / "limma.csv", index_col=0))
    assert len(both) > 1200
    np.testing.assert_allclose(both["log2FoldChange"], both["logFC"], atol=1e-3)
    np.testing.assert_allclose(np.log2(both["baseMean"]), both["AveExpr"], atol=1e-6)
    assert np.quantile(abs(both["stat"] / both["t"] - 1), 0.95) < 0.05


def test_null_pvalues_are_valid_with_gaps_and_for_proteins_that_a_group_lacks():
    studies = (intensities(seed, 3, 3000, share=0, missing=0.3) for seed in range(4))
    found = pd.concat(map(analysed, studies)).dropna(subset="pvalue")
    is_lacking = found["stat"].isna()
    assert is_lacking.sum() > 100
    assert found["significant"].sum() <= 2
    for level in (0.2, 0.01):
        assert 0.7 * level < (found["pvalue"] <= level).mean() < 1.2 * level
        assert (is_lacking & (found["pvalue"] <= level)).mean() < 0.2 * level


def test_a_protein_that_one_group_lacks_is_called_if_it_is_too_strong_to_be_missed():
    adata = intensities(size=3)
    adata.X[:, -3:] = np.nan
    adata.X[3:, -3], adata.X[:3, -2], adata.X[3:, -1] = 29, 29, 19
    found = analysed(adata).iloc[-3:]
    assert found["significant"].tolist() == [True, True, False]
    assert found["direction"].tolist()[:2] == ["up", "down"]
    assert found["padj"].isna().all()
    assert np.isnan(nf.get.expression(adata).T).equals(np.isnan(adata.to_df()))
    assert "one group lacks the protein" in nf.get.summary(adata)


@pytest.mark.parametrize("plexes", ["aaaabbbb", "aabbccdd"])
def test_a_plex_that_misses_proteins_is_no_effect(plexes):
    adata, rng = intensities(share=0, missing=0), np.random.default_rng(0)
    for plex in sorted(set(plexes)):
        adata.X[np.ix_(np.array([*plexes]) == plex, rng.random(adata.n_vars) < 0.12)] = np.nan
    assert not analysed(adata)["significant"].any()


def test_rows_that_were_never_measured_change_nothing():
    adata = intensities(size=3, missing=0.5)
    empty = anndata.AnnData(np.full((6, 9000), np.nan), adata.obs)
    padded = anndata.concat([adata, empty], axis=1, merge="same")
    np.testing.assert_allclose(analysed(padded)["pvalue"][:1500], analysed(adata)["pvalue"], 1e-3)


def test_the_normalisation_resists_change_that_goes_one_way():
    adata = intensities(share=0.35, up=1)
    found, is_null = analysed(adata), adata.var["change"] == 0
    assert found["significant"][~is_null].mean() > 0.7
    assert is_null[found["significant"]].mean() < 0.13
    assert abs(found["log2FoldChange"][is_null].median()) < 0.05


@pytest.mark.parametrize("up", [0, 0.7, 1])
def test_only_a_change_that_is_nearly_all_one_way_has_its_direction_favoured(up):
    studies = [intensities(seed, share=0.2, shift=0.7, up=up) for seed in range(3)]
    found = pd.concat([analysed(one).join(one.var["change"]) for one in studies])
    weights = found.groupby("direction", observed=True)["weight"].mean()
    assert round(weights["up"] - weights["down"]) == {0: -2, 0.7: 0, 1: 2}[up]
    assert ("from the direction" in nf.get.summary(studies[0])) == (up != 0.7)
    assert found["change"][found["significant"]].eq(0).mean() < 0.12


@pytest.mark.parametrize("form", ["TPM", "filtered TPM", "log TPM", "log CPM"])
def test_faint_genes_do_not_change_with_the_samples_levels(form):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(2, 3, 3000).clip(max=1e5) * rng.gamma(30, 1 / 30, (8, 3000)))
    counts[4:, 0] = counts[4:].sum(1)  # one gene takes half of a group's reads
    reads = counts.sum(1, keepdims=True) / 1e6
    tpm = counts / reads
    forms = {"TPM": tpm, "filtered TPM": tpm[:, (counts > 0).all(0) | (np.arange(3000) == 0)]}
    forms |= {"log TPM": np.log2(tpm + 1), "log CPM": np.log2((counts + 0.5) / reads)}
    adata = as_study(forms[form], group=list("aaaabbbb"))
    found = analysed(adata)
    assert found["significant"].sum() <= 3
    assert (found["padj"] < 0.1).sum() <= 10
    values = nf.get.expression(adata).to_numpy()
    change = pd.Series(values[:, 4:].mean(1) - values[:, :4].mean(1), found.index)
    assert (change - found["log2FoldChange"]).abs().max() < 1e-3


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda x: np.where(np.isnan(x), np.nanmin(x), x), "as if gaps were filled in"),
        (lambda x: x[:, :10], "too few to normalise"),
        (lambda x: np.rint(np.nan_to_num(2**x)), "tested as counts of reads"),
    ],
)
def test_values_that_would_mislead_are_pointed_out(change, said):
    adata = as_study(change(intensities(proteins=200).X), group=list("aaaabbbb"))
    with pytest.warns(nf.NetfdrWarning) as caught:
        nf.tl.robust_test(adata, **ASKED)
    assert any(said in str(one.message) for one in caught)


@pytest.mark.parametrize("are_logs", [False, True])
def test_a_shallow_group_makes_no_faint_gene_fall(are_logs):
    calls = 0
    for rng in map(np.random.default_rng, range(3)):
        means = np.outer(np.repeat([1, 0.2], 3), rng.lognormal(1, 3, 6000).clip(max=1e5))
        counts = rng.poisson(means * rng.gamma(30, 1 / 30, means.shape))
        values = 1e6 * (counts + 0.5 * are_logs) / counts.sum(1, keepdims=True)
        adata = as_study(np.log2(values) if are_logs else values, group=list("aaabbb"))
        calls += analysed(adata)["significant"].sum()
    assert calls <= 3


def test_a_pull_down_is_pointed_out_and_can_keep_its_levels():
    adata = intensities(share=0.9, up=1, shift=3)
    with pytest.warns(nf.NetfdrWarning) as caught:
        nf.tl.robust_test(adata, **ASKED)
    assert any("like a pull-down" in str(one.message) for one in caught)
    found = analysed(adata, normalize=False, **ASKED)
    assert found["log2FoldChange"][:1000].median() == pytest.approx(3, abs=0.5)


def test_linear_values_and_their_logarithms_agree():
    logs, linear = intensities(), intensities()
    linear.X = np.nan_to_num(2**linear.X)
    np.testing.assert_allclose(analysed(linear)["pvalue"], analysed(logs)["pvalue"], 1e-3)
    assert "zeros count as missing" in nf.get.summary(linear)


def test_counts_go_to_their_own_test_and_each_test_replaces_the_other():
    adata = factorial_study()
    asked = {"contrast": ("treatment", "drug", "mock")}
    expected = quietly(nf.tl.deseq2, adata, copy=True, **asked)
    analysed(adata, **asked)
    pd.testing.assert_series_equal(adata.var["padj"], expected.var["padj"])
    adata.layers["logs"] = np.log2(adata.X + 1.0)
    analysed(adata, layer="logs", scale="log2", **asked)
    assert not [key for key in (*adata.uns, *adata.varm) if key.startswith("deseq2")]
    assert "log2 scale" in nf.get.summary(adata)


@pytest.mark.parametrize(
    "question",
    [
        {"term": "age"},
        {"term": "time"},
        {"term": "genotype:treatment"},
        {"contrast": ("time", "6h", "3h"), "min_lfc": 0.3},
    ],
)
def test_every_kind_of_question_finds_what_the_counts_do(question):
    asked = {"design": "~age + time + genotype * treatment"} | question
    theirs = analysed(factorial_study(), **asked)["significant"]
    ours = analysed(as_values(factorial_study()), **asked)["significant"]
    assert (ours & theirs).sum() > 0.6 * theirs.sum() > 6
    assert (ours & ~theirs).sum() < 0.25 * ours.sum()


def test_a_random_effect_holds_between_people():
    adata = as_values(visits(0, between=1))
    found = analysed(adata, design="~group + (1|person)", **ASKED)
    is_null = ~adata.var["is_signal"]
    assert 0.03 < (found["pvalue"][is_null] < 0.05).mean() < 0.065
    assert found["significant"][~is_null].mean() > 0.7


def test_contrasts_share_and_groups_are_fitted_apart():
    parts = {name: intensities(seed, shift=0.7) for seed, name in enumerate("xy")}
    parts["y"].X += np.outer([0] * 4 + [1] * 4, parts["x"].var["change"] - parts["y"].var["change"])
    adata = anndata.concat(parts, label="tissue", index_unique="-")
    shared = analysed(adata, groupby="tissue", **ASKED)["significant"].sum()
    assert nf.get.expression(adata).shape == (1500, 16)
    quietly(nf.tl.netfdr, adata, share=False)
    assert shared > 1.1 * nf.get.results(adata)["significant"].sum()


def test_sets_the_posterior_and_permutations_follow(tmp_path):
    adata, sets = pathway_study()
    found = analysed(as_values(adata), network_of_sets(sets))
    adata.write_h5ad(tmp_path / "saved.h5ad")
    adata = anndata.read_h5ad(tmp_path / "saved.h5ad")
    quietly(nf.tl.gene_sets, adata, sets=sets)
    called = nf.get.gene_sets(adata).query("significant").set_index("set")["direction"]
    assert called.to_dict() == {"block 0": "up", "block 1": "down"}
    planted = found[:30].query("significant")
    assert planted["log2FoldChange_shrunk"].mean() == pytest.approx(0.5 / np.log(2), abs=0.2)
    calls = quietly(nf.tl.permutation_check, adata, n_permutations=2)["netfdr"]
    assert calls["real"] > 3 * calls[1:].mean() + 10


def test_figures_show_gaps_and_adjusted_values_lose_the_batch():
    adata = intensities()
    adata.obs["batch"] = list("xyxyxyyx")
    adata.X += np.outer(adata.obs["batch"] == "x", np.random.default_rng(0).normal(size=1500))
    adata.X[:, 0] = [25, 24, np.nan, 24, 28, 27, 27, 28]
    analysed(adata, design="~batch + group", normalize=False, **ASKED)
    values = nf.get.expression(adata, adjusted=True).iloc[0].to_numpy()
    np.testing.assert_allclose(values - values[0], [0, 0, np.nan, 0, 3, 3, 3, 3], atol=1e-3)
    ax = nf.pl.counts(adata, "g0", ax=Figure().add_subplot())
    assert [x.get_text() for x in ax.get_xticklabels()] == ["a\n(1 missing)", "b"]
    assert ax.get_ylabel() == "log2 intensity"
    cells = nf.pl.heatmap(adata, ["g0"], ax=Figure().add_subplot()).images[0].get_array()
    assert cells.mask.sum() == 1
    assert nf.pl.samples(adata, "n_measured", ax=Figure().add_subplot()).has_data()
    adata.X = 2**adata.X
    with pytest.raises(nf.InputError, match="no longer in this object"):
        nf.get.expression(adata)


def test_sets_need_proteins_that_both_groups_have():
    adata = intensities()
    adata.X[:4, ::2] = adata.X[4:, 1::2] = np.nan
    quietly(nf.tl.robust_test, adata, **ASKED)
    with pytest.raises(nf.InputError, match="No protein has enough intensities"):
        nf.tl.gene_sets(adata, sets={"some": list(adata.var_names[:50])})


def test_users_words_are_not_reworded():
    text = "For 'gene counts': 3 genes of genes.tsv lie in a gene set, and ~gene fits the counts."
    assert in_words_of("protein", text, ["~gene"]) == (
        "For 'gene counts': 3 proteins of genes.tsv lie in a gene set, and ~gene fits the"
        " intensities."
    )
    adata = intensities()
    adata.obs["gene"] = np.repeat(["counts", "genes"], 4)
    analysed(adata, contrast=("gene", "genes", "counts"))
    assert "Tested: genes against counts (gene)," in nf.get.summary(adata)


@pytest.mark.parametrize("options", [[], ["--no-normalize"]])
def test_the_command_finds_a_bait_and_its_complex(data, cli, tmp_path, options):
    files = [data / "values/as_written/apms_adnp_combined_protein.tsv.gz", "--samples"]
    files.append(data / "values/apms_adnp_fragpipe_samples.tsv")
    asked = ["--contrast", "group", "Adnp", "RBC_ctrl", "--network", "none", "--also", "xlsx"]
    done = cli("run", *files, *asked, *options, "-o", tmp_path)
    assert done.status == 0
    assert ("like a pull-down" in done.err) == (not options)
    sheet = pd.read_excel(tmp_path / "results.xlsx", "results").query("significant")
    lacking = sheet[sheet["measured in RBC_ctrl"] == 0]
    assert {"Adnp", "Chd4", "Cbx1", "Cbx3"} <= set(lacking.get("symbol", lacking["gene"]))
    assert json.loads((tmp_path / "run.json").read_text())["input"]["robust_test"]["scale"]
