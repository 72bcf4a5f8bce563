"""A random intercept, against a dense solve, lmerTest and known truth."""

import io

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import netfdr as nf
from benchmarks.inputs.scenarios import errors_and_power
from netfdr._differential.counts.robust import Study, robust_test
from netfdr._differential.design.permutations import relabellings
from netfdr._differential.design.strata import Strata
from netfdr._differential.numerics.batches import Batches
from netfdr._differential.robust.expression import Expression
from netfdr._differential.robust.linear_model import LinearModel
from netfdr._differential.robust.mixed_model import MixedModel
from netfdr._model.null_studies import P_GRID
from netfdr._records.tested import LONE
from tests.studies import planned, visits

CPU = Batches(torch.device("cpu"))
GROUP, VISIT = ("group", "b", "a"), ("visit", "v2", "v1")
QUESTIONS = {
    "between": ("~visit + group + (1|person)", {"contrast": GROUP}),
    "within": ("~visit + group + (1|person)", {"contrast": VISIT}),
    "interaction": ("~visit * group + (1|person)", {"term": "visit:group"}),
    "baseline": ("~visit * group + (1|person)", {"contrast": GROUP}),
    "both strata": ("~visit + group + (1|person)", {"term": "visit + group"}),
}


def run(adata, design, question):
    model = planned(adata.obs, design, **question)
    return robust_test(Study(adata.X, model.design), [model.hypotheses[LONE]], CPU)[0]


@settings(max_examples=10)
@given(st.integers(0, 999))
def test_the_effects_are_those_of_a_dense_gls(seed):
    rng = np.random.default_rng(seed)
    cluster = rng.permutation(np.repeat(np.arange(8), rng.integers(1, 5, 8) + np.arange(8) % 2))
    n, same = len(cluster), cluster[:, None] == cluster
    matrix = np.c_[np.ones(n), rng.normal(size=n), cluster % 2]
    values, weights = rng.normal(size=(n, 5)), rng.uniform(0.2, 5, (n, 5))
    between = rng.uniform(0, 3, (8, 5))
    expression = Expression(values, weights, np.arange(5.0), cluster_variance=between)
    model = MixedModel(Strata(matrix, cluster), LinearModel(matrix, CPU))
    _, (one, both) = model.fit(expression, [np.eye(3)[2:], np.eye(3)[1:]])
    for gene in range(5):
        precision = np.linalg.inv(np.diag(1 / weights[:, gene]) + same * between[cluster, gene])
        covariance = np.linalg.inv(matrix.T @ precision @ matrix)
        b = covariance @ matrix.T @ precision @ values[:, gene]
        assert one.values[gene, 0] == pytest.approx(b[2] / covariance[2, 2] ** 0.5)
        wald = b[1:] @ np.linalg.solve(covariance[1:, 1:], b[1:])
        assert (both.values[gene] ** 2).sum() == pytest.approx(wald)


def test_it_agrees_with_lmertest(rscript, tmp_path):
    adata = visits(0, (2, 3, 4, 5) * 10, 600, between=0.3, within=0.15, level=8)
    adata.obs.join(np.log(adata.to_df().iloc[:, 40:80])).to_csv(tmp_path / "logs.csv")
    script = """logs <- read.csv("logs.csv")
    found <- sapply(logs[-(1:4)], function(y) suppressMessages({
      main <- coef(summary(lmerTest::lmer(y ~ visit + group + (1 | person), logs)))
      full <- coef(summary(lmerTest::lmer(y ~ visit * group + (1 | person), logs)))
      c(between = main[3, 5], within = main[2, 5], interaction = full[4, 5], baseline = full[3, 5])
    }))
    write.csv(t(found), row.names = FALSE)"""
    for name, theirs in pd.read_csv(io.StringIO(rscript(script, tmp_path))).items():
        ours = stats.norm.isf(run(adata, *QUESTIONS[name]).pvalue[40:80] / 2)
        theirs = stats.norm.isf(theirs / 2)
        assert np.corrcoef(ours, theirs)[0, 1] > 0.93, name
        assert 0.9 < ours @ theirs / (theirs @ theirs) < 1.05, name


@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.parametrize(
    "sizes", [(2, 3, 4, 5) * 4, (6,) * 6, (1, 1, 1, 2, 7, 7, 7, 7), (8, 1, 1) * 2]
)
def test_null_pvalues_are_valid_and_the_null_studies_are_like_them(name, sizes):
    results = [run(visits(seed, sizes), *QUESTIONS[name]) for seed in range(4)]
    p = np.concatenate([one.pvalue for one in results])
    for level in (0.002, 0.05):
        assert (p <= level).mean() < level + 3 * (level / len(p)) ** 0.5
    assert (p <= 0.05).mean() > 0.01
    assert 0.035 < (P_GRID[results[0].noise.null_studies] <= 0.05).mean() < 0.06


