import json

import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from netfdr._network.controls import find_controls

RRA = """id	num	neg|score	neg|p-value	neg|fdr	neg|lfc	pos|score	pos|p-value	pos|fdr	pos|lfc
RPS3	4	1e-9	0.001	0.01	-2	1	0.999	1	-2
TP53	4	1	0.98	1	1.5	1e-5	0.02	0.2	1.5
CTRL	3	0.5	0.7	1	0.1	0.5	0.6	0.9	0.1
NonTargeting	500	1e-9	0.0001	0.001	-1	1	1	1	-1
"""
DRUGZ = """GENE sumZ numObs normZ pval_synth rank_synth fdr_synth pval_supp rank_supp fdr_supp
RPS3 -9 8 -2 0.001 1 0.01 0.999 4 1
TP53 7 8 1.5 0.98 4 1 0.02 1 0.2
CTRL 0 6 0.1 0.7 3 1 0.6 2 0.9
LacZ -5 192 -1 0.0001 2 0.001 1 3 1
"""


@pytest.mark.parametrize("text", [RRA, DRUGZ, RRA.replace("|", ".").replace("p-v", "p.v")])
def test_two_one_sided_tests_become_one_row(text, tmp_path):
    (tmp_path / "screen.txt").write_text(text)
    with pytest.warns(nf.NetfdrWarning, match="Control guides"):
        table = nf.read_results(tmp_path / "screen.txt")
    result = nf.adjust(table)
    np.testing.assert_allclose(result.table["pvalue"], [0.002, 0.04, 1, np.nan])
    assert result.table["direction"].tolist()[:3] == ["down", "up", "up"]
    assert (result.info["baseline"]["name"], result.info["baseline"]["calls"]) == ("fdr", 1)
    assert len(result.info["covariates"]) == 1


def test_a_named_column_is_still_a_one_sided_analysis(tmp_path):
    (tmp_path / "screen.txt").write_text(RRA)
    table = nf.adjust(nf.read_results(tmp_path / "screen.txt", pvalue_column="neg|p-value")).table
    assert table["pvalue"].tolist() == [0.001, 0.98, 0.7, 0.0001]
    assert "direction" not in table


def test_mle_conditions_are_contrasts_on_their_permutation_pvalues(cli, tmp_path):
    rng, columns = np.random.default_rng(0), {}
    for name in ("day.7", "drug"):
        p = rng.integers(500, size=1000) / 500
        values = {"beta": rng.normal(size=1000), "p-value": p, "fdr": 1.0, "wald-p-value": 1e-9}
        columns |= {f"{name}|{column}": value for column, value in values.items()}
    genes = ["Control", *(f"G{i}" for i in range(999))]
    screen = pd.DataFrame({"Gene": genes, "sgRNA": 4, **columns})
    screen.to_csv(tmp_path / "mle.txt", sep="\t", index=False)
    assert cli("run", tmp_path / "mle.txt", "--network", "none", "-o", tmp_path).status == 0
    drug = pd.read_csv(tmp_path / "results.tsv", sep="\t").query("contrast == 'drug'")
    np.testing.assert_array_equal(drug["pvalue"], [np.nan, *screen["drug|p-value"][1:]])
    assert list(drug["direction"] == "down")[1:] == list(screen["drug|beta"] < 0)[1:]
    runs = json.loads((tmp_path / "run.json").read_text())["contrasts"]
    assert list(runs) == ["day.7", "drug"]
    assert runs["drug"]["pvalue_step"] == pytest.approx(1 / 500)
    assert not drug["significant"].any()


def test_controls_are_told_from_genes_with_like_names():
    controls = """NO-TARGET Non_Targeting_Control_12 NTC sgNT_3 neg_ctrl Safe_Harbor EGFP luciferase
    ONE_INTERGENIC_SITE_5 NO_SITE_1 Chr10Promiscuous ctrl_7""".split()  # noqa: SIM905
    genes = "CTRL Ctrl NT5E NTN1 NEGR1 LUC7L GFPT1 SAFB NONO CTR9 SGK1 NTS".split()  # noqa: SIM905
    names = pd.Index(controls + genes)
    assert list(names[find_controls(names, None)]) == controls
    assert find_controls(pd.Index(["CTRL", "A", "B"]), pd.Series([900, 4, 4]))[0]


@pytest.mark.parametrize(("line", "essential", "others"), [("MP41", 532, 14), ("OMM23", 579, 13)])
def test_real_dropout_screens(data, human, line, essential, others):
    table = nf.adjust(
        nf.read_results(data / f"screens/{line}_mle.gene_summary.txt.gz"), human
    ).table
    core, non = (
        table.index[table["significant"]]
        .isin((data / f"screens/{x}.txt").read_text().split())
        .sum()
        for x in ("core_essential", "non_essential")
    )
    assert core >= essential
    assert non <= others


def test_real_magma_genes(data):
    table = nf.read_results(data / "screens/cad_2011.genes.out.gz")
    assert (table.index[0], table["P"].iloc[0]) == ("375790", 0.91083)
    assert nf.adjust(table).info["folds_by_region"]
    loaded = pd.read_csv(data / "screens/cad_2011.genes.out.gz", sep=r"\s+")
    for part in (loaded[::10], loaded.set_index("GENE")[::10]):
        result = nf.adjust(part)
        assert result.table.index.equals(table.index[::10])
        assert result.info["folds_by_region"]


def test_a_screen_without_gene_ids_is_refused(tmp_path):
    (tmp_path / "screen.txt").write_text("".join(x.split("\t", 1)[1] for x in RRA.splitlines(True)))
    with pytest.raises(nf.InputError, match="no gene ids"):
        nf.read_results(tmp_path / "screen.txt")
