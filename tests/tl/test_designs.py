"""Slopes, interactions, several levels and thresholds: against R, and in words."""

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import netfdr as nf
from netfdr._records.tested import LONE
from tests.studies import factorial_study, planned, quietly

DESIGN = "~age + time + genotype * treatment"
DRUG = ("treatment", "drug", "mock")
IN_R = f"""
suppressMessages({{library(DESeq2); library(edgeR)}})
counts <- t(as.matrix(read.csv("counts.csv", row.names = 1)))
samples <- read.csv("samples.csv", row.names = 1, stringsAsFactors = TRUE)
samples$genotype <- relevel(samples$genotype, "WT")
samples$treatment <- relevel(samples$treatment, "mock")
dds <- suppressMessages(DESeq(DESeqDataSetFromMatrix(counts, samples, {DESIGN})))
x <- model.matrix({DESIGN}, samples)
fit <- lmFit(voom(calcNormFactors(DGEList(counts)), x), x)
save <- function(name, deseq, limma) write.csv(data.frame(deseq, limma), paste0(name, ".csv"))
top <- function(fit, coef) topTable(eBayes(fit), coef, Inf, sort.by = "none")
save("slope", results(dds, name = "age"), top(fit, "age"))
save("baseline", results(dds, c("treatment", "drug", "mock")), top(fit, "treatmentdrug"))
save("interaction", results(dds, name = "genotypeKO.treatmentdrug"), top(fit, 7))
two <- contrasts.fit(fit, c(0, 0, -1, 1, 0, 0, 0))
old <- if (packageVersion("DESeq2") < "1.44") "greaterAbs" else "greaterAbs2014"
save(
  "threshold", results(dds, c("time", "6h", "3h"), lfcThreshold = 0.5, altHypothesis = old),
  topTreat(treat(two, lfc = 0.5), 1, number = Inf, sort.by = "none")
)
lrt <- nbinomLRT(dds, reduced = ~ age + genotype * treatment, quiet = TRUE)
save("levels", results(lrt), top(fit, 3:4))
write.csv(splines::ns(samples$age, df = 3), "spline.csv", row.names = FALSE)
"""
KINDS = {
    "slope": {"term": "age"},
    "baseline": {"contrast": DRUG},
    "interaction": {"term": "genotype:treatment"},
    "threshold": {"contrast": ("time", "6h", "3h"), "min_lfc": 0.5},
    "levels": {"term": "time"},
}


def z(p):
    return stats.norm.isf(p.clip(1e-8, 0.5) / 2)


@pytest.fixture(scope="module")
def from_r(rscript, tmp_path_factory):
    folder, adata = tmp_path_factory.mktemp("designs"), factorial_study()
    adata.to_df().to_csv(folder / "counts.csv")
    adata.obs.to_csv(folder / "samples.csv")
    rscript(IN_R, folder)
    found = {kind: pd.read_csv(folder / f"{kind}.csv", index_col=0) for kind in KINDS}
    return found | {"spline": pd.read_csv(folder / "spline.csv").to_numpy()}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_term_agrees_with_deseq2_and_limma(from_r, kind):
    ours, theirs = (
        nf.tl.deseq2(factorial_study(), design=DESIGN, copy=True, **KINDS[kind]).var,
        from_r[kind],
    )
    for reference in ("P.Value", "pvalue"):
        assert np.corrcoef(z(ours["pvalue_robust"]), z(theirs[reference].fillna(1)))[0, 1] > 0.95
    assert z(ours["pvalue_robust"]).mean() == pytest.approx(z(theirs["P.Value"]).mean(), rel=0.08)
    if kind == "levels":
        assert ours[["log2FoldChange", "pvalue", "padj"]].isna().all(axis=None)
        return
    effect, error = ours["log2FoldChange"], theirs["lfcSE"]
    assert (abs(effect - theirs["log2FoldChange"]) / error).max() < 0.02
    assert np.polyfit(theirs["logFC"], effect, 1)[0] == pytest.approx(1, abs=0.03)
    assert np.median(abs(effect - theirs["logFC"]) / error) < 0.2
    assert np.median(abs(ours["lfcSE"] / error - 1)) < 0.03
    calls, expected = ours["padj"] <= 0.1, theirs["padj"] <= 0.1
    assert (calls & expected).sum() > 0.9 * (calls | expected).sum()


