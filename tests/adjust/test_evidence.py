import json

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netfdr as nf
from benchmarks.suites.screens import z_table

GENES = pd.Index([f"G{i}" for i in range(4000)])


def studies(seed=0, genes=GENES):
    """Two independent studies of the same effects, and those effects."""
    rng = np.random.default_rng(seed)
    effects = 2.5 * rng.choice([-1, 1], len(genes)) * (rng.random(len(genes)) < 0.08)
    own, other = (z_table(genes, effects + rng.normal(size=len(genes))) for _ in range(2))
    return own, other, effects


def calls(table, evidence=None, **options):
    return nf.adjust(table, evidence=evidence, **options).table["significant"].to_numpy()


def test_power_and_fdr_with_good_and_with_useless_evidence():
    rows = []
    for seed in range(15):
        own, other, effects = studies(seed)
        useless = studies(seed + 100)[1]
        kinds = {"none": None, "signed": other, "unsigned": other["pvalue"], "useless": useless}
        for kind, evidence in kinds.items():
            right = effects[calls(own, evidence)] != 0
            rows.append((kind, 1 - right.mean(), right.sum()))
    found = pd.DataFrame(rows, columns=["kind", "fdp", "true"]).groupby("kind")
    assert (found["fdp"].mean() <= 0.1 + 2 * found["fdp"].sem()).all()
    true = found["true"].sum() / found["true"].sum()["none"]
    assert true["signed"] > 1.05 * true["unsigned"] > 1.6
    assert true["useless"] > 0.97


def test_genes_that_the_evidence_lacks_lose_nothing():
    own, other, _ = studies()
    weight = nf.adjust(own, evidence=other[::2]).table["weight"]
    assert weight[1::2].mean() > 0.95
    assert calls(own, other[::2])[1::2].sum() >= 0.95 * calls(own)[1::2].sum()


def test_signs_are_not_used_where_the_null_is_lopsided():
    own, other, _ = studies()
    own["logFC"] = own["logFC"].where(own["pvalue"] < 0.2, 1.0)
    np.testing.assert_array_equal(calls(own, other), calls(own, other[["pvalue"]]))


def test_scores_and_lists_of_genes_are_evidence():
    own, other, _ = studies()
    scores = pd.DataFrame(
        {"gene": GENES, "constraint": other["pvalue"].to_numpy() * 2, "noise": 1.0}
    )
    scores["noise"] = np.random.default_rng(5).random(len(GENES))
    result = nf.adjust(own, evidence=scores)
    assert result.info["evidence"]["names"] == ["constraint", "noise"]
    assert result.info["evidence"]["used"] == [True, False]
    listed = pd.Series(1, GENES[other["pvalue"] < 0.02])
    assert calls(own, listed).sum() > 1.3 * calls(own).sum()


def test_it_is_joined_across_kinds_of_id_in_any_order(network):
    own, other, _ = studies(genes=network.nodes)
    aliased = nf.Network(network.adjacency, network.nodes)
    ensembl = pd.Index([f"ENSG{i:011d}" for i in range(len(own))])
    aliased._aliases = pd.Series(np.arange(len(own)), ensembl)
    renamed = other.set_axis(ensembl + ".7")[:1000].sample(frac=1, random_state=0)
    found = nf.adjust(own, aliased, evidence={"earlier": renamed})
    assert found.info["evidence"] == {"names": ["earlier"], "overlap": [1000], "used": [True]}
    pd.testing.assert_frame_equal(found.table, nf.adjust(own, aliased, evidence=other[:1000]).table)
    with pytest.raises(nf.InputError, match="shares 0 genes"):
        nf.adjust(own, evidence=renamed)


def noisy(table, spread):
    z = 4 * table["logFC"] + np.random.default_rng(1).normal(0, spread, len(table))
    return z_table(table.index, z / np.hypot(1, spread))


@pytest.mark.parametrize(
    "disguise",
    [
        lambda own: own[::-1],
        lambda own: noisy(own, 0.2),  # as from another tool
        lambda own: own.nsmallest(60, "pvalue"),
        lambda own: pd.Series(1, own.nsmallest(200, "pvalue").index),
        lambda own: own["logFC"].rename("score"),
        lambda own: -np.log10(own["pvalue"]).rename("importance"),
        lambda own: pd.Series(1, own.index[(own["pvalue"] < 0.05) & (own["logFC"] > 0)]),
        lambda own: nf.adjust(own, evidence=studies()[1]).table["qvalue"],
        lambda own: nf.adjust(own, evidence=studies()[1]).table["lfdr"],
        lambda own: noisy(own, 1.7),  # a contrast with the same controls correlates at a half
        lambda own: noisy(own, 1.7)["logFC"],
    ],
)
def test_a_study_is_refused_as_its_own_evidence(disguise):
    own = studies()[0]
    with pytest.raises(nf.InputError, match="same study"):
        nf.adjust(own, evidence=disguise(own))


