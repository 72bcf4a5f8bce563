import numpy as np
import pytest
import torch
from scipy import stats
from scipy.special import expit, logit

import netfdr as nf
from benchmarks.inputs import scenarios
from netfdr._model.densities import SHIFTS, fit_shift, fit_two_groups, shift_densities
from netfdr._model.learner import ModelFit
from netfdr._model.posterior import from_pvalues
from netfdr._model.shuffles import shuffle_test
from netfdr._model.sites import Sites
from netfdr._rules.classic import running_mean_calls
from tests.studies import module_draw


def test_shift_densities_are_those_of_two_sided_z_tests():
    p = np.array([1e-12, 1e-3, 0.3, 1.0])
    z = stats.norm.isf(p / 2)
    expected = (stats.norm.pdf(z, SHIFTS[:, None]) + stats.norm.pdf(z, -SHIFTS[:, None])) / (
        2 * stats.norm.pdf(z)
    )
    np.testing.assert_allclose(shift_densities(p), expected)


def test_two_groups_recover_the_true_lfdr_down_to_zero():
    rng = np.random.default_rng(0)
    z = rng.normal(size=20_000) + 3 * (rng.random(20_000) < 0.15)
    p = np.sort(np.r_[0, 1e-300, 1, 2 * stats.norm.sf(abs(z))])
    groups = fit_two_groups(shift_densities(p), np.empty((0, len(p))))
    lfdr = from_pvalues(p, ModelFit(groups, groups, groups.prior)).lfdr
    true = 0.85 / (0.85 + 0.15 * np.cosh(3 * stats.norm.isf(p.clip(1e-300) / 2)) * np.exp(-4.5))
    assert np.abs(lfdr - true).max() < 0.06
    assert (np.diff(lfdr) >= 0).all()


def test_a_list_cut_by_its_mean_lfdr_stays_near_the_level_where_all_signals_are_weak():
    in_module, false_shares = np.arange(20_000) < 2000, []
    for rng in map(np.random.default_rng, range(8)):
        truth = rng.random(20_000) < np.where(in_module, 0.5, 0.02)
        densities = shift_densities(p := 2 * stats.norm.sf(abs(rng.normal(1.7 * truth))))
        groups = fit_two_groups(densities, np.empty((0, len(p))))
        prior, ratio = groups.prior.copy(), groups.ratio(densities)
        for own in in_module, ~in_module:
            prior[own] = expit(logit(prior[own]) + fit_shift(prior[own], ratio[own]))
        calls = running_mean_calls(from_pvalues(p, ModelFit(groups, groups, prior)).lfdr, 0.1)
        false_shares.append(np.mean(~truth[calls]))
    assert 0.05 < np.mean(false_shares) < 0.125


def test_a_genes_own_pvalue_hardly_moves_its_prior_but_its_neighbours_do(network):
    p = module_draw(network).p
    before = nf.adjust(p, network).table["prior_null"].to_numpy()
    quiet = (before > np.median(before)) & (p > 0.5)
    gene = int(np.flatnonzero(quiet & (network.adjacency.sum(1) > 8))[0])
    own, near = p.copy(), p.copy()
    own.iloc[gene], near.iloc[network.adjacency[[gene]].indices] = 1e-30, 1e-30
    by_itself, by_neighbours = (
        before[gene] - nf.adjust(x, network).table["prior_null"].iloc[gene] for x in (own, near)
    )
    assert abs(by_itself) < 0.01
    assert by_neighbours > 0.05


def test_no_structure_is_among_the_choices(network):
    def chosen(scenario, seed):
        return nf.adjust(scenario(network, np.random.default_rng(seed), 0.15).p, network).info[
            "network"
        ]["kernel"]

    assert [chosen(scenarios.flat, seed) for seed in range(10)].count("none") >= 7
    assert (
        nf.adjust(module_draw(network).p, network).info["network"]["kernel"].startswith("diffusion")
    )


@pytest.mark.parametrize("follows_degree", [False, True])
def test_the_shuffle_test_is_calibrated(network, follows_degree):
    size, rng = len(network.nodes), np.random.default_rng(0)
    sites = Sites(
        nf.kernels.diffusion(network, 3, unit_diagonal=True), np.arange(size), torch.device("cpu")
    )
    chance = 0.4 * (stats.rankdata(network.adjacency.sum(1)) / size) ** 2 if follows_degree else 0.1
    pvalues = np.array(
        [shuffle_test(sites, (rng.random(size) < chance) - 0.1, rng).pvalue for _ in range(150)]
    )
    for level in (0.05, 0.2):
        assert stats.binomtest(int((pvalues <= level).sum()), 150, level).pvalue > 0.01


def test_a_covariate_is_used_only_if_it_informs():
    rng = np.random.default_rng(0)
    x = rng.random(8000)
    p = 2 * stats.norm.sf(abs(rng.normal(size=8000) + 2.5 * (rng.random(8000) < 0.5 * x**4)))
    plain, informed, useless = (
        nf.adjust(p, None, covariate).info for covariate in (None, x, rng.random(8000))
    )
    assert informed["discoveries"]["netfdr"] > 1.3 * plain["discoveries"]["netfdr"]
    assert useless["covariate_gain"] == 0
