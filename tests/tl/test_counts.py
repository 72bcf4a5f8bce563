"""From counts to calls: the choice of test, and what a run says of its own samples."""

import json

import anndata
import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from benchmarks.inputs import cohorts
from benchmarks.inputs.scenarios import errors_and_power
from netfdr._adjust.outcome.summary import summarise
from tests.studies import noisy_counts

CONTRAST = ("group", "b", "a")


def fitted(counts, first=6, genes=None, **options):
    obs = pd.DataFrame({"group": np.where(np.arange(len(counts)) < first, "a", "b")})
    adata = anndata.AnnData(counts, obs.rename(index="s{}".format))
    adata.var_names = [f"g{i}" for i in range(adata.n_vars)] if genes is None else genes
    nf.tl.deseq2(adata, contrast=CONTRAST, **options)
    return adata


def summary(adata):
    return " ".join(summarise(adata.uns["netfdr"]))


@pytest.mark.parametrize("key", [None, "mine"])
def test_the_robust_test_is_the_default_and_wald_runs_as_its_table_does(network, key):
    adata = fitted(noisy_counts(0, genes=1200, share=0.2)[0], 6, network.nodes, key_added=key)
    table, prefix = adata.var.copy(), f"{key}_" if key else ""
    for name in (None, key, f"{prefix}pvalue_robust"):
        nf.tl.netfdr(adata, network, pvalues=name)
        np.testing.assert_array_equal(adata.var["netfdr_pvalue"], table[f"{prefix}pvalue_robust"])
        assert adata.uns["netfdr"]["baseline"]["calls"] == (table[f"{prefix}padj"] <= 0.1).sum()
        assert "none gives so many calls" in summary(adata)
    nf.tl.netfdr(adata, network, pvalues=f"{prefix}pvalue")
    np.testing.assert_allclose(
        adata.var["netfdr_qvalue"], nf.adjust(table, network).table["qvalue"]
    )
    assert "Wald test can give far more" in summary(adata)


def test_the_precautions_for_tests_of_counts_are_not_taken():
    adata = fitted(noisy_counts(0, share=0.4, depth=0.05)[0])
    nf.tl.netfdr(adata)
    table = adata.var[["pvalue_robust", "baseMean"]]
    cautious = nf.adjust(table).table["qvalue"]
    assert (adata.var["netfdr_qvalue"] <= 0.01).sum() > 1.05 * (cautious <= 0.01).sum()


def test_what_the_samples_showed_follows_the_genes_and_survives_h5ad(tmp_path):
    adata = fitted(noisy_counts(0, share=0.1, shared=0.3, spread=[5] + [1] * 11)[0])
    adata.write_h5ad(tmp_path / "fitted.h5ad")
    again = anndata.read_h5ad(tmp_path / "fitted.h5ad")[:, ::-1].copy()
    again.var_names = again.var_names.str.upper()
    for one in (adata, again):
        nf.tl.netfdr(one)
    assert again.uns["netfdr"]["chance"] == adata.uns["netfdr"]["chance"]
    assert "worse than the others: 's0'." in summary(again)
    del again.varm["deseq2_null_studies"]
    nf.tl.netfdr(again)
    assert "simulated studies" not in summary(again)


def test_fewer_calls_than_padj_are_explained_by_the_samples():
    counts, _ = noisy_counts(0)
    counts[0, :150] *= 40
    adata = fitted(counts[[0, 1, 6, 7]], 2)  # too few for DESeq2 to set outliers aside
    adata.var["padj"] = np.where(np.arange(3000) < 150, 0.01, 1)
    nf.tl.netfdr(adata)
    info = adata.uns["netfdr"]
    assert sum(info["chance"]["lost"].values()) == info["baseline"]["lost"] == 150
    assert (count := info["chance"]["lost"]["one_sample"]) > 140
    assert f"in {count}, leaving out a single sample halves" in summary(adata)


def test_a_sample_that_was_given_twice_is_pointed_out():
    with pytest.warns(nf.NetfdrWarning, match="'s0', 's1', some have exactly the same"):
        fitted(noisy_counts(0, genes=200)[0][[0, 0, 2, 6, 7, 8]], 3)


