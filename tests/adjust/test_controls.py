import json
import re

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netfdr as nf
from benchmarks.suites.screens import rra_table

HUMAN = [f"OR{i // 20 + 1}A{i % 20 + 1}" for i in range(400)]
MOUSE = [f"Olfr{i}" for i in range(200)] + [f"Or{i}b1" for i in range(200)]
NO_GENES = [f"CONTROL_{i}" for i in range(400)]


def screen(controls, spread=1.0, seed=0):
    """Return z-scores whose nulls have this spread, and the truth."""
    rng = np.random.default_rng(seed)
    genes = [*controls, *(f"G{i}" for i in range(4000))]
    truth = np.arange(len(genes)) >= len(genes) - 500
    return pd.Series(rng.normal(0, spread, len(genes)) - 6 * truth, genes), truth


def two_sided(z):
    return pd.Series(2 * stats.norm.sf(abs(z)), z.index)


@pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")
@pytest.mark.parametrize("spread", [1, 1.4, 2])
@pytest.mark.parametrize("names", [HUMAN, NO_GENES])
def test_the_implied_fdr_follows_the_true_one(names, spread):
    implied, true, warned = [], [], []
    for seed in range(8):
        z, truth = screen(names, spread, seed)
        result = nf.adjust(two_sided(z))
        implied += result.info["controls"]["implied_fdr"]
        true.append(1 - truth[result.table["significant"]].mean())
        warned.append(bool(result.info["warnings"]))
    assert np.mean(implied) == pytest.approx(np.mean(true), abs=0.04)
    assert warned == [spread > 1] * 8


@pytest.mark.parametrize("names", [HUMAN, MOUSE])
def test_the_warning_names_the_controls_and_a_level_that_mends_the_list(names):
    z, truth = screen(names, 1.6)
    with pytest.warns(nf.NetfdrWarning, match="400 olfactory receptors") as caught:
        table = nf.adjust(two_sided(z)).table
    level = float(re.search(r"use the level ([\d.e-]+),", str(caught[0].message))[1])
    assert table["pvalue"].notna().all()
    assert (
        1 - truth[table["qvalue"] <= level].mean() < 0.15 < 1 - truth[table["significant"]].mean()
    )


def test_olfactory_receptors_are_no_controls_in_a_table_of_expression():
    table = two_sided(screen(HUMAN)[0]).to_frame("pvalue")
    assert "controls" in nf.adjust(table).info
    assert "controls" not in nf.adjust(table.assign(baseMean=100)).info


@pytest.mark.filterwarnings("ignore:Control guides")
def test_rows_named_as_controls_are_no_tests_in_a_plain_table_or_a_screen():
    z, _ = screen(NO_GENES)
    alone = nf.adjust(two_sided(z)[400:])
    plain = nf.adjust(two_sided(z))
    pd.testing.assert_frame_equal(plain.table[400:], alone.table)
    assert "Not tested: 400 rows named as controls." in repr(plain)
    mageck = nf.adjust(rra_table(z.index, z.to_numpy(), np.random.default_rng(0)))
    assert mageck.info["controls"]["count"] == plain.info["controls"]["count"] == [400]


@pytest.mark.parametrize(
    ("name", "left_out"),
    [
        *(
            (name, True)
            for name in ("Non Targeting Control Guide {}", "LibA_NonTargeting_{}", "sgNT{}")
        ),
        *((name, False) for name in ("Cell division control protein {}", "drug_vs_control.G{}")),
        *((name, False) for name in ("neg_{:04}", "NT_{}.1", "POS_CONTROL_{}", "intergenic_{}")),
    ],
)
def test_a_plain_table_loses_only_rows_that_say_nothing_else(name, left_out):
    z, _ = screen([name.format(i) for i in range(30)])
    assert nf.adjust(two_sided(z)).info["n_missing"] == 30 * left_out


@pytest.mark.filterwarnings("ignore:Control guides")
def test_positive_controls_are_not_in_the_check():
    z, _ = screen([*(f"POS_CONTROL_{i}" for i in range(40)), *NO_GENES])
    z.iloc[:40] = -8
    info = nf.adjust(rra_table(z.index, z.to_numpy(), np.random.default_rng(0))).info
    assert (info["n_controls"], info["controls"]["count"]) == (440, [400])


def test_the_results_of_a_table_with_controls_can_be_run_again(cli, tmp_path):
    two_sided(screen(NO_GENES)[0]).to_frame("pvalue").to_csv(tmp_path / "in.csv")
    first, second = (
        cli("run", tmp_path / file, "--network", "none", "-o", tmp_path / out).out
        for file, out in (("in.csv", "a"), ("a/results.tsv", "b"))
    )
    assert first.split(";")[0] == second.split(";")[0] != ""


def test_the_users_controls_by_every_way_in(cli, tmp_path):
    mine = [f"N{i}" for i in range(400)]
    p = two_sided(screen(mine)[0]).rename("pvalue")
    result = nf.adjust(p, controls=mine)
    record = result.info["controls"]
    assert record["called"] == [result.table["significant"][mine].sum()]
    pd.testing.assert_frame_equal(result.table, nf.adjust(p).table)
    assert nf.adjust_many({"a": p}, controls=set(mine))["a"].info["controls"] == record
    adata = nf.tl.netfdr(anndata.AnnData(var=p.to_frame()), controls=mine, copy=True)
    adata.write_h5ad(tmp_path / "in.h5ad")
    (tmp_path / "controls.txt").write_text("\n".join(mine))
    options = ["--controls", tmp_path / "controls.txt", "--network", "none", "-o", tmp_path]
    assert "Of the 400 controls that you gave" in cli("run", tmp_path / "in.h5ad", *options).out
    assert json.loads((tmp_path / "run.json").read_text())["controls"] == record
    with pytest.raises(nf.InputError, match="None of the controls"):
        nf.adjust(p, controls=["TP53"])
    with pytest.raises(nf.InputError, match="different genes"):
        nf.adjust(p, controls=pd.DataFrame({"quiet": mine, "essential": p.index[-400:]}))
    with pytest.warns(nf.NetfdrWarning, match="only 3 controls"):
        nf.adjust(p, controls=mine[:3])


@pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")
@pytest.mark.parametrize("name", ["stahl_calu3.tsv.gz", "hap1_rra.tsv.gz", "etoposide_drugz.xlsx"])
def test_real_screens(data, human, name):
    info = nf.adjust(nf.read_results(data / "screens" / name), human).info
    assert info["controls"]["names"] == ["olfactory receptors"]
    assert any("olfactory" in text for text in info["warnings"]) == name.startswith("stahl")
