"""The arithmetic of the test of sets, against exact tails, enumeration and plain sampling."""

import numpy as np
import pytest
from scipy import sparse, stats

from netfdr._differential.sets.competitive import Background, _sandwich, _tail
from netfdr._differential.sets.table import _qvalues
from netfdr._differential.sets.themes import themes
from netfdr._network.communities import hierarchy
from netfdr._records.tested import Residuals, Scores


@pytest.mark.parametrize("df", [1, 3.5, 12, 300])
@pytest.mark.parametrize("width", [1, 3])
def test_with_no_known_variance_the_tail_is_that_of_f(df, width):
    expected = np.array([0.9, 0.3, 0.01, 1e-4])
    score = np.sqrt(2.5 * stats.f.isf(expected, width, df))[:, None] * np.ones(width)
    found = _tail(score, np.full(4, 2.5), np.full(4, width), np.full(4, df), np.zeros((4, width)))
    np.testing.assert_allclose(found, expected, rtol=0.06)


def test_a_known_variance_is_added_to_the_uncertain_one():
    rng = np.random.default_rng(0)
    draws = rng.standard_t(4, 10**6) + np.sqrt(3) * rng.normal(size=10**6)
    found = _tail(
        np.array([[2.0], [7.0]]), np.ones(2), np.ones(2), np.full(2, 4), np.full((2, 1), 3.0)
    )
    np.testing.assert_allclose(found, [np.mean(abs(draws) > x) for x in (2, 7)], rtol=0.05)


def two_groups(sizes):
    later = np.repeat([0.0, 1.0], sizes)
    basis = np.linalg.qr(np.c_[later, 1 - later], "complete").Q[:, 2:]
    shares = np.repeat(1 / np.square(sizes), sizes)
    return basis, shares / shares.sum()


def test_the_sandwich_is_welchs_variance():
    basis, shares = two_groups([3, 9])
    values = np.random.default_rng(0).normal(size=12)
    matrix, df = _sandwich(basis, shares, np.ones(10))
    welch = (values[:3].var(ddof=1) / 3 + values[3:].var(ddof=1) / 9) / (1 / 3 + 1 / 9)
    assert ((values @ basis @ matrix) ** 2).sum() == pytest.approx(welch)
    assert df == pytest.approx((1 / 3 + 1 / 9) ** 2 / (1 / 9 / 2 + 1 / 81 / 8))


@pytest.mark.parametrize("weights", ["equal", "signed", "unequal"])
def test_random_sets_have_valid_pvalues_though_a_few_genes_have_huge_effects(weights):
    rng, genes, count, size = np.random.default_rng(0), 3000, 20_000, 15
    basis, shares = two_groups([10, 10])
    is_large = rng.random(genes) < np.linspace(0, 0.04, genes)
    z = rng.normal(size=genes) + is_large * rng.exponential(15, genes)
    residuals = Residuals(rng.normal(size=(genes, 18)), basis, np.arange(genes, dtype=float))
    ones, influence = np.ones(genes), np.sqrt(shares)[:, None]
    background = Background(Scores(z[:, None], ones, ones, residuals, np.ones(18), influence))
    values = {"equal": 1.0, "signed": rng.choice([-1, 1], count * size)}
    values["unequal"] = rng.exponential(1, count * size)
    places = np.repeat(np.arange(count), size), rng.integers(genes, size=count * size)
    members = sparse.csr_array((np.ones(count * size) * values[weights], places), (count, genes))
    members.eliminate_zeros()
    p = background.test(members).pvalue
    assert 0.005 < np.mean(p < 0.05) <= 0.05
    assert np.mean(p < 0.001) <= 0.0015


def test_a_collection_without_signal_gains_nothing_from_another():
    strong, null = np.full(100, 1e-6), np.linspace(0.005, 1, 100)
    q = _qvalues([strong, null])
    np.testing.assert_allclose(q[100:], stats.false_discovery_control(null))
    np.testing.assert_allclose(q[:100], 2e-6)


def test_a_theme_holds_the_sets_that_its_genes_carry_in_the_same_direction():
    moves = np.zeros((5, 12))
    moves[0, :4], moves[1, 2:6], moves[2, 3:9], moves[3, :4], moves[4, 6:] = 1, 1, 1, -1, 1
    found = themes(sparse.csr_array(moves), sparse.csr_array(abs(moves)))
    assert found.tolist() == [0, 0, 2, 3, 2]


def test_modules_are_found_at_each_scale():
    rng, group = np.random.default_rng(0), np.arange(480) // 20
    chance = np.where(group[:, None] // 3 == group // 3, 0.3, 0.002)
    links = np.triu(rng.random((480, 480)) < np.where(group[:, None] == group, 1, chance), 1)
    found = hierarchy(sparse.csr_array((links | links.T).astype(float)))
    wanted = {tuple(range(x, x + size)) for size in (20, 60) for x in range(0, 480, size)}
    assert {tuple(nodes) for nodes in found.values()} == wanted
    assert set(found["2.3"]) < set(found["2"])