def test_a_natural_spline_spans_the_curves_of_rs(from_r):
    ours = planned(factorial_study().obs, "~splines::ns(age, df = 3)", term="age").design.coded
    assert np.linalg.matrix_rank(np.c_[ours[:, 1:], from_r["spline"]], 1e-8) == 3


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ("C(time, Sum)", "averaged over time"),
        ("center(age)", "averaged over age"),
        ("scale(age, center=False)", "where scale(age, center=False) is 0"),
        ("poly(age, 1)", "averaged over age"),
        ("I(age - 50)", "where I(age - 50.0) is 0"),
    ],
)
def test_under_an_interaction_a_contrast_is_its_own_coefficient_as_in_r(other, words):
    fit = planned(factorial_study(genes=1).obs, f"~treatment * {other}", DRUG)
    weights = fit.hypotheses[LONE].contrasts @ np.linalg.inv(fit.design.rescaling)
    np.testing.assert_allclose(weights[0], np.eye(weights.size)[1], atol=1e-9)
    assert fit.hypotheses[LONE].words.endswith(words)


@settings(max_examples=4)
@given(st.integers(-9, 9), st.sampled_from([0, 2000, -1e6]))
def test_results_do_not_depend_on_a_quantitys_unit_or_zero(power, zero):
    adata, options = factorial_study(genes=300), {"design": "~age + treatment", "copy": True}
    plain = nf.tl.deseq2(adata, contrast=DRUG, term="age", **options).varm
    adata.obs["age"] = (adata.obs["age"] + zero) * 10.0**power
    moved = nf.tl.deseq2(adata, contrast=DRUG, term="age", **options).varm
    for column in ("pvalue", "pvalue_robust"):
        np.testing.assert_allclose(np.log(moved[column]), np.log(plain[column]), atol=2e-3)
    np.testing.assert_allclose(
        moved["log2FoldChange"] * [1, 10.0**power], plain["log2FoldChange"], atol=1e-5
    )


@pytest.mark.parametrize(
    ("design", "options", "words"),
    [
        (None, {"contrast": DRUG}, "drug against mock (treatment)"),
        (DESIGN, {"contrast": DRUG}, "drug against mock (treatment), where genotype is WT"),
        (DESIGN, {"term": "genotype"}, "KO against WT (genotype), where treatment is mock"),
        (
            "~time/treatment",
            {"contrast": DRUG},
            "drug against mock (treatment), averaged over time",
        ),
        ("~treatment + age", {}, "the slope of age, as a log2 fold change per unit of age"),
        (
            "~C(genotype, Treatment('KO')) * log2(age)",
            {"term": "age"},
            "the slope of log2(age), as a log2 fold change per unit of log2(age), where genotype"
            " is KO",
        ),
        (
            "~time * genotype * treatment",
            {"term": "treatment:genotype"},
            "the interaction of KO against WT (genotype) with drug against mock (treatment), as a"
            " difference in log2 fold change, where time is 12h",
        ),
        (
            "~age + I(age^2)",
            {"term": "age"},
            "any effect of age and I(age ** 2.0) (2 coefficients at once)",
        ),
        (
            "~time/treatment",
            {"term": "time:treatment"},
            "any effect of treatment within time (3 coefficients at once)",
        ),
        ("~0 + time", {"term": "time"}, "any difference among the 3 levels of time (3h, 6h, 12h)"),
        ("~bs(age, df=4)", {"term": "age"}, "any effect of bs(age, df=4) (4 coefficients at once)"),
        (
            None,
            {"term": "time:genotype"},
            "any effect of the interaction time:genotype (2 coefficients at once)",
        ),
    ],
)
def test_what_is_tested_is_said_in_words(design, options, words):
    assert planned(factorial_study(genes=1).obs, design, **options).hypotheses[LONE].words == words


def test_a_reference_sets_the_baseline_and_gives_each_contrasts_own_result():
    adata = factorial_study()
    both = nf.tl.deseq2(
        adata, design=DESIGN, contrast=DRUG, reference=("genotype", "KO"), copy=True
    )
    assert list(both.uns["deseq2"]["tested"]) == ["drug_vs_mock", "WT_vs_KO"]
    adata.obs["genotype"] = adata.obs["genotype"].astype(str)  # text is sorted, so KO comes first
    nf.tl.deseq2(adata, design=DESIGN, contrast=DRUG)
    for column in ("padj", "pvalue_robust"):
        np.testing.assert_allclose(both.varm[column]["drug_vs_mock"], adata.var[column], rtol=1e-4)


