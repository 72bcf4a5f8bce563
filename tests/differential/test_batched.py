"""The batched fits against pydeseq2's own code, and against R."""

import warnings
from functools import cache

import anndata
import numpy as np
import pandas as pd
import pytest
import torch
from pydeseq2.dds import DeseqDataSet
from pydeseq2.default_inference import DefaultInference
from scipy import stats

import netfdr as nf
from netfdr._differential.deseq2 import dataset, glm, inference
from netfdr._differential.numerics import batches, blocks, regression
from tests.studies import planned

pytestmark = pytest.mark.xdist_group("r")
CONTRAST = ("group", "b", "a")
# The design, the samples in each group, and the genes.
CASES = {
    "paired": ("~patient + group", 5, 150),
    "numeric": ("~age + group", 6, 150),
    "blocks": ("~patient + group", 24, 60),
    "zero group": ("~group", 4, 150),
    "huge": ("~group", 4, 150),
    "two replicates": ("~group", 2, 200),
    "outliers": ("~group", 9, 150),
}


@cache
def simulate(case):
    _, size, genes = CASES[case]
    rng = np.random.default_rng(list(CASES).index(case))
    treated, patient = np.repeat([0, 1], size), np.tile(np.arange(size), 2)
    age = rng.normal(size=2 * size)
    level = rng.lognormal(4.5, 1.8, genes)
    logs = np.outer(treated, rng.normal(size=genes) * (rng.random(genes) < 0.3))
    logs += np.outer(age, rng.normal(0, 0.3, genes)) * (case == "numeric")
    logs += rng.normal(0, 0.3, (size, genes))[patient] * ("patient" in CASES[case][0])
    shape = 1 / ((0.05 + 2 / level) * rng.lognormal(0, 0.5, genes))
    level[:20] = 2e8 if case == "huge" else level[:20]
    mean = level * np.exp(logs) * rng.lognormal(0, 0.2, (2 * size, 1))
    counts = rng.poisson(rng.gamma(shape, mean / shape)).clip(max=2**31 - 1)
    counts[:size, :10] *= case != "zero group"
    counts[3, :10] = 100 * (counts[3, :10] + 10) if case == "outliers" else counts[3, :10]
    counts[:, -1] = 0
    obs = {"group": np.where(treated, "b", "a"), "patient": [f"p{i}" for i in patient], "age": age}
    return anndata.AnnData(counts, pd.DataFrame(obs).rename(index=str))


@cache
def fitted(case, engine="batched"):
    options = {"design": CASES[case][0], "contrast": CONTRAST, "inference": engine}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The dispersion trend")
        return nf.tl.deseq2(simulate(case), **options, copy=True).var


@pytest.mark.parametrize("case", CASES)
def test_it_agrees_with_pydeseq2(case):
    ours, theirs = fitted(case), fitted(case, "pydeseq2")
    assert ours["pvalue"].isna().equals(theirs["pvalue"].isna())
    assert np.allclose(ours["baseMean"], theirs["baseMean"])
    assert (ours["log2FoldChange"] - theirs["log2FoldChange"]).abs().max() < 0.02
    off = (ours["stat"] - theirs["stat"]).abs() / (1 + theirs["stat"].abs())
    assert off.quantile(0.9) < 0.03


def test_outliers_are_replaced_and_refitted():
    assert fitted("outliers")["pvalue"][:10].notna().all()
    others = np.delete(simulate("outliers").X[:, :10], 3, axis=0).mean(0)
    assert np.allclose(fitted("outliers")["baseMean"][:10], others, rtol=0.15)


def test_it_agrees_with_r(rscript, tmp_path):
    for number, case in enumerate(CASES):
        simulate(case).to_df().T.to_csv(tmp_path / f"counts{number}.csv")
        simulate(case).obs.to_csv(tmp_path / f"samples{number}.csv")
    designs = ", ".join(design for design, _, _ in CASES.values())
    code = f"""
    suppressMessages(library(DESeq2))
    designs <- c({designs})
    for (i in seq_along(designs) - 1) {{
      counts <- unname(as.matrix(read.csv(paste0("counts", i, ".csv"), row.names = 1)))
      samples <- read.csv(paste0("samples", i, ".csv"), stringsAsFactors = TRUE)
      fit <- DESeq(DESeqDataSetFromMatrix(counts, samples, designs[[i + 1]]), quiet = TRUE)
      write.csv(results(fit), paste0("r", i, ".csv"))
    }}"""
    rscript(code, tmp_path)
    for number, case in enumerate(CASES):
        ours = fitted(case).reset_index(drop=True)
        theirs = pd.read_csv(tmp_path / f"r{number}.csv")
        assert np.allclose(ours["baseMean"], theirs["baseMean"], rtol=1e-3), case
        in_errors = (ours["log2FoldChange"] - theirs["log2FoldChange"]).abs() / theirs["lfcSE"]
        assert in_errors.quantile(0.9) < 0.1, case
        off = (ours["stat"] - theirs["stat"]).abs() / (1 + theirs["stat"].abs())
        assert off.median() < 0.05, case


