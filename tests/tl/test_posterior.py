"""The local FDR, the shrunken fold change and the tested direction, against known truth."""

import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats

import netfdr as nf
from netfdr._model.background import Background
from netfdr._model.effects import MIMICKED, EffectModel, Estimates
from netfdr._model.posterior import from_estimates
from tests.studies import (
    as_study,
    factorial_study,
    network_of_sets,
    other_sign_study,
    pathway_study,
)

EFFECTS = ["z", "direction", "log2FoldChange_shrunk", "lfc_low", "lfc_high", "lfc_disagrees"]


def planted(seed=0, size=4, genes=4000, level=4.5):
    rng, later = np.random.default_rng(seed), np.arange(2 * size) >= size
    change = (rng.random(genes) < 0.25) * rng.normal(0, 1, genes)
    means = np.exp(rng.normal(level, 1.5, genes)) * 2 ** np.outer(later - 0.5, change)
    shapes = rng.lognormal(3, 0.6, genes)
    counts = rng.poisson(rng.gamma(shapes, means / shapes))
    return as_study(counts, group=np.where(later, "b", "a")), change


def analysed(adata, network=None, **options):
    nf.tl.deseq2(adata, **options)
    nf.tl.netfdr(adata, network)
    return nf.get.results(adata)


@pytest.mark.parametrize(("value", "lean"), [(0.3, 0), (-1.1, 0), (0.9, -0.6), (4, 0.5)])
def test_the_posterior_agrees_with_numerical_integration(value, lean):
    one = np.ones(1)
    estimates = Estimates(value * one, 0.4 * one, 1e6 * one, one, np.zeros((1, 0)), 0.5)
    spreads, weights = np.array([0.5, 2]), np.array([0.7, 0.3])
    found = EffectModel(estimates, spreads, weights, 0.4, one).posterior(0.4 * one, lean)

    share, grid = 0.4 * (1 - MIMICKED), np.linspace(-9, 9, 180_001)
    prior = weights @ stats.norm.pdf(grid, 0, spreads[:, None]) * (1 + lean * np.sign(grid))
    density = share * prior * stats.norm.pdf(value, grid, 0.4)
    at_zero = (1 - share) * stats.norm.pdf(value, 0, 0.4)
    below = integrate.cumulative_trapezoid(density, grid, initial=0) + at_zero * (grid >= 0)
    assert found.mean == pytest.approx(np.trapezoid(grid * density, grid) / below[-1], abs=1e-3)
    within = np.diff(np.interp([-0.5, 0.5], grid, below)) / below[-1]
    assert found.lfdr == pytest.approx(within, abs=1e-3)
    for q in (0.025, 0.975):
        expected = grid[np.searchsorted(below, q * below[-1])]
        assert found.quantile(q) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("level", [4.5, 1.5], ids=["many reads", "few reads"])
def test_the_columns_tell_the_truth(level):
    adata, change = planted(level=level)
    genes = analysed(adata).assign(change=change).dropna(subset="pvalue")
    unsure, called = genes[genes["lfdr"].between(0.2, 0.8)], genes[genes["significant"]]
    assert abs(unsure["lfdr"].mean() - unsure["change"].eq(0).mean()) < 0.1
    assert called["lfdr"].mean() < 0.15
    assert called["change"].between(called["lfc_low"], called["lfc_high"]).mean() > 0.88
    both = genes[["log2FoldChange_shrunk", "log2FoldChange"]].sub(genes["change"], axis=0)
    assert np.divide(*both.std()) < 0.75
    np.testing.assert_allclose(2 * stats.norm.sf(abs(genes["z"])), genes["pvalue"], rtol=1e-6)


def test_large_effects_stay_large_also_from_few_reads():
    adata, _ = planted()
    means = np.outer(np.repeat([1, 64], 4), np.repeat([0.4, 50], 20))
    adata.X[:, :40] = np.random.default_rng(0).poisson(means)
    shrunk = analysed(adata)["log2FoldChange_shrunk"]
    assert shrunk.iloc[:20].median() == pytest.approx(6, abs=1)
    assert shrunk.iloc[20:40].median() == pytest.approx(6, abs=0.15)


@pytest.mark.parametrize("counts", [[2000, 2300, 1, 10], [2000, 2300, 1800, 10, 25, 60]])
def test_a_lone_knock_out_is_believed_as_far_as_the_list_believes_it(counts):
    rng, size = np.random.default_rng(0), len(counts) // 2
    matrix = rng.poisson(rng.gamma(50, np.exp(rng.normal(0.6, 1.5, 4000)), (2 * size, 4000)))
    matrix[:, 0] = counts
    gene = analysed(as_study(matrix, group=np.repeat(["a", "b"], size))).iloc[0]
    assert gene["significant"]
    assert gene["lfdr"] == pytest.approx(gene["qvalue"], abs=0.03)
    assert gene["log2FoldChange_shrunk"] == pytest.approx(gene["log2FoldChange"], rel=0.2)


def test_noise_that_looks_like_signal_gives_no_lfdr_below_the_lists_own():
    rng, ones = np.random.default_rng(0), np.ones(5000)
    z = rng.normal(0, 1.8, 5000)
    p = 2 * stats.norm.sf(abs(z) / 1.8)  # as from a test that allows for more noise than is seen
    estimates = Estimates(z, ones, 50 * ones, ones, np.zeros((5000, 0)))
    assert EffectModel.fit(estimates).posterior(0.5 * ones).lfdr.min() < 0.01
    assert from_estimates(p, estimates, Background(np.empty((0, 5000)))).lfdr.min() > 0.2