@pytest.mark.parametrize(
    "how",
    [
        {"axis": 1, "merge": "same", "uns_merge": "same"},
        {"join": "outer", "merge": "first", "uns_merge": "first", "index_unique": "-"},
    ],
)
def test_objects_that_were_joined_after_the_test_still_run(how):
    names = [[f"{letter}{i}" for i in range(200)] for letter in "gh"]
    parts = [fitted(noisy_counts(i, genes=200)[0], 6, genes) for i, genes in enumerate(names)]
    nf.tl.netfdr(joined := anndata.concat(parts, **how))
    assert joined.var["netfdr_qvalue"].count() == joined.var["pvalue_robust"].count() > 190


def test_one_residual_is_too_few_to_show_chance():
    adata = fitted(noisy_counts(0, (1, 2), genes=300)[0], 1)
    nf.tl.netfdr(adata)
    assert "too few replicates to show" in summary(adata)


def module_noise(seed, network, effect):
    """Each module has a hidden factor of its own, and the first six may change."""
    rng, module = np.random.default_rng(seed), np.arange(len(network.nodes)) // 50
    truth = (module < 6) & (effect > 0) & (rng.random(len(module)) < 0.7)
    logs = rng.normal(0, 0.12, (12, module.max() + 1))[:, module] * rng.choice([-1, 1], len(module))
    logs += rng.normal(0, 0.2, logs.shape) + np.outer(np.arange(12) > 5, effect * truth)
    adata = fitted(rng.poisson(300 * np.exp(logs)), 6, network.nodes)
    nf.tl.netfdr(adata, network)
    return adata, truth


def test_noise_that_clusters_on_the_network_moves_no_weights_but_signals_do():
    network = nf.datasets.simulated_study(3000)[1]
    nulls = [module_noise(seed, network, 0)[0].uns["netfdr"] for seed in range(6)]
    assert sum(info["network"]["carries_signal"] for info in nulls) >= 4  # against shuffled genes
    assert sum(info["chance"]["clustering_pvalue"] <= 0.05 for info in nulls) <= 1
    assert sum(info["network"]["used"] for info in nulls) <= 1
    adata, truth = module_noise(0, network, 0.4)
    assert "cluster on the network beyond the samples' noise" in summary(adata)
    assert adata.var["netfdr_weight"][truth].mean() > 2


@pytest.mark.parametrize("test", [None, "wald"])
def test_result_files_name_the_test_and_can_be_read_again(cli, tmp_path, test):
    nf.datasets.simulated_study(400)[0].write_h5ad(tmp_path / "in.h5ad")
    options = ["--network", "none", *(["--test", test] if test else [])]
    done = cli("run", tmp_path / "in.h5ad", *options, "-o", tmp_path / "out")
    assert ("netfdr's robust test" in done.out) == (test is None)
    assert "Of 100 simulated studies" in done.out
    found = nf.read_results(tmp_path / "out/results.tsv")
    stored = anndata.read_h5ad(tmp_path / "out/annotated.h5ad").var
    assert found.attrs["netfdr_columns"]["pvalue"] == "pvalue"
    np.testing.assert_allclose(found["pvalue"], stored["pvalue" if test else "pvalue_robust"])
    np.testing.assert_allclose(found["pvalue_wald"], stored["pvalue"])
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert record["input"]["test"] == (test or "robust")
    assert list(found) == ["module", "is_signal", *record["columns"]]
    assert record["columns"][0] == "baseMean"
    cli("run", tmp_path / "out/annotated.h5ad", "--network", "none", "-o", tmp_path / "again")
    again = nf.read_results(tmp_path / "again/results.tsv")
    np.testing.assert_allclose(again["pvalue"], stored["pvalue_robust"])


@pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")
@pytest.mark.parametrize("share", [0, 0.1])
def test_the_fdr_holds_on_tumours_where_padj_fails(data, share):
    found = []
    for seed in range(6 if share else 20):  # one in ten draws without a signal may have a call
        setting = cohorts.Setting("brca_er", (12, 12), share)
        adata = cohorts.draw(setting, np.random.default_rng(seed), 4000)
        nf.tl.deseq2(adata, contrast=("label", "b", "a"))
        nf.tl.netfdr(adata)
        calls = adata.var[["netfdr_qvalue", "padj"]].to_numpy().T <= 0.1
        found.append([errors_and_power(one, adata.var["is_signal"].to_numpy())[0] for one in calls])
    ours, theirs = np.mean(found, axis=0)
    assert ours < (0.1 if share else 0.2) < theirs
