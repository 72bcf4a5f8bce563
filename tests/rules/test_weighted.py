"""The two facts that the proof of the weighted rule rests on, and its arithmetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import netfdr as nf
from benchmarks.inputs import scenarios
from netfdr._rules.censoring import Censor
from netfdr._rules.weighted import Plan, capped_boost, capped_boost_cost, cross_weighted
from tests.studies import module_draw

pytestmark = pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")


@pytest.fixture(params=["continuous", "Poisson 0.2, modules", "permutation floor, modules"])
def study(request, network):
    """Some genes lie outside the network, one has two probes, and there is a covariate."""
    rng = np.random.default_rng(1)
    continuous = request.param == "continuous"
    p = (module_draw(network) if continuous else scenarios.SCENARIOS[request.param](network, rng)).p
    p = pd.concat(
        [p, p.iloc[:150].add_prefix("OTHER"), p.iloc[[5]].rename({p.index[5]: p.idxmin()})]
    )
    covariate = rng.random(len(p)) + 0.5 * (p.to_numpy() < 0.01)
    return p, pd.Series(covariate, name="baseMean" if continuous else "length")


def test_moving_callable_pvalues_to_zero_changes_no_weight(network, study):
    p, covariate = study
    before = nf.adjust(p, network, covariate)
    callable_ = (before.table["qvalue"] < 1).to_numpy()
    assert before.info["network"]["used"]
    assert before.info["covariate_gain"] > 0
    assert callable_.sum() > before.table["significant"].sum() > 20
    for moved in (callable_, callable_ & (p == p[callable_].max())):
        after = nf.adjust(p.mask(moved, 0), network, covariate).table
        np.testing.assert_array_equal(after["weight"], before.table["weight"])


def test_a_pvalue_moves_other_weights_but_not_its_own(network, study):
    p, covariate = study
    before = nf.adjust(p, network, covariate).table["weight"].to_numpy()
    for row in (np.argmax(before * (p > 0.3)), np.argmin(p), len(p) - 20):
        changed = p.copy()
        changed.iloc[row] = 1e-30 if p.iloc[row] > 0.1 else 0.9
        after = nf.adjust(changed, network, covariate).table["weight"].to_numpy()
        assert after[row] == before[row]
        assert not np.array_equal(after, before)
    assert before.mean() == pytest.approx(1)


@given(st.integers(0, 999), st.integers(2, 300), st.floats(1, 8))
def test_no_view_tells_apart_pvalues_under_their_limits(seed, size, strength):
    rng = np.random.default_rng(seed)
    p, held_out = rng.random(size) ** strength, np.arange(size) % 4 == 0

    def views(values):
        censor = Censor(values, held_out)
        first = censor.view()
        second = censor.view(np.roll(first.upper, 1) / 100)  # limits that depend on what was seen
        return [(view.first_limit, *view.interval) for view in (first, second)], censor.limits

    seen, limits = views(p)
    assert views(np.where(p <= limits, limits * rng.random(size).round(1), p))[0] == seen


def nosy_learner(cut):
    """Stake nearly all on the tests that come just before a censored one."""

    def learn(look):
        view = look()
        return Plan((0.01 + np.roll(view.censored, -1))[view.held_out], cut)

    return learn


@pytest.mark.parametrize("cut", [None, 0.25])
@given(st.integers(0, 999), st.sampled_from([0.05, 0.2]))
def test_qvalues_are_those_of_the_step_up_rule(cut, seed, level):
    p, fold = np.random.default_rng(seed).random(60) ** 4, np.arange(60) % 3
    found = cross_weighted(p, fold, nosy_learner(cut))
    raised = found.weight.copy()
    for i in range(60) if cut else ():
        large = sum(found.weight[j] for j in range(60) if fold[j] == fold[i] and p[j] > cut)
        raised[i] *= 20 * (1 - cut) / (found.weight[i] + large)
    sets = [p <= np.minimum(found.limit, level * raised * count / 60) for count in range(61)]
    largest = max(count for count, called in enumerate(sets) if called.sum() >= count)
    np.testing.assert_array_equal(found.qvalue <= level, sets[largest] & (largest > 0))


@pytest.mark.parametrize("cut", [None, 0.5])
def test_the_fdr_holds_for_any_learner(cut):
    rng, fold = np.random.default_rng(0), np.arange(16) % 2
    wrong = [
        cross_weighted(rng.random(16), fold, nosy_learner(cut)).qvalue.min() <= 0.3
        for _ in range(3000)
    ]
    assert 0.15 < np.mean(wrong) <= 0.3 + 2 * stats.sem(wrong)


@pytest.mark.parametrize("size", [1, 2, 9, 50, 333])
def test_the_cost_of_capping_the_null_share_is_the_worst_case(size):
    costs = [
        n / size * stats.binom.pmf(np.arange(n), n - 1, 0.5) @ capped_boost(np.arange(n), size)
        for n in range(1, size + 1)
    ]
    assert capped_boost_cost(size) == pytest.approx(max(costs))


@pytest.mark.parametrize("covariate", ["none", "tied"])
def test_the_order_of_unnamed_pvalues_changes_nothing(covariate):
    rng = np.random.default_rng(0)
    x = rng.integers(100, size=3000)
    p = 2 * stats.norm.sf(abs(rng.normal(size=3000) + 3 * (rng.random(3000) < (x / 120) ** 3)))
    first, second = (
        nf.adjust(p[order], None, x[order] if covariate == "tied" else None).table["qvalue"]
        for order in (np.arange(3000), np.arange(3000)[::-1])
    )
    np.testing.assert_array_equal(first, second[::-1])


def test_categories_get_weights_even_without_names():
    rng, rich = np.random.default_rng(0), np.arange(4000) < 500
    p = 2 * stats.norm.sf(abs(rng.normal(size=4000) + 2.5 * rich * (rng.random(4000) < 0.6)))
    weight = nf.adjust(p, None, rich).table["weight"]
    assert weight[rich].min() > 3 > 0.5 > weight[~rich].max()


def test_tests_that_nothing_tells_apart_get_one_weight(network):
    p = module_draw(network).p
    twice = pd.concat(
        [p, p.iloc[:300] ** 3, p.iloc[:50].add_prefix("X"), p.iloc[:50].add_prefix("X") / 9]
    )
    weights = nf.adjust(twice, network).table["weight"]
    assert weights.std() > 1
    np.testing.assert_allclose(weights, weights.groupby(level=0).transform("first"), rtol=1e-6)


def test_a_kernel_of_zeros_is_a_useless_one():
    p = np.random.default_rng(0).random(400) ** 3
    assert (nf.adjust(p, nf.kernels.linear(np.zeros((400, 2)))).table["weight"] == 1).all()


def test_the_fdr_holds_for_pvalues_that_were_rounded_down():
    rng, truth = np.random.default_rng(0), np.arange(1000) < 600
    studies = (np.floor(10 * rng.random(1000) * ~truth) / 10 for _ in range(100))
    fdp = [np.mean(~truth[nf.adjust(p, fdr=0.2).table["significant"]]) for p in studies]
    assert 0.1 < np.mean(fdp) <= 0.2 + 2 * stats.sem(fdp)
