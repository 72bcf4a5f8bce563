"""Mean expression must not uncover the excess of small p-values that tests of counts have."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import netfdr as nf
from benchmarks.inputs.scenarios import errors_and_power
from netfdr._rules.censoring import Censor
from netfdr._rules.expression import Caution, temper
from tests.studies import like_deseq2

pytestmark = pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")


def outcomes(table, truth, level):
    p = table["pvalue"]
    qvalues = {
        "bh": stats.false_discovery_control(p),
        "guarded": nf.adjust(table).table["qvalue"].to_numpy(),
        "blind": nf.adjust(p, None, table["baseMean"].rename("depth")).table["qvalue"].to_numpy(),
    }
    return {name: errors_and_power(q <= level, truth) for name, q in qvalues.items()}


def test_the_fdr_is_no_worse_than_bhs_where_the_test_is_too_liberal():
    draws = [outcomes(*like_deseq2(seed), 0.1) for seed in range(8)]
    bh, guarded, blind = (np.mean([draw[name] for draw in draws], axis=0) for name in draws[0])
    assert guarded[0] < max(0.1, bh[0]) + 0.01 < blind[0]
    assert guarded[1] > 0.97 * bh[1]


def test_expression_still_pays_where_many_genes_change():
    rng = np.random.default_rng(0)
    mean = rng.lognormal(1, 3, 6000)
    truth = (rng.random(6000) < 0.6) & (mean > 3)
    z = rng.normal(size=6000) + 2.2 * truth
    table = pd.DataFrame({"pvalue": 2 * stats.norm.sf(abs(z)), "baseMean": mean})
    found = outcomes(table, truth, 0.1)
    assert found["guarded"][0] < 0.11
    assert found["guarded"][1] > 1.4 * found["bh"][1]


@pytest.mark.parametrize(
    ("name", "is_mean"),
    [
        *((name, True) for name in ("baseMean", "AveExpr", "mean_TPM", "log2_expression", None)),
        *((name, False) for name in ("length", "expression_variance", "mean_conservation")),
    ],
)
def test_genes_with_few_reads_gain_nothing_from_a_test_that_is_too_liberal_for_them(name, is_mean):
    rng = np.random.default_rng(0)
    mean = rng.lognormal(2, 2, 4000)
    z = rng.normal(size=4000) * np.where(mean < 2, 1.6, 1) + 3 * (rng.random(4000) < 0.05)
    table = nf.adjust(2 * stats.norm.sf(abs(z)), None, pd.Series(mean, name=name)).table
    weight = table["weight"][mean < 2].mean()
    assert weight < 1 if is_mean else weight > 1.5


@given(st.integers(0, 999), st.sampled_from([0.01, 0.06, 0.125, 0.5]))
def test_caution_only_lowers_weights_and_keeps_the_order_of_pvalues(seed, first_limit):
    rng, stratum = np.random.default_rng(seed), np.arange(200) // 10
    plain = rng.lognormal(0.2 * stratum, 1)
    view = replace(Censor(rng.random(200), np.arange(200) % 2 == 0).view(), first_limit=first_limit)
    weights, caution = temper(plain * rng.lognormal(0, 1, (2, 200)), plain, stratum, view)
    assert (weights > 0).all()
    p = np.r_[0, np.sort(rng.random(50) ** 8)][:, None]
    divisor = caution.divisor(p, rng.uniform(0.5, 2, 100))
    assert (divisor >= 1).all()
    assert (np.diff(p * divisor, axis=0) >= 0).all()


def test_moving_a_called_pvalue_to_zero_changes_no_call():
    p, mean = (column for _, column in like_deseq2(0, 3000, share=0.3)[0].items())
    called = nf.adjust(p, None, mean).table["significant"]
    for moved in (called, p == p[called].max()):
        assert nf.adjust(p.mask(moved, 0), None, mean).table["significant"].equals(called)


def test_caution_never_takes_more_than_expression_gave():
    divisor = Caution(np.array([0.5, 1.2, 9]), 1.0).divisor(np.full(3, 1e-9), np.ones(3))
    np.testing.assert_allclose(divisor, [1, 1.2, 1.75])


def test_a_shortfall_against_padj_is_explained_and_not_blamed_on_the_network(network):
    table, _ = like_deseq2(0, len(network.nodes))
    kept = table["baseMean"] > table["baseMean"].quantile(0.3)
    padj = pd.Series(stats.false_discovery_control(table["pvalue"][kept]) / 2, table.index[kept])
    result = nf.adjust(table.assign(padj=padj).set_axis(network.nodes), network)
    info = result.info
    assert info["gains"]["bh"] == info["discoveries"]["bh"] - info["baseline"]["calls"] < 0
    assert sum(info["gains"].values()) == info["discoveries"]["netfdr"] - info["baseline"]["calls"]
    assert "padj calls more" in str(result)


@pytest.mark.parametrize(("shared", "warned"), [(0.37, True), (1.0, False), (np.nan, False)])
def test_genes_without_reads_that_got_a_pvalue_are_warned_of(shared, warned):
    table, _ = like_deseq2(0, 1000)
    table.loc[:300] = shared, 0
    assert any("no reads" in text for text in nf.adjust(table).info["warnings"]) == warned


@pytest.mark.parametrize("where", ["middling", "low", "unknown"])
def test_signals_are_found_whatever_their_expression(where):
    rng, found = np.random.default_rng(0), []
    for _ in range(3):
        rank = rng.random(5000)
        rich = {"middling": abs(rank - 0.5) < 0.15, "low": rank < 0.3, "unknown": rank > 0.7}[where]
        truth = rich & (rng.random(5000) < 0.4)
        p = 2 * stats.norm.sf(abs(rng.normal(size=5000) + 3 * truth))
        mean = np.where(rich & (where == "unknown"), np.nan, np.exp(10 * rank))
        found.append(outcomes(pd.DataFrame({"pvalue": p, "baseMean": mean}), truth, 0.1))
    bh, guarded = (sum(draw[name][1] for draw in found) for name in ("bh", "guarded"))
    assert guarded > 0.97 * bh


def test_a_column_chosen_as_the_mean_gets_the_precautions(tmp_path):
    table = like_deseq2(0, 3000)[0].rename(index="G{}".format)
    table.rename(columns={"baseMean": "depth"}).to_csv(tmp_path / "t.csv")
    expected = nf.adjust(table).table["qvalue"]
    for same in (nf.read_results(tmp_path / "t.csv", mean_column="depth"), table.add_prefix("a_")):
        np.testing.assert_allclose(nf.adjust(same).table["qvalue"], expected, rtol=1e-6)


def test_covariates_may_have_any_labels():
    p = like_deseq2(0, 300)[0]["pvalue"]
    flags = pd.get_dummies(np.arange(300) % 2 == 0, dtype=float, drop_first=True)
    assert nf.adjust(p, None, flags).info["covariates"] == ["True"]


def test_the_note_on_padj_fits_the_input():
    table, _ = like_deseq2(0, 2000)
    table["padj"] = stats.false_discovery_control(table["pvalue"]) / 5
    assert "Give netfdr the column baseMean" in str(nf.adjust(table.drop(columns="baseMean")))
    assert "DESeq2" not in str(nf.adjust(table, method="masked"))


def test_a_network_that_adds_nothing_costs_nothing(network):
    rng = np.random.default_rng(0)
    z = rng.normal(size=1200) + 1.3 * (rng.random(1200) < 0.7) + 3 * (rng.random(1200) < 0.03)
    p = pd.Series(2 * stats.norm.sf(abs(z)), network.nodes)
    without, with_it = (nf.adjust(p, x).info["discoveries"] for x in (None, network))
    assert with_it["netfdr"] >= 0.97 * without["netfdr"] > 1.3 * without["bh"]


def test_faint_noise_in_the_best_expressed_genes_does_not_starve_the_others():
    rng, found = np.random.default_rng(0), []
    for _ in range(4):
        rank, truth = rng.random(8000), rng.random(8000) < 0.1
        z = rng.normal(size=8000) * np.where(rank > 0.8, 1.25, 1) + truth * rng.normal(0, 5, 8000)
        table = pd.DataFrame({"pvalue": 2 * stats.t.sf(abs(z), 12), "baseMean": np.exp(8 * rank)})
        found.append(outcomes(table, truth, 0.1))
    bh, guarded = (sum(draw[name][1] for draw in found) for name in ("bh", "guarded"))
    assert guarded > 0.97 * bh


def test_a_closer_look_at_the_network_keeps_a_few_lone_signals_callable(network):
    rng, ours, bh = np.random.default_rng(0), 0, 0
    for _ in range(8):
        mean = rng.lognormal(-1.4, 3, 1200)
        z = (rng.normal(size=1200) + 4.5 * (rng.random(1200) < 0.04)) * np.sqrt(mean / (mean + 5))
        table = pd.DataFrame({"pvalue": 2 * stats.norm.sf(abs(z)), "baseMean": mean}, network.nodes)
        found = nf.adjust(table, network).info["discoveries"]
        ours, bh = ours + found["netfdr"], bh + found["bh"]
    assert ours >= 0.97 * bh > 10