def test_a_panel_keeps_what_each_group_can_test():
    adata = factorial_study(genes=300)
    adata.obs["arm"] = np.resize(["mock", "a", "b", "mock", "a", "b", "a", "a"], 24)
    adata = adata[(adata.obs["time"] != "6h") | (adata.obs["arm"] != "b")].copy()
    adata.obs = adata.obs[["time", "arm"]]
    with pytest.warns(nf.NetfdrWarning, match="'6h, b_vs_mock' was left out: It has 0 samples"):
        nf.tl.deseq2(adata, reference=("arm", "mock"), groupby="time")
    names = [f"{time}, {arm}_vs_mock" for time in ("3h", "6h", "12h") for arm in "ab"]
    assert list(adata.varm["pvalue_robust"]) == [x for x in names if x != "6h, b_vs_mock"]


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ("~age + months + treatment", {}, "terms 'age' and 'months' are confounded"),
        ("~time + cage + age + treatment", {}, "terms 'time' and 'cage' are confounded"),
        ("~year + treatment", {}, "'year' takes too few different values"),
        ("~cage * treatment + age", {}, "No sample has cage 'c0' and treatment 'drug'"),
        ("~arm + time", {"term": "arm"}, "confounded through the samples with arm 'none'"),
        ("~age", {"term": "time"}, "no term 'time'.*'age'"),
        ("~0 + age", {}, "Give the design an intercept"),
        ("~time", {}, "--reference COLUMN LEVEL"),
        ("~time", {"term": "time", "min_lfc": 1}, "2 coefficients, and so no one fold change"),
        (None, {"contrast": DRUG, "min_lfc": -1}, "size of a log2 fold change"),
        (None, {"reference": ("time", "0h")}, "'0h' does not occur"),
        (None, {"reference": "time"}, r"is \(column, level\)"),
        (None, {"term": "__import__('os')"}, "Nothing in it was run"),
    ],
)
def test_a_design_that_cannot_be_tested_says_why(design, options, message):
    obs = factorial_study(genes=1).obs
    cages = [f"c{i // 2}" for i in range(16)] + ["c8"] * 8
    obs = obs.assign(months=12 * obs["age"] + 5e4, year=2020, cage=cages)
    obs["arm"] = np.where(obs["time"] == "3h", "none", obs["genotype"])
    with pytest.raises(nf.InputError, match=message):
        planned(obs, design, **options)


def test_an_effect_at_an_age_that_no_sample_has_is_pointed_out():
    with pytest.warns(nf.NetfdrWarning, match=r"where age is 0.*center\(age\)"):
        nf.tl.deseq2(factorial_study(genes=100), design="~age * treatment", contrast=DRUG)


def test_a_default_that_is_not_deseq2s_is_pointed_out():
    with pytest.warns(nf.NetfdrWarning, match="--term genotype:treatment"):
        nf.tl.deseq2(factorial_study(genes=100), design=DESIGN)


def test_a_level_that_is_a_number_is_found_by_its_value():
    obs = pd.DataFrame({"dose": [0, 0.5, 10] * 2})
    assert list(planned(obs, None, reference=("dose", 0)).hypotheses) == [
        "0.5_vs_0.0",
        "10.0_vs_0.0",
    ]


def test_terms_survive_a_file_and_can_be_drawn_and_permuted(tmp_path):
    adata = factorial_study()
    nf.tl.deseq2(adata, design=DESIGN, term=["time", "age", "genotype:treatment"])
    nf.tl.netfdr(adata)
    adata.write_h5ad(tmp_path / "kept.h5ad")
    adata = anndata.read_h5ad(tmp_path / "kept.h5ad")
    infos = adata.uns["netfdr"]["contrasts"]
    assert [infos[name]["baseline"]["name"] for name in ("time", "age")] == ["BH", "padj"]
    assert "directions" not in infos["time"]
    axes = {x: nf.pl.volcano(adata, group=x, ax=Figure().add_subplot(), show=False) for x in infos}
    assert axes["age"].get_xlabel() == "log2 fold change per unit of age"
    assert sum(len(x.get_offsets()) for x in axes["time"].collections) == adata.n_vars
    for name in ("time", "age"):
        calls = nf.tl.permutation_check(adata, group=name, n_permutations=3)["netfdr"]
        assert calls["real"] > 10 * calls.iloc[1:].median() + 20
    with pytest.raises(nf.InputError, match="cannot be permuted for an interaction"):
        nf.tl.permutation_check(adata, group="genotype:treatment")
    with pytest.warns(nf.NetfdrWarning, match="'time' was not analysed.*no Wald test"):
        nf.tl.netfdr(adata, pvalues="pvalue")


def test_a_gene_whose_means_vanish_does_not_stop_the_run(data):
    adata = nf.read_counts(
        *(data / f"counts/p53_mcf7_{x}" for x in ("counts.tsv.gz", "samples.tsv"))
    )
    quietly(nf.tl.deseq2, adata, design="~line * hours", term="line:hours")
    assert adata.var["padj"].count() > 5000
