"""Each message is true of its input, and ordinary input gets none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netfdr as nf
from benchmarks.inputs import scenarios
from netfdr._adjust.checks.inputs import as_tests
from netfdr._adjust.checks.settings import Settings
from netfdr._adjust.many import adjust_all
from netfdr._io.results.evidence import SideInformation

RNG = np.random.default_rng(0)
MIXED = 2 * stats.norm.sf(abs(RNG.normal(size=4000) + 3 * (RNG.random(4000) < 0.1)))


def three_digits(p):
    return np.array([float(f"{value:.3g}") for value in p])


@pytest.mark.parametrize(
    ("p", "message"),
    [
        (MIXED[MIXED < 0.05], "significant genes only"),
        (np.geomspace(1e-30, 4e-4, 300), "all tested genes"),
        (stats.false_discovery_control(MIXED), "already adjusted"),
        (three_digits(stats.false_discovery_control(MIXED)), "already adjusted"),
        (pd.Series(MIXED, name="padj"), "already adjusted"),
        (np.ceil(MIXED * 20) / 20, "coarse"),
        (np.sort(MIXED)[:10], "n = Inf"),
        (np.minimum(MIXED, 0.5), "near 0.5"),
    ],
)
def test_warnings_name_the_fault(p, message):
    with pytest.warns(nf.NetfdrWarning, match=message):
        result = nf.adjust(p, None)
    assert len(result.info["warnings"]) == 1


@pytest.mark.parametrize(
    ("p", "reason"),
    [
        (np.r_[MIXED, np.ones(1500)], "pile up at 1"),
        (np.tile(MIXED, 2), "repeated"),
        (np.ceil(MIXED * 1000) / 1000, "discrete"),
        (np.where((MIXED < 0.4) | (MIXED > 0.75), MIXED, 0.8 + MIXED / 10), "missing"),
        (np.interp(MIXED, [0, 0.15, 0.25, 0.95, 1], [0, 0.07, 0.72, 0.95, 1]), "missing"),
    ],
)
def test_what_only_troubles_the_mirror_withholds_rule_two(p, reason):
    result = nf.adjust(p, None)
    assert reason in result.info["mirror_withheld"]
    assert not result.info["fallback"]
    assert not result.table["significant_mirror"].any()
    with pytest.warns(nf.NetfdrWarning, match=f"{reason}.*weighted rule"):
        masked = nf.adjust(p, None, method="masked")
    pd.testing.assert_frame_equal(masked.table, result.table)


@pytest.mark.parametrize("scenario", [name for name in scenarios.DISCRETE if "no mod" in name])
def test_discrete_tests_are_not_taken_for_a_fault(network, scenario):
    for seed in range(5):
        p = scenarios.SCENARIOS[scenario](network, np.random.default_rng(seed)).p
        for given in (p, three_digits(p)):
            info = nf.adjust(given, None, fdr=0.2).info
            assert info["mirror_withheld"]
            assert not info["fallback"]


@pytest.mark.parametrize("share", [0.5, 0.7])
def test_raw_ties_are_not_called_adjusted(share):
    shared_by_paralogues = np.repeat(MIXED, np.random.default_rng(0).geometric(share, len(MIXED)))
    from_rounded_z = 2 * stats.norm.sf(stats.norm.isf(MIXED[:300] / 2).round(2))
    for p in (shared_by_paralogues, from_rounded_z):
        assert not nf.adjust(p, None).info["warnings"]


def test_a_larger_adjusted_column_shows_that_tied_pvalues_are_raw():
    tied = stats.false_discovery_control(MIXED)
    assert not nf.adjust(pd.DataFrame({"pvalue": tied, "padj": tied**0.5})).info["warnings"]
    with pytest.warns(nf.NetfdrWarning, match="already adjusted"):
        nf.adjust(pd.DataFrame({"pvalue": tied, "padj": tied}))


def test_three_digits_are_as_good_as_all():
    rounded, exact = (nf.adjust(p, None).table for p in (three_digits(MIXED), MIXED))
    for column in ("significant", "significant_mirror"):
        assert (rounded[column] != exact[column]).sum() <= 5


@pytest.mark.parametrize("permutations", [500, 1000, 3333])
def test_zeros_from_permutations_are_not_taken_as_certain(permutations):
    p = np.random.default_rng(0).integers(permutations + 1, size=20_000) / permutations
    with pytest.warns(nf.NetfdrWarning, match="use more"):
        result = nf.adjust(np.r_[0, 0, 0, 0, 0, p], None)
    assert result.info["discoveries"]["bh"] > result.info["discoveries"]["netfdr"] == 0
    assert result.info["pvalue_step"] == pytest.approx(1 / permutations)


def test_a_level_beyond_the_limits_is_said(network):
    p = scenarios.flat(network, np.random.default_rng(0)).p
    with pytest.warns(nf.NetfdrWarning, match="lower fdr"):
        nf.adjust(p, network, fdr=0.8)


def test_a_crowded_mirror_is_said():
    p = np.r_[np.linspace(1e-4, 2e-3, 60), np.linspace(0.7, 0.72, 600), np.linspace(0.01, 1, 1400)]
    with pytest.warns(nf.NetfdrWarning, match="far fewer genes"):
        nf.adjust(p, None, method="masked")


def test_a_level_too_low_for_rule_two_is_said_and_the_default_has_no_such_limit():
    p = np.r_[np.full(4, 2e-6), np.linspace(0.001, 1, 2000)]
    with pytest.warns(nf.NetfdrWarning, match=r"at least 15 genes.*Hochberg calls 4"):
        assert not nf.adjust(p, None, fdr=0.01, method="masked").table["significant"].any()
    assert nf.adjust(p, None, fdr=0.01).table["significant"].sum() == 4


def test_a_study_from_counts_is_not_told_to_use_more_permutations():
    tests = as_tests(np.r_[np.zeros(8), (np.arange(2000) // 4 + 1) / 500])
    for robust in (False, True):
        result = adjust_all(
            {"": replace(tests, robust=robust)}, None, Settings(), SideInformation()
        )
        assert ("permutations" in "".join(result[""].info["warnings"])) != robust
