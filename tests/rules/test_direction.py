"""Screens: a call in the wrong direction counts as false."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netfdr as nf
from benchmarks.suites.screens import rra_table, screen_effects
from netfdr._adjust.fit.regions import regional_folds
from netfdr._rules.weighted import Plan, cross_weighted

pytestmark = pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")


def draw(network, seed, shift=2.5, centre=0.0):
    rng = np.random.default_rng(seed)
    effects = screen_effects(network, rng, 0.5 if not centre else 1, shift)
    z = effects + rng.normal(centre, size=len(effects))
    return rra_table(network.nodes, z, rng), np.sign(z) * effects > 0


def test_the_direction_adds_power_within_the_fdr(network):
    rows = []
    for seed in range(12):
        screen, right = draw(network, seed)
        table = nf.adjust(screen, network).table
        called, blind = (
            table["significant"],
            nf.adjust(table["pvalue"], network).table["significant"],
        )
        rows.append((1 - right[called].mean(), right[called].sum(), right[blind].sum()))
    fdp, true, blind = np.transpose(rows)
    assert fdp.mean() <= 0.1 + 2 * stats.sem(fdp)
    assert true.sum() > 1.04 * blind.sum()


def test_a_genes_own_direction_only_picks_one_of_two_fixed_weights(network):
    screen, _ = draw(network, 0)
    before = nf.adjust(screen, network).table
    sides = ["neg|p-value", "pos|p-value"]
    zeroed = screen[sides].mask((screen[sides] < 0.5) & (before[["qvalue"]].to_numpy() < 1), 0)
    after = nf.adjust(screen.assign(**zeroed), network).table
    np.testing.assert_array_equal(after["weight"], before["weight"])

    def weight(row, p_down):
        changed = screen.copy()
        changed.loc[row, sides] = p_down, 1 - p_down
        return nf.adjust(changed, network).table["weight"].iloc[row]

    row = before["weight"].argmax()
    assert weight(row, 1e-9) == weight(row, 0.4) != weight(row, 0.6) == weight(row, 1 - 1e-9)


@pytest.mark.parametrize("cut", [None, 0.5])
@pytest.mark.parametrize("shift", [0.0, 0.3])
def test_the_fdr_holds_for_a_learner_that_bets_on_signs(cut, shift):
    """With a slight true shift upwards, only the calls downwards are false."""
    rng, fold = np.random.default_rng(0), np.arange(16) % 2

    def learn(look):
        view = look()
        assert not view.sign[view.held_out].any()
        return Plan(np.ones(8), cut, lean=-np.abs(np.roll(view.sign, 1)[view.held_out]))

    fdp = []
    for z in rng.normal(shift, size=(1500, 16)):
        found = cross_weighted(2 * stats.norm.sf(abs(z)), fold, learn, sign=np.sign(z).astype(int))
        called = found.qvalue <= 0.3
        fdp.append(np.sum(called & (z * shift <= 0)) / max(1, called.sum()))
    assert 0.05 < np.mean(fdp) <= 0.3 + 2 * stats.sem(fdp)


def test_a_null_that_is_off_centre_is_not_taken_for_hits(network):
    screen, _ = draw(network, 0, 3.0, centre=0.4)
    weights = nf.adjust(screen, None).table.groupby("direction", observed=True)["weight"].mean()
    assert weights["down"] > 3 * weights["up"]


@pytest.mark.parametrize("noisier", [False, True])
def test_more_guides_may_count_for_a_gene_but_fewer_never(noisier):
    rng = np.random.default_rng(0)
    guides, hit = rng.integers(1, 7, 5000), rng.random(5000) < 0.2
    z = rng.normal(size=5000) * ((4 / guides) ** 0.5 if noisier else 1)
    z += hit * rng.choice([-1, 1], 5000) * (2 if noisier else 0.6 * guides)
    screen = rra_table([f"G{i}" for i in range(5000)], z, rng).assign(num=guides)
    weights = nf.adjust(screen, None).table["weight"].groupby(guides).mean()
    assert weights[6] / weights[1] > (0.95 if noisier else 2)


def magma_table(genes, rng):
    """Loci of five genes that share one z-score."""
    locus = np.arange(len(genes)) // 5
    start = locus // 4 * 2_000_000 + np.arange(len(genes)) % 5 * 50_000
    p = rng.random(locus.max() + 1)[locus] ** 2 * rng.uniform(0.9, 1, len(genes))
    columns = {"CHR": locus % 4 + 1, "START": start, "STOP": start + 30_000, "NSNPS": 9, "P": p}
    return pd.DataFrame({"GENE": genes, **columns})


def test_a_locus_does_not_move_its_own_weights(network):
    genes = magma_table(network.nodes, np.random.default_rng(0))
    genes.loc[:150, "P"] /= 1000
    before = nf.adjust(genes, network)
    genes.loc[500:504, "P"] = np.where(genes.loc[500, "P"] > 0.1, 1e-12, 0.9)
    after = nf.adjust(genes.sample(frac=1, random_state=0), network).table.loc[network.nodes]
    moved = (after["weight"] != before.table["weight"]).to_numpy()
    assert moved.any()
    assert not moved[500:505].any()
    assert "one locus" in repr(before)


def test_close_genes_and_the_tests_on_one_node_share_a_fold():
    rng = np.random.default_rng(0)
    start = np.r_[np.arange(400) * 1000, rng.integers(10**9, size=600)]
    genes = pd.DataFrame(
        {"chromosome": ["1"] * 400 + ["X"] * 600, "start": start, "stop": start + 9}
    )
    fold = regional_folds(genes, np.r_[np.full(400, -1), np.arange(599), 0])
    near = abs(start[400:, None] - start[400:]) < 500_000
    assert (fold[400:, None] == fold[400:])[near].all()
    assert fold[400] == fold[-1]
    assert np.ptp(np.bincount(fold, minlength=8)) < 10