def test_under_a_threshold_a_small_change_is_null():
    adata, change = planted(size=10)
    genes = analysed(adata, min_lfc=1)
    plenty = genes["baseMean"] > 100
    assert genes["lfdr"][plenty & (abs(change) > 0.3) & (abs(change) < 0.6)].min() > 0.5
    assert genes["lfdr"][plenty & (abs(change) > 1.7)].max() < 0.1


def test_a_slope_is_in_its_own_unit_and_several_coefficients_have_none():
    adata = factorial_study()
    genes = analysed(adata, design="~genotype + treatment + time + age", term=["age", "time"])
    age = genes.query("group == 'age' and qvalue < 0.001")
    assert (age["log2FoldChange_shrunk"] / age["log2FoldChange"]).between(0.7, 1.2).mean() > 0.9
    time = genes.query("group == 'time'")
    assert time[EFFECTS[:-1]].isna().all(axis=None)
    assert time["lfdr"][time["significant"]].mean() < 0.15


def test_the_network_moves_the_prior_and_the_effect():
    adata, sets = pathway_study(shift=0.0, genes=3000)
    rising = np.arange(3000) // 30 % 10 == 0
    adata.X[6:, rising] = np.random.default_rng(0).poisson(adata.X[6:, rising] * 1.4)
    alone, linked = (analysed(adata, network)[rising] for network in (None, network_of_sets(sets)))
    assert linked["prior_null"].mean() < alone["prior_null"].mean() - 0.2
    errors = [abs(x["log2FoldChange_shrunk"] - np.log2(1.4)).mean() for x in (linked, alone)]
    assert errors[0] < 0.8 * errors[1]


@pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")
def test_everything_follows_the_tested_direction(cli, tmp_path):
    other_sign_study().write_h5ad(tmp_path / "counts.h5ad")
    asked = "--contrast", "group", "b", "a", "--network", "none"
    printed = cli("run", tmp_path / "counts.h5ad", *asked, "-o", tmp_path / "out").out
    written = pd.read_csv(tmp_path / "out/results.tsv", sep="\t", index_col=0)
    gene, called = written.loc["g0"], written[written["significant"]]
    assert gene["log2FoldChange"] > 0 > gene["lfc_high"]
    assert gene[["significant", "direction", "lfc_disagrees"]].tolist() == [True, "down", True]
    assert f"{(called['z'] > 0).sum()} go up and {(called['z'] < 0).sum()} go down" in printed
    assert "DESeq2's fold change has the other sign" in printed

    adata = anndata.read_h5ad(tmp_path / "out/annotated.h5ad")
    stored = nf.get.results(adata)[EFFECTS].astype({"direction": object})
    pd.testing.assert_frame_equal(stored, written[EFFECTS], check_names=False, check_dtype=False)
    ax = nf.pl.volcano(adata, ax=Figure().subplots())
    points = np.vstack([dots.get_offsets() for dots in ax.collections])
    assert points[np.isclose(points[:, 1], -np.log10(gene["pvalue"])), 0] < 0


def test_the_wald_test_has_its_own_effects_and_other_pvalues_leave_none_behind():
    adata, _ = planted(genes=600)
    nf.tl.deseq2(adata)
    nf.tl.netfdr(adata, pvalues="pvalue")
    np.testing.assert_allclose(adata.var["netfdr_z"], adata.var["stat"], atol=1e-6)
    assert adata.var["netfdr_log2FoldChange_shrunk"].abs().mean() > 0.05
    adata.var["mine"] = adata.var["pvalue"]
    nf.tl.netfdr(adata, pvalues="mine")
    assert not set(EFFECTS) & set(nf.get.results(adata))


def test_a_contrast_without_calls_changes_nothing():
    adata, _ = planted(size=6, genes=2000)
    adata.obs["group"] = list("aaacccbbbbbb")
    found = [
        analysed(adata, contrast=[("group", level, "a") for level in levels]).query(
            "group == 'b_vs_a'"
        )
        for levels in ("b", "bc")
    ]
    assert not adata.varm["netfdr_significant"]["c_vs_a"].any()
    assert found[0]["significant"].sum() > 100
    pd.testing.assert_frame_equal(*found)


def test_a_small_studys_null_studies_seldom_make_calls(data):
    files = (data / f"labs/med16_{part}" for part in ("counts.tsv.gz", "samples.tsv"))
    adata = nf.read_counts(*files)
    genes = analysed(adata, contrast=("group", "treat", "untreat"))
    assert genes["significant"].filter(like="ENSG00000175221", axis=0).item()
    assert np.count_nonzero(adata.uns["netfdr"]["chance"]["null_calls"]) <= 15


def test_the_gene_that_a_lab_raised_is_called(data):
    files = (data / f"labs/add3_{part}" for part in ("counts.tsv.gz", "samples.tsv"))
    with pytest.warns(nf.NetfdrWarning):
        adata = nf.read_counts(*files)
    gene = analysed(adata, contrast=("SAMPLE_TYPE", "add3++", "ctrl")).loc["ADD3"]
    assert gene["significant"]
    assert gene["log2FoldChange_shrunk"] > 6
