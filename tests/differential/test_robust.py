"""The robust test of counts, against known truth."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.inputs.scenarios import errors_and_power
from netfdr._differential.counts import depth
from netfdr._differential.counts.robust import Study, robust_test
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.numerics import batches
from netfdr._differential.robust.linear_model import LinearModel
from netfdr._differential.robust.shared_noise import SharedNoise
from netfdr._model.null_studies import P_GRID
from tests.studies import noisy_counts

CPU = batches.Batches(torch.device("cpu"))


def two_groups(first, second):
    return np.c_[np.ones(first + second), np.arange(first + second) >= first]


def run_all(counts, matrix, hypotheses):
    samples = pd.DataFrame(index=range(len(matrix)))
    design = SimpleNamespace(matrix=matrix, samples=samples, strata=None)
    return robust_test(Study(counts, design), hypotheses, CPU)


def run(counts, matrix, **options):
    """Test the last coefficient."""
    return run_all(counts, matrix, [Hypothesis(np.eye(matrix.shape[1])[-1:], **options)])[0]


def called(p):
    return stats.false_discovery_control(np.nan_to_num(p, nan=1)) <= 0.1


@pytest.mark.parametrize("rate", [0.05, 2, 300])
def test_a_values_mean_does_not_depend_on_depth(rate):
    k = np.arange(40_000)
    means = [
        stats.poisson.pmf(k, rate / share) @ depth.thinned_harmonic(k, share)
        for share in (1.6, 1, 0.3, 0.01)
    ]
    harmonic = np.r_[0, np.cumsum(1 / k[1:])]
    np.testing.assert_allclose(means, stats.poisson.pmf(k, rate) @ harmonic, rtol=1e-8)


def test_size_factors_bear_few_reads_a_failed_sample_and_genes_that_change():
    rng, sizes = np.random.default_rng(0), np.array([1, 2, 0.1, 0.1, 1, 1, 0.5, 1, 3, 1, 1, 3e-4])
    means = np.outer(sizes, np.sort(rng.lognormal(3, 2, 8000)))
    means[:2, -300::10] *= 20
    ratio = depth.size_factors(rng.poisson(means)) / sizes
    np.testing.assert_allclose(ratio / np.median(ratio), 1, atol=0.1)


NULLS = {
    "plain": {},
    "outliers": {"outliers": 0.02},
    "a twentieth of the depth": {"depth": [0.05] * 6 + [1] * 6},
    "few reads": {"depth": [0.005] * 6 + [0.05] * 6},
    "3 deep against 30 with few reads": {"sizes": (3, 30), "depth": [0.1] * 3 + [0.001] * 30},
    "a failed sample": {"depth": [1e-3] + [1] * 11},
    "1 against 8": {"sizes": (1, 8)},
    "a poor sample": {"spread": [4] + [1] * 11},
    "3 against 24 with outliers": {"sizes": (3, 24), "outliers": 0.02},
    "3 noisy against 24": {"sizes": (3, 24), "spread": [2.5] * 3 + [1] * 24},
}


@pytest.mark.parametrize("name", NULLS)
def test_null_pvalues_are_valid(name):
    matrix = two_groups(*NULLS[name].get("sizes", (6, 6)))
    p = [run(noisy_counts(seed, **NULLS[name])[0], matrix).pvalue for seed in range(8)]
    p = np.concatenate(p)[np.isfinite(p).ravel()]
    assert 0.015 < (p < 0.05).mean() < 0.06
    assert (p < 0.001).sum() <= stats.poisson.ppf(0.99, 0.001 * len(p))


def test_the_best_read_genes_of_shallow_samples_keep_their_biological_noise():
    """In three pairs of small sums, nearly all other genes show the noise of counting alone."""
    rng, matrix = np.random.default_rng(0), np.c_[np.tile(np.eye(3), (2, 1)), np.arange(6) >= 3]
    p = []
    for _ in range(40):
        means, spreads = np.sort(rng.lognormal(0.5, 1.5, 4000)), rng.lognormal(-2.3, 0.5, 4000)
        counts = rng.poisson(means * rng.lognormal(0, spreads, (6, 4000)))
        p.extend(run(counts, matrix).pvalue[-30:])
    assert 0 < (np.array(p) < 0.01).sum() <= stats.poisson.ppf(0.99, 0.01 * len(p))


def test_a_quiet_third_group_does_not_vouch_for_two_noisy_ones():
    counts, _ = noisy_counts(0, (6, 30), genes=6000, spread=[3] * 6 + [1] * 30)
    p = run(counts, np.c_[two_groups(6, 30), np.arange(36) < 3]).pvalue
    assert (p < 0.01).mean() < 0.015


@pytest.mark.parametrize("size", [2, 3])
def test_markers_of_a_third_group_keep_the_noise_of_their_few_reads(size):
    rng, group = np.random.default_rng(size), np.arange(3 * size) // size
    means = np.tile(rng.lognormal(4.5, 1.5, 12_000), (3 * size, 1))
    means[:, :3000] = np.where(group[:, None] == 2, 3000, rng.uniform(0.3, 3, 3000))
    counts = rng.poisson(rng.gamma(100, means / 100))
    p = run(counts, np.c_[np.ones(3 * size), group == 2, group == 1]).pvalue[:3000]
    assert 0.001 < (p < 0.01).mean() < 0.014


@pytest.mark.parametrize("rate", [1e-4, 0.3, 3, 40, 5000])
def test_the_shot_noise_is_the_variance_of_poisson_counts_values(rate):
    k, one = np.arange(8000), np.ones(1)
    values = depth.log_ratios(k[None], one, np.full(len(k), rate))[0].astype(float)
    times = depth.local_shot_noise(np.zeros((2, 1)), np.ones(2), rate * one, np.array([[1, -1]]))
    assert times / rate == pytest.approx(stats.poisson.pmf(k, rate) @ values**2, rel=0.01)


def test_several_coefficients_are_tested_at_once_in_any_coding():
    counts, truth = noisy_counts(0, (8, 4), share=0.1, shared=0.2)
    matrix = np.eye(3)[np.arange(12) // 4]
    codings = [np.array([[1, -1, 0], [1, 0, -1]]), np.array([[0, 2, -2], [-1, 1, 0]])]
    first, second = (test.pvalue for test in run_all(counts, matrix, [*map(Hypothesis, codings)]))
    np.testing.assert_allclose(first, second, rtol=1e-4)
    fdp, power = errors_and_power(called(first), truth)
    assert fdp < 0.15 < 0.4 < power


def test_a_poor_sample_gets_less_weight_and_costs_little():
    sound, poor = (noisy_counts(0, share=0.1, spread=[x] + [1] * 11) for x in (1, 5))
    fits = [run(counts, two_groups(6, 6)) for counts, _ in (sound, poor)]
    weight, scatter = fits[1].noise.samples[["weight", "scatter"]].to_numpy().T
    assert weight[0] < 0.3 < 0.8 < weight[1:].min()
    assert scatter[0] > 2.5 > scatter[1:].max()
    before, after = ((called(fit.pvalue) & sound[1]).sum() for fit in fits)
    assert after > 0.8 * before


def test_shared_noise_is_taken_out():
    found = []
    for seed in range(6):
        for shared in (0, 0.4):
            counts, truth = noisy_counts(seed, (10, 10), share=0.05, shared=shared)
            test = run(counts, two_groups(10, 10))
            found.append(errors_and_power(called(test.pvalue), truth))
    quiet, noisy = np.median(np.reshape(found, (6, 2, 2)), axis=0)
    assert noisy[0] < 0.1
    assert noisy[1] > 0.8 * quiet[1]  # though the noise is six times as large in variance


def test_a_broad_effect_along_the_shared_noise_is_left_in():
    rng = np.random.default_rng(0)
    loading, factor = rng.normal(0, 0.3, 3000), rng.normal(size=12) + 4 * (np.arange(12) >= 6)
    counts = rng.poisson(500 * np.exp(np.outer(factor, loading) + rng.normal(0, 0.2, (12, 3000))))
    test = run(counts, two_groups(6, 6))
    assert test.noise.removed < 0.01
    assert called(test.pvalue)[abs(loading) > 0.2].mean() > 0.95


def test_null_studies_are_uniform_and_as_correlated_as_the_genes():
    spreads = []
    for shared in (0, 0.4):
        counts, _ = noisy_counts(0, share=0.3, shared=shared)
        logs = np.log(counts[:, counts.min(0) > 20])
        residuals = logs.T @ LinearModel(two_groups(6, 6), CPU).residual_basis
        noise = SharedNoise(residuals.astype(np.float32), np.sort(logs.mean(0)), residuals.shape[1])
        ss_effect, left = noise.null_studies(400, 1, 0.0)
        small = stats.f.sf(ss_effect / (left * noise.plain.ss) * 9, 1, 9) < 0.05
        assert 0.035 < small.mean() < 0.065
        spreads.append(small.mean(1).std())
    assert spreads[1] > 3 * spreads[0]
    bins = run(noisy_counts(0)[0], two_groups(6, 6)).noise.null_studies
    assert 0.2 < (P_GRID[bins] <= 0.25).mean() < 0.26


@given(st.integers(0, 999))
def test_the_order_of_genes_and_samples_does_not_matter(seed):
    counts, _ = noisy_counts(seed, (3, 4), genes=400, share=0.1, shared=0.3)
    rng, matrix = np.random.default_rng(seed), two_groups(3, 4)
    samples, genes = rng.permutation(7), rng.permutation(400)
    first, second = run(counts, matrix), run(counts[samples][:, genes], matrix[samples])
    np.testing.assert_allclose(first.pvalue[genes], second.pvalue, rtol=1e-2)


@given(st.integers(0, 999), st.integers(1, 12), st.integers(1, 3), st.sampled_from([0.5, 4, 1e6]))
def test_any_counts_give_pvalues(seed, genes, size, level):
    counts = np.random.default_rng(seed).poisson(level, (size + 2, genes))
    counts[:, 0] = 1 + seed % 5
    p = run(counts, two_groups(size, 2)).pvalue
    np.testing.assert_array_equal((p >= 0) & (p <= 1), counts.sum(0) >= 10)


def test_strong_main_effects_on_few_reads_are_no_interaction():
    rng, (a, b) = np.random.default_rng(0), np.indices((2, 2)).reshape(2, -1).repeat(5, axis=1)
    main = (rng.random(4000) < 0.4) * rng.normal(0, [[3], [1.5]], (2, 4000))
    logs = rng.normal(2.5, 1, 4000) + np.c_[a - 0.5, b - 0.5] @ main
    counts, matrix = rng.poisson(rng.gamma(30, np.exp(logs) / 30)), np.c_[np.ones(20), a, b, a * b]
    assert not called(run(counts, matrix, is_interaction=True).pvalue).any()
    assert called(run(counts, matrix).pvalue).sum() > 50


@pytest.mark.parametrize(("sizes", "level"), [((8, 8), 6), ((30, 4), 1), ((4, 30), 1)])
def test_genes_at_the_threshold_have_valid_pvalues_and_those_beyond_are_found(sizes, level):
    rng, matrix = np.random.default_rng(1), two_groups(*sizes)
    change = np.repeat([0, 1, 3], [4000, 1500, 200]) * rng.choice([-1, 1], 5700)
    means = np.exp(rng.normal(level, 0.7, 5700)) * 2 ** np.outer(matrix[:, 1] - 0.5, change)
    p = run(rng.poisson(rng.gamma(30, means / 30)), matrix, threshold=1).pvalue
    assert 0.015 < np.mean(p[abs(change) == 1] < 0.05) < 0.06
    assert np.mean(p[abs(change) == 3] < 0.05) > 0.7
