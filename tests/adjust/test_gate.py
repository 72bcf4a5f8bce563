"""Whatever becomes a weight passes the same checks, whoever chose it."""

import anndata
import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from benchmarks.inputs import side_information
from benchmarks.inputs.side_information import GENES, one_sample, with_row_numbers


@pytest.fixture
def silac():
    return one_sample(np.random.default_rng(0))[0]


@pytest.mark.parametrize("name", side_information.CAUGHT)
def test_the_fdr_holds(name):
    rows = pd.DataFrame(
        [row for seed in range(12) for row in side_information.one_draw(name, seed)]
    )
    fdp = rows.query("level == 0.1 and method == 'netfdr'")["fdp"]
    assert fdp.mean() <= 0.1 + 2 * fdp.sem()


def test_what_netfdr_picked_is_set_aside_and_what_the_user_named_is_refused(silac, cli, tmp_path):
    plain = nf.adjust(silac.drop(columns="AveExpr")).table
    with pytest.warns(nf.NetfdrWarning, match="'AveExpr' was set aside"):
        result = nf.adjust(silac)
    pd.testing.assert_frame_equal(result.table, plain)
    assert "baseMean" in nf.get.results(result)
    assert (result.info["set_aside"], result.info["covariates"]) == (["AveExpr"], [])
    with pytest.warns(nf.NetfdrWarning, match="'AveExpr' was set aside"):
        adata = nf.tl.netfdr(anndata.AnnData(var=silac), copy=True)
    np.testing.assert_array_equal(adata.var["netfdr_qvalue"], plain["qvalue"])

    silac.to_csv(tmp_path / "in.csv")
    command = ["run", tmp_path / "in.csv", "--network", "none", "-o", tmp_path / "out"]
    assert "mean expression" not in cli(*command).out
    for option in ("--mean-column", "--covariate"):
        assert "same data" in cli(*command, option, "AveExpr").err


def test_a_number_of_guides_passes_the_gate_too(silac):
    p = silac["P.Value"]
    down = (p / 2).where(silac["logFC"] < 0, 1 - p / 2)
    screen = {"num": np.where(p < 0.05, 5, 4), "neg|p-value": down, "pos|p-value": 1 - down}
    with pytest.warns(nf.NetfdrWarning, match="'num' was set aside"):
        assert not nf.adjust(pd.DataFrame(screen)).info["covariates"]


@pytest.mark.parametrize("name", ["", "X", "...1", "Unnamed: 0", "index"])
def test_saved_row_numbers_are_no_score(name, tmp_path):
    table, evidence, _ = with_row_numbers(np.random.default_rng(0), name)
    evidence.sample(frac=0.8, random_state=0).to_csv(tmp_path / "scores.csv", index=False)
    found = nf.adjust(table, evidence=tmp_path / "scores.csv").info["evidence"]
    assert (found["names"], found["overlap"]) == (["scores.csv, score"], [1600])


def test_an_order_that_puts_the_significant_genes_first_is_caught_under_any_name():
    table, evidence, _ = with_row_numbers(np.random.default_rng(0), "priority")
    with pytest.warns(nf.NetfdrWarning, match="'priority' was set aside"):
        assert nf.adjust(table, evidence=evidence).info["evidence"]["names"] == ["score"]
    with pytest.raises(nf.InputError, match="same study"):
        nf.adjust(table, evidence=evidence[["gene", "priority"]])
    with pytest.raises(nf.InputError, match="same data"):
        nf.adjust(table, None, -evidence.set_index("gene")["priority"])


@pytest.mark.parametrize("favourites", [1, 30])
def test_a_few_other_genes_do_not_hide_the_studys_own_hits(silac, favourites):
    p = silac["P.Value"]
    with pytest.raises(nf.InputError, match="same study"):
        nf.adjust(p, evidence={*p.index[p < 0.05], *p.index[p > 0.05][:favourites]})


def test_sites_find_their_genes_in_the_evidence_without_a_network(silac):
    sites = silac["P.Value"].add_suffix("_S15")
    assert nf.adjust(sites, evidence=list(GENES[::10])).info["evidence"]["overlap"] == [200]


@pytest.mark.parametrize("seed", range(5))
def test_a_valid_mean_and_a_ranked_list_from_another_study_pass(seed):
    rng = np.random.default_rng(seed)
    table, truth = one_sample(rng)
    table["AveExpr"] = rng.normal(8 + truth)
    rank = pd.Series(rng.normal(-4.0 * truth), GENES).rank()
    info = nf.adjust(table, evidence=rank.sort_values()).info
    assert (info["covariates"], info["evidence"]["used"]) == (["AveExpr"], [True])


@pytest.mark.parametrize(
    "write",
    [
        lambda genes: "".join(f"{gene}\n" for gene in genes),
        ",".join,
        lambda genes: pd.Series(genes).to_csv(header=False),
        lambda genes: "gene,gene,x\n" + "".join(f"{x},{x},{i % 7}\n" for i, x in enumerate(genes)),
        lambda genes: "symbol\n" + "".join(f"{gene}\n" for gene in genes),
        lambda genes: pd.DataFrame({"x": genes}).to_csv(),
        lambda genes: "".join(f"{gene}\t{i % 7}.5\n" for i, gene in enumerate(genes)),
        lambda genes: "target\tloeuf\n" + "".join(f"{x}\t{i % 7}\n" for i, x in enumerate(genes)),
    ],
)
def test_evidence_keeps_every_gene_with_or_without_a_header(silac, write, tmp_path):
    (tmp_path / "genes.txt").write_text(write(GENES[::10]))
    info = nf.adjust(silac["P.Value"], evidence=tmp_path / "genes.txt").info
    assert info["evidence"]["overlap"] == [200]


def test_no_remedy_names_an_option_that_does_not_reach_the_evidence(silac, tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        for name in ("early", "late"):
            silac.to_excel(book, sheet_name=name)
    with pytest.raises(nf.InputError, match=r"'early', 'late'\. Save a copy") as error:
        nf.adjust(silac["P.Value"], evidence=tmp_path / "two.xlsx")
    assert "--part" not in str(error.value)
