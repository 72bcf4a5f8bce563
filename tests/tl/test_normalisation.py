"""Changes that go one way, and the user's own size factors."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netfdr as nf
from benchmarks.inputs.scenarios import errors_and_power
from netfdr._adjust.outcome.summary import summarise
from netfdr._differential.robust.centre import find_mode
from tests.studies import as_study, noisy_counts

GROUP, LATER = ("group", "b", "a"), np.arange(12) >= 6


def thinned(seed, pattern, change, **columns):
    """Give each gene this log2 change along a pattern of the samples."""
    counts = noisy_counts(seed, genes=len(change), depth=4)[0]
    logs = np.outer(pattern, change)
    counts = np.random.default_rng(seed).binomial(counts, 2 ** (logs - logs.max(0)))
    return as_study(counts, **(columns or {"group": np.where(LATER, "b", "a")}))


def rising(share, genes=2000):
    return (np.arange(genes) < share * genes) * np.random.default_rng(0).uniform(0.6, 1.6, genes)


def called(adata, truth):
    nf.tl.netfdr(adata)
    return errors_and_power(adata.var["netfdr_significant"].to_numpy(), truth)


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(1, 3), st.floats(-1, 1))
def test_the_mode_is_found_beside_a_third_that_moves(seed, df, shift):
    rng = np.random.default_rng(seed)
    errors, direction = rng.uniform(0.05, 0.3, 3000), np.linalg.qr(rng.normal(size=(df, 1))).Q
    moved = (rng.random(3000) < 1 / 3) * rng.uniform(0.5, 1.5, 3000)
    mode = find_mode(shift + (moved * direction + errors * rng.normal(size=(df, 3000))).T, errors)
    assert abs(mode.location - shift).max() < 0.01 + 4 * mode.variance**0.5 < 0.04
    assert 0.6 < mode.unchanged < 0.78


@pytest.mark.parametrize("sign", [1, -1])
def test_one_way_change_makes_no_false_list_and_is_pointed_out(sign):
    change = sign * rising(0.3)
    adata = thinned(0, LATER, change)
    with pytest.warns(nf.NetfdrWarning, match=f"More genes {'rise' if sign > 0 else 'fall'} than"):
        nf.tl.deseq2(adata, contrast=GROUP)
    fdp, power = called(adata, change != 0)
    assert fdp < 0.12 < 0.9 < power
    assert errors_and_power((adata.var["padj"] < 0.1).to_numpy(), change != 0)[0] > 0.2
    unchanged = adata.var["log2FoldChange"][change == 0].median()
    assert adata.uns["netfdr"]["chance"]["offset"] == pytest.approx(unchanged, abs=0.02)
    assert "DESeq2's normalisation gives" in " ".join(summarise(adata.uns["netfdr"]))


@pytest.mark.filterwarnings("ignore:More genes rise")
@pytest.mark.parametrize(
    ("pattern", "columns", "options"),
    [
        (np.arange(12) / 8, {"x": np.arange(12) + 0.5}, {"term": "x"}),
        (np.arange(12) % 3 == 1, {"x": list("abc") * 4}, {"term": "x"}),
        (
            2 * (LATER & (np.arange(12) % 2 == 1)),
            {"x": ["a", "b"] * 6, "y": LATER},
            {"term": "x:y"},
        ),
    ],
    ids=["slope", "levels", "interaction"],
)
def test_every_kind_of_effect_is_centred(pattern, columns, options):
    adata = thinned(1, pattern, change := rising(0.3), **columns)
    nf.tl.deseq2(adata, **options)
    fdp, power = called(adata, change != 0)
    assert fdp < 0.12 < 0.8 < power


@pytest.mark.parametrize("depth", [1e-3, 1e-2])
def test_the_zeros_of_a_shallow_group_are_no_centre(depth):
    counts = noisy_counts(8, genes=5000, depth=np.where(LATER, 0.1, depth))[0]
    adata = as_study(counts, group=np.where(LATER, "b", "a"), n_cells=10)
    nf.tl.deseq2(adata, contrast=GROUP)
    found = adata.uns["deseq2_noise"]["contrasts"]["only"]["samples"]["size_factor"]
    ratio = found[LATER].mean() / found[~LATER].mean()
    assert ratio == pytest.approx(0.1 / depth, rel=0.05)


def test_where_half_of_the_genes_move_as_one_the_centre_is_doubted():
    adata = thinned(2, LATER, 1.5 * (np.arange(2000) < 900))
    with pytest.warns(nf.NetfdrWarning) as said:
        nf.tl.deseq2(adata, contrast=GROUP)
    assert "level of unchanged genes is in doubt" in str(said[0].message)
    nf.tl.netfdr(adata)
    assert "simulated studies with no signal" not in " ".join(summarise(adata.uns["netfdr"]))


def test_spike_ins_set_the_level_even_if_most_genes_move():
    adata = thinned(3, LATER, change := -1.0 * (np.arange(1000) < 700))
    adata.obs["spike"] = 1.0
    nf.tl.deseq2(adata, contrast=GROUP, size_factors="spike")
    fdp, power = called(adata, change != 0)
    assert fdp < 0.12 < 0.9 < power
    assert abs(adata.var["log2FoldChange"][700:].median()) < 0.03
    assert nf.tl.permutation_check(adata, n_permutations=1)["netfdr"]["real"] > 630


@pytest.mark.parametrize("depth", [4, 0.03])
@pytest.mark.parametrize("options", [{}, {"min_lfc": 0.2}])
def test_a_gene_that_only_gets_longer_is_not_called(depth, options):
    lengths = np.where(np.outer(LATER, np.arange(2000) < 600), 1, 0.4)
    counts = np.random.default_rng(0).binomial(noisy_counts(4, genes=2000, depth=depth)[0], lengths)
    adata = as_study(counts, group=np.where(LATER, "b", "a"))
    adata.layers["lengths"] = lengths
    nf.tl.deseq2(adata, contrast=GROUP, size_factors="lengths", **options)
    assert (adata.var["pvalue_robust"][:600] < 0.05).mean() < 0.07
    assert abs(adata.var["log2FoldChange"][:600].median()) < 0.08


@pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")
@pytest.mark.parametrize("by_gene", [False, True])
def test_given_factors_give_deseq2s_own_results(by_gene, rscript, tmp_path):
    rng = np.random.default_rng(5)
    counts = noisy_counts(5, (8, 8), 400, share=0.2, outliers=0.002, depth=3)[0]
    factors = rng.uniform(0.3, 1, counts.shape if by_gene else (16, 1)) * np.ones(counts.shape)
    adata = as_study(rng.binomial(counts, factors), group=np.repeat(["a", "b"], 8))
    factors /= np.exp(np.log(factors).mean(0))
    adata.layers["own"], adata.obs["sizes"] = factors, factors[:, 0]
    np.savetxt(tmp_path / "counts.txt", adata.X.T), np.savetxt(tmp_path / "own.txt", factors.T)
    script = """suppressMessages({library(DESeq2)
    samples <- data.frame(group = factor(rep(c("a", "b"), each = 8)))
    dds <- DESeqDataSetFromMatrix(unname(as.matrix(read.table("counts.txt"))), samples, ~group)
    normalizationFactors(dds) <- unname(as.matrix(read.table("own.txt")))
    dds <- DESeq(dds)})
    write.csv(cbind(as.data.frame(results(dds)), replaced = mcols(dds)$replace))"""
    theirs = pd.read_csv(io.StringIO(rscript(script, tmp_path)))
    nf.tl.deseq2(adata, contrast=GROUP, size_factors="own" if by_gene else "sizes")
    assert theirs["replaced"].sum() > 3
    # pydeseq2's dispersions differ a little from R's, with any factors.
    for name, tolerance in {"baseMean": 0.01, "log2FoldChange": 0.01, "lfcSE": 0.15}.items():
        close = np.isclose(adata.var[name], theirs[name], tolerance, 0.01)
        assert close.mean() > 0.97, name
        assert close[theirs["replaced"]].mean() > 0.7, name


def test_pydeseq2s_own_code_takes_factors_by_sample():
    adata = thinned(6, LATER, np.zeros(60))
    adata.obs["sizes"] = np.linspace(0.9, 1.1, 12)
    batched, own = (
        nf.tl.deseq2(adata, contrast=GROUP, size_factors="sizes", inference=how, copy=True).var
        for how in ("batched", "pydeseq2")
    )
    np.testing.assert_allclose(own["baseMean"], (adata.X.T / adata.obs["sizes"].values).mean(1))
    np.testing.assert_allclose(own["stat"], batched["stat"], atol=0.01)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("missing", "no size factors 'missing'"),
        ("group", "not all positive numbers"),
        ("logs", "samples 's0'.*not their logarithms"),
        (np.ones(12), "names a column"),
    ],
)
def test_bad_factors_are_refused(name, message):
    adata = thinned(7, LATER, np.zeros(60))
    adata.obs["logs"] = np.arange(12.0)
    with pytest.raises(nf.InputError, match=message):
        nf.tl.deseq2(adata, contrast=GROUP, size_factors=name)
    assert not adata.uns