def test_a_table_of_probes_is_refused_as_its_own_evidence():
    own = studies()[0].set_axis(GENES[np.arange(4000) // 5])
    with pytest.raises(nf.InputError, match="same study"):
        nf.adjust(own, evidence=own)


@pytest.mark.parametrize("strength", [1, 2, 3])
def test_a_strong_replicate_is_welcome_whole_or_filtered(strength):
    own, other, effects = studies()
    own, other = (z_table(GENES, 4 * x["logFC"] + (strength - 1) * effects) for x in (own, other))
    for evidence in (other, other[other["pvalue"] < 1e-3], pd.Series(1, GENES[effects != 0])):
        assert nf.adjust(own, evidence=evidence).info["evidence"]["overlap"][0] > 50


def test_thresholds_on_the_results_are_refused_as_covariates():
    own = studies()[0]
    volcano = np.sign(own["logFC"]).map({1: "UP", -1: "DOWN"}).where(own["pvalue"] < 0.05, "NO")
    own["logFC"] *= np.random.default_rng(0).lognormal(0, 1, 4000)
    for covariate in (volcano, own["logFC"].abs() > 0.585):
        with pytest.raises(nf.InputError, match="same data"):
            nf.adjust(own, None, covariate.rename("x"))


def test_shared_samples_are_warned_of():
    own = studies()[0]
    with pytest.warns(nf.NetfdrWarning, match="share samples or controls"):
        nf.adjust(own, evidence=noisy(own, 3.0))


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize("disguise", ["z", "size", "effect", "fold change"])
def test_a_statistic_is_refused_as_a_covariate_under_any_name(disguise, as_table):
    own = studies()[0]
    mean = np.random.default_rng(2).lognormal(3, 2, len(own))
    effect = own["logFC"] * np.sqrt(0.05 + 9 / mean)
    x = {"z": own["logFC"], "size": own["logFC"] ** 2, "effect": effect, "fold change": 2**effect}
    if disguise == "fold change" and not as_table:
        x[disguise] = 2 ** own["logFC"]
    given = own.assign(baseMean=mean)[["pvalue", "baseMean"]] if as_table else own["pvalue"]
    with pytest.raises(nf.InputError, match="'x' is an effect size"):
        nf.adjust(given, None, x[disguise].rename("x"))


def test_valid_covariates_that_go_with_the_pvalues_pass():
    rng = np.random.default_rng(0)
    for log_rate in (-3, -1, 0.5, 2):
        rate = rng.lognormal(log_rate, 1, 5000)
        p = stats.poisson.sf(rng.poisson(rate) - 1, rate)
        assert nf.adjust(p, None, np.c_[rate, np.log(rate)]).info["n_tests"] == 5000


def test_a_covariate_under_which_the_test_is_invalid_is_doubted():
    rng = np.random.default_rng(0)
    depth, p = rng.random((2, 4000))
    with pytest.warns(nf.NetfdrWarning, match="may not be valid for them"):
        nf.adjust(np.where(depth < 0.25, p / 2, p), None, depth)


def test_a_statistic_cannot_pass_as_mean_expression(tmp_path):
    studies()[0].to_csv(tmp_path / "own.csv")
    with pytest.raises(nf.InputError, match="effect size"):
        nf.adjust(nf.read_results(tmp_path / "own.csv", mean_column="logFC"))


def test_each_part_is_measured_from_no_less_than_bh(network, tmp_path):
    own, other, _ = studies(genes=network.nodes)
    adata = nf.tl.netfdr(anndata.AnnData(var=own), network, evidence=[other], copy=True)
    adata.write_h5ad(tmp_path / "kept.h5ad")
    adata = anndata.read_h5ad(tmp_path / "kept.h5ad")
    info, table = adata.uns["netfdr"], nf.get.results(adata)
    before = max(calls(own).sum(), (stats.false_discovery_control(own["pvalue"]) <= 0.1).sum())
    assert (
        info["gains"]["evidence"] + info["gains"]["network"] == table["significant"].sum() - before
    )
    gene = table.query("significant")["qvalue_bh"].idxmax()
    found = nf.get.explain(adata, gene)
    assert found.steps["bh"] >= found.steps["null_share"] > 0.1 >= found.steps["evidence"]
    assert found.evidence == {"evidence": other.loc[gene, "pvalue"]}
    assert found.prior_null_marginal < found.prior_null_plain


@pytest.mark.parametrize("ending", ["csv", "h5ad"])
def test_on_the_command_line(cli, tmp_path, ending):
    own, other, effects = studies()
    own = own.assign(baseMean=1.0 + np.arange(4000), length=(effects != 0) + np.arange(4000) % 3)
    file = tmp_path / f"own.{ending}"
    own.to_csv(file) if ending == "csv" else anndata.AnnData(var=own).write_h5ad(file)
    own.to_csv(tmp_path / "copy.tsv", sep="\t")
    other.to_csv(tmp_path / "other.csv")
    other["pvalue"].rename("loeuf").to_csv(tmp_path / "scores.csv", index_label="gene")

    def run(*options):
        return cli("run", file, "--network", "none", "-o", tmp_path / "out", *options)

    evidence = ["--evidence", tmp_path / "other.csv", "--evidence", tmp_path / "scores.csv"]
    assert "'other.csv' covers 4,000 tested genes" in run(*evidence, "--covariate", "length").out
    info = json.loads((tmp_path / "out/run.json").read_text())
    assert info["covariates"] == ["length", "baseMean"]
    assert info["evidence"]["names"] == ["other.csv", "scores.csv, loeuf"]
    assert "same study" in run("--evidence", tmp_path / "copy.tsv").err
    assert "effect size" in run("--covariate", "logFC").err
    assert "which this run would replace" in run("--evidence", tmp_path / "out/results.tsv").err


def test_autism_with_developmental_disorders_as_evidence(data, human):
    screens = data / "screens"
    autism = nf.read_results(screens / "autism_2014.tsv.gz")
    called = calls(autism, screens / "ddd_2017_poisson.tsv.gz", structure=human)
    assert autism.index[called].isin((screens / "sfari_2021.txt").read_text().split()).sum() >= 36