def test_people_who_give_several_samples_get_no_false_list_and_lose_nothing_against_sums():
    adata = visits(1, between=0.8)
    sums = adata.to_df().groupby(adata.obs["person"].to_numpy()).sum()
    summed = type(adata)(sums.to_numpy(), adata.obs.groupby("person")[["group"]].first())
    found = {}
    for name, study, design in [
        ("random", adata, "~group + (1|person)"),
        ("ignored", adata, "~group"),
        ("summed", summed, "~group"),
    ]:
        calls = stats.false_discovery_control(run(study, design, {"contrast": GROUP}).pvalue) < 0.1
        found[name] = errors_and_power(calls, adata.var["is_signal"].to_numpy())
    assert found["random"][0] < 0.15 < 0.4 < found["ignored"][0]
    assert found["random"][1] > 0.95 * found["summed"][1] > 0.5


def test_an_effect_within_people_is_that_of_the_paired_design():
    adata = visits(2, genes=400, within=0.5)
    paired = run(adata, "~person + visit", {"contrast": VISIT}).pvalue
    np.testing.assert_allclose(run(adata, *QUESTIONS["within"]).pvalue, paired, rtol=1e-3)


@pytest.mark.parametrize("name", ["between", "baseline"])
def test_the_order_of_the_samples_does_not_matter(name):
    adata = visits(3, genes=400, between=0.5)
    shuffled = adata[np.random.default_rng(0).permutation(adata.n_obs)].copy()
    first, second = (run(one, *QUESTIONS[name]).pvalue for one in (adata, shuffled))
    np.testing.assert_allclose(first, second, rtol=1e-3)


def test_a_few_pairs_among_single_samples_do_not_carry_the_effect():
    """The pairs here happen to agree far better than most would."""
    adata = visits(4, (2,) * 20)
    adata.X[1:4:2] = np.random.default_rng(0).poisson(adata.X[0:4:2] * np.exp(0.05))
    adata = adata[[0, 1, 2, 3, *range(4, 22, 2), *range(23, 40, 2)]].copy()
    p = run(adata, "~visit + (1|person)", {"contrast": VISIT}).pvalue
    assert (p < 0.01).mean() < 0.015


def test_labels_move_with_whole_people_or_within_them():
    obs, rng = visits(0, genes=1).obs, np.random.default_rng(0)
    for name in ("between", "within"):
        model = planned(obs, QUESTIONS[name][0], **QUESTIONS[name][1])
        moved = relabellings(obs, model.design, model.hypotheses[LONE], None, 5, rng)
        assert len(moved) == 5
        for design in moved:
            people = design.samples.groupby("person", observed=True)
            assert (people["group"].nunique() == 1).all()
            assert (people["group"].first() == "b").sum() == 8
            visits_of = pd.crosstab(design.samples["person"].astype(str), design.samples["visit"])
            np.testing.assert_array_equal(visits_of, pd.crosstab(obs["person"], obs["visit"]))


def test_single_samples_trade_labels_beside_pairs_and_litters_stay_whole():
    rng = np.random.default_rng(0)
    obs = pd.DataFrame({"person": list("aabbcdefghij"), "group": list("ababaaaabbbb")})
    model = planned(obs, "~group + (1|person)", GROUP)
    moved = relabellings(obs, model.design, model.hypotheses[LONE], None, 30, rng)
    labels = np.array([design.samples["group"] for design in moved])
    assert len(moved) == 30
    assert (labels[:, [0, 2]] != labels[:, [1, 3]]).all()
    obs = pd.DataFrame({"litter": list("11223344") * 2, "group": np.repeat(["a", "b"], 8)})
    model = planned(obs, "~group + (1|litter:group)", GROUP)
    moved = relabellings(obs, model.design, model.hypotheses[LONE], None, 99, rng)
    assert [len(design.strata.sizes) for design in moved] == [8] * 34


@pytest.mark.parametrize(
    ("sizes", "design", "message"),
    [
        ((5, 5), "~group + (1|person)", "between the 2 levels of 'person'.*no replicates"),
        ((2, 1, 1, 1, 1, 1), "~visit + group + (1|person)", "no replicates within any person"),
        ((3,) * 6, "~person + group", r"write \(1\|person\) in place"),
    ],
)
def test_too_few_people_or_repeats_are_refused(sizes, design, message):
    with pytest.raises(nf.InputError, match=message):
        planned(visits(0, sizes, 1).obs, design, GROUP)