def problem(case):
    adata = simulate(case)
    counts = adata.X[:, adata.X.any(0)][:, :60]
    factors = np.exp(np.median(np.log(counts + 0.5) - np.log(counts + 0.5).mean(0), axis=1))
    return counts, factors, planned(adata.obs, CASES[case][0], CONTRAST).design.matrix


def log_likelihood(counts, mu, alpha):
    return stats.nbinom.logpmf(counts, 1 / alpha, 1 / (1 + alpha * mu)).sum(0)


def both_inferences():
    return inference.BatchedInference(batches.Batches(torch.device("cpu"))), DefaultInference(
        n_cpus=1
    )


@pytest.mark.parametrize("case", CASES)
def test_the_likelihood_is_at_least_as_high(case):
    counts, factors, design = problem(case)
    start = np.random.default_rng(0).lognormal(-2.5, 1, counts.shape[1])
    ours, theirs = (
        one.irls(counts, factors, design, start, 0.5, 1e-8)[1].clip(min=0.5)
        for one in both_inferences()
    )
    assert (
        log_likelihood(counts, ours, start) > log_likelihood(counts, theirs, start) - 1e-3
    ).all()

    def objective(alpha, variance):
        weights = ours / (1 + ours * alpha)
        cox_reid = np.linalg.slogdet((weights.T[:, None] * design.T) @ design)[1]
        prior = np.log(alpha / start) ** 2 / (variance or np.inf)
        return log_likelihood(counts, ours, alpha) - (cox_reid + prior) / 2

    for variance in (None, 0.5):
        options = (start, 1e-8, 10, variance, True, bool(variance))
        first, second = (
            objective(one.alpha_mle(counts, design, ours, *options)[0], variance)
            for one in both_inferences()
        )
        assert (first > second - 1e-3).all()


def unconverged(case, monkeypatch):
    """Stop the batched fits early. Return the problem, and both inferences' IRLS."""
    counts, factors, design = problem(case)
    start = np.full(counts.shape[1], 0.3)
    monkeypatch.setattr(glm, "MOST_DISPERSION_STEPS", 1)
    monkeypatch.setattr(inference, "USUAL_STEPS", 2)
    ours, theirs = (
        one.irls(counts, factors, design, start, 0.5, 1e-8, maxiter=2) for one in both_inferences()
    )
    return counts, design, start, ours, theirs


def test_genes_that_do_not_converge_go_to_pydeseq2(monkeypatch):
    counts, design, start, ours, theirs = unconverged("numeric", monkeypatch)
    assert all(map(np.array_equal, ours, theirs))
    ours, theirs = (
        one.alpha_mle(counts, design, ours[1], start, 1e-8, 10) for one in both_inferences()
    )
    assert all(map(np.array_equal, ours, theirs))


def test_with_blocks_such_genes_get_what_pydeseq2s_optimiser_gives(monkeypatch):
    counts, design, start, ours, theirs = unconverged("blocks", monkeypatch)
    ample = counts.min(0) > 0  # else a coefficient has no optimum
    for one, other in zip((ours[0].T, *ours[1:]), (theirs[0].T, *theirs[1:]), strict=True):
        np.testing.assert_allclose(one[..., ample], other[..., ample], rtol=1e-3, atol=1e-3)
    mu = theirs[1].clip(min=0.5)
    for prior in (None, 0.5):
        options = (start, 1e-8, 10, prior, True, bool(prior))
        first, second = (x.alpha_mle(counts, design, mu, *options)[0] for x in both_inferences())
        np.testing.assert_allclose(first, second, rtol=1e-3, atol=1e-4)


def test_absorbing_the_blocks_changes_neither_test(monkeypatch):
    monkeypatch.setattr(blocks, "FEWEST_BLOCKS", 1000)
    options = {"design": "~patient + group", "contrast": CONTRAST, "min_lfc": 0.2, "copy": True}
    dense = nf.tl.deseq2(simulate("blocks"), **options).var
    monkeypatch.undo()
    pd.testing.assert_frame_equal(nf.tl.deseq2(simulate("blocks"), **options).var, dense, rtol=1e-3)


def test_batches_and_the_lean_steps_change_nothing(monkeypatch):
    def run(kind):
        adata, engine = simulate("outliers").copy(), both_inferences()[0]
        made = kind(adata=adata, design="~group", inference=engine, quiet=True)
        made.deseq2()
        return made.var["fitted_dispersions"], made.layers["cooks"], made.varm["LFC"]

    whole = run(DeseqDataSet)
    monkeypatch.setitem(batches.BATCH, "cpu", 200)
    monkeypatch.setattr(dataset, "BATCH", 200)
    monkeypatch.setattr(regression, "MOST_PRODUCTS", 0)
    for ours, theirs in zip(run(dataset.LeanDataSet), whole, strict=True):
        assert np.allclose(ours, theirs, rtol=1e-5, equal_nan=True)
