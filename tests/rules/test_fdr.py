"""The promise itself, on known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netfdr as nf
from benchmarks.inputs import scenarios
from benchmarks.inputs.scenarios import errors_and_power
from benchmarks.peers.classic import bh, by_running_mean
from netfdr._rules import methods
from netfdr._rules.weighted import Plan
from tests.studies import small_network

pytestmark = pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")


def simulate(network, scenario, draws, **options):
    """Return the FDP and the power of each rule in each draw."""
    rows = []
    for seed in range(draws):
        draw = scenarios.SCENARIOS[scenario](network, np.random.default_rng(5000 + seed))
        table = nf.adjust(draw.p, network, **options).table
        calls = {
            0.1: table["significant"],
            0.05: table["qvalue"] <= 0.05,
            0.01: table["qvalue"] <= 0.01,
            "mirror": table["significant_mirror"],
            "gated": table["significant_gated"],
            "lfdr": by_running_mean(table["lfdr"].to_numpy())[0.1],
            "bh": bh(draw.p)[0.1],
        }
        rows.append(
            {
                rule: errors_and_power(np.asarray(called), draw.truth)
                for rule, called in calls.items()
            }
        )
    both = pd.DataFrame(rows)
    return both.map(lambda pair: pair[0]), both.map(lambda pair: pair[1])


def holds(fdp, level, margin=0.0):
    """The margin is a share of the level, set beforehand: a noisier rule gets no more room."""
    return fdp.mean() <= level * (1 + margin)


# Each is under two standard errors of 80 draws. With no signal, a draw's FDP is 0 or 1.
MARGINS = {"null": 0.3, "flat": 0.1, "module": 0.1}


@pytest.mark.parametrize("scenario", MARGINS)
def test_fdr_holds(network, scenario):
    fdp, power = simulate(network, scenario, 80)
    for rule, level in {0.1: 0.1, 0.05: 0.05, 0.01: 0.01, "mirror": 0.1}.items():
        assert holds(fdp[rule], level, MARGINS[scenario]), rule
    assert fdp["gated"].mean() <= 0.125
    assert fdp["lfdr"].mean() <= 0.125
    assert (
        power[0.1].mean() >= {"null": 0, "flat": 0.97, "module": 1.4}[scenario] * power["bh"].mean()
    )


def test_noise_does_not_help_a_rule_to_pass():
    assert not holds(pd.Series([0.0, 0.0, 0.0, 1.0] * 3), 0.1, max(MARGINS.values()))


def test_the_same_check_fails_for_the_in_sample_rule(network):
    fdp, _ = simulate(network, "module", 12, method="published")
    assert not holds(fdp[0.1], 0.1, max(MARGINS.values()))


def test_the_same_check_fails_for_in_sample_weights(network, monkeypatch):
    """Let each test's own p-value into its weight, as a fit on all the data does."""
    honest = methods.cross_weighted

    def in_sample(p, fold, learn, lift, sign):
        prior = 1 - nf.adjust(p, network, method="published").table["prior_null"].clip(0.01, 0.99)
        odds = (prior / (1 - prior)).to_numpy()
        return honest(p, fold, lambda look: Plan(odds[look().held_out], 0.5), lift, sign)

    monkeypatch.setattr(methods, "cross_weighted", in_sample)
    fdp, _ = simulate(network, "module", 12)
    assert not holds(fdp[0.1], 0.1, max(MARGINS.values()))


@pytest.mark.parametrize("scenario", ["Poisson 0.03, modules", "binomial 10, modules"])
def test_rare_events_gain_from_the_network_and_rule_two_stays_out(network, scenario):
    fdp, power = simulate(network, scenario, 12)
    assert all(holds(fdp[level], level) for level in (0.01, 0.05, 0.1))
    assert power[0.1].mean() > 1.05 * power["bh"].mean()
    assert not power["mirror"].any()


@pytest.mark.parametrize("method", ["weighted", "masked"])
@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda p: p.round(3), id="three decimals"),
        pytest.param(lambda p: np.ceil(p * 1000) / 1000, id="999 permutations"),
        pytest.param(lambda p: np.ceil(p * 20) / 20, id="19 permutations"),
        pytest.param(lambda p: np.minimum(p, 0.5), id="capped at one half"),
        pytest.param(lambda p: np.where(p < 0.03, p, 1), id="small or one"),
        pytest.param(lambda p: np.where(p < 0.3, p, 1), id="ones above a threshold"),
        pytest.param(lambda p: np.where(p < 0.6, p, 1), id="ones from within the mirror"),
        pytest.param(stats.false_discovery_control, id="already adjusted"),
    ],
)
def test_fdr_holds_for_valid_pvalues_that_are_not_smooth(spoil, method):
    fdp = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        truth = rng.random(8000) < 0.01
        p = spoil(2 * stats.norm.sf(abs(rng.normal(size=8000) + 3 * truth)))
        calls = nf.adjust(p, None, method=method).table["significant"].to_numpy()
        fdp.append(errors_and_power(calls, truth)[0])
    assert holds(pd.Series(fdp), 0.1, MARGINS["flat"])


def exact_binomial_tests(rng, truth):
    depth = rng.integers(30, 60, len(truth))
    heads = rng.binomial(depth, np.where(truth, 0.8, 0.5))
    return np.minimum(1, 2 * stats.binom.cdf(np.minimum(heads, depth - heads), depth, 0.5))


@pytest.mark.parametrize("method", ["weighted", "masked"])
def test_fdr_holds_for_exact_tests(method):
    truth = np.arange(5000) < 50
    tables = (
        nf.adjust(exact_binomial_tests(np.random.default_rng(seed), truth), method=method).table
        for seed in range(30)
    )
    assert holds(
        pd.Series(
            [errors_and_power(table["significant"].to_numpy(), truth)[0] for table in tables]
        ),
        0.1,
    )


@pytest.mark.parametrize("count", [1, 3])
def test_a_few_overwhelming_genes_are_found_at_any_usual_level(count):
    p = np.r_[np.full(count, 1e-50), np.random.default_rng(0).random(15_000)]
    assert (nf.adjust(p, None).table["qvalue"][:count] <= 0.01).all()


@pytest.mark.parametrize("level", [0.01, 0.1])
@pytest.mark.parametrize("scenario", ["flat", "Poisson 0.2, no modules"])
def test_a_useless_network_loses_nothing_to_bh(scenario, level):
    network, found = small_network(400), np.zeros(2)
    for seed in range(20):
        draw = scenarios.SCENARIOS[scenario](network, np.random.default_rng(5000 + seed))
        ours = nf.adjust(draw.p, network, fdr=level).table["significant"]
        found += ours[draw.truth].sum(), bh(draw.p)[level][draw.truth].sum()
    assert found[0] >= 0.97 * found[1] > 20
