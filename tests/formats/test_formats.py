"""What released versions stored must open in every later one. Add files; never replace them."""

import json
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import netfdr as nf

HERE = Path(__file__).parent


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_an_h5ad_and_its_result_files(version):
    adata = anndata.read_h5ad(HERE / version / "annotated.h5ad")
    table, info = (
        nf.read_results(HERE / version / "results.tsv", pvalue_column="pvalue"),
        json.loads((HERE / version / "run.json").read_text()),
    )
    found = nf.get.results(adata)
    pd.testing.assert_frame_equal(
        found.iloc[:, :8], table[found.columns[:8]], check_names=False, check_index_type=False
    )
    assert found["significant"].sum() == info["discoveries"]["netfdr"]
    assert nf.get.modules(adata)["size"].iloc[0] > 10
    assert len(nf.get.explain(adata, adata.var_names[0]).neighbors) == 10
    assert (
        found["significant_mirror"].sum()
        == info["discoveries"]["netfdr" if version == "v1" else "mirror"]
    )
    assert found["weight"].isna().all() == (version == "v1")
    for draw in set(nf.pl.__all__) - {"gene_sets", "compare", "counts", "heatmap", "samples"}:
        given = [np.random.default_rng(0).random((adata.n_vars, 2))] * (draw == "prior")
        assert getattr(nf.pl, draw)(adata, *given, ax=Figure().add_subplot()).has_data()


@pytest.mark.parametrize(
    "file", sorted(HERE.glob("v*/*.h5ad")), ids=lambda x: x.parent.name + x.stem
)
def test_results_of_any_format_give_a_summary_a_report_and_figures(file, tmp_path):
    adata = anndata.read_h5ad(file)
    if "netfdr" not in adata.uns:
        nf.tl.netfdr(adata)
    found = nf.get.results(adata)
    group = found["group"].iloc[0] if "group" in found else None
    assert f" {nf.get.results(adata, group)['significant'].sum()} " in nf.get.summary(adata)
    for name in ("report.html", "results.xlsx"):
        nf.write_report(adata, tmp_path / name)
    if "deseq2" in adata.uns:
        assert np.isfinite(nf.get.expression(adata)).all(axis=None)
        assert nf.pl.heatmap(adata, group=group, ax=Figure().add_subplot()).has_data()


def test_measured_values_of_format_3():
    adata = anndata.read_h5ad(HERE / "v3/values.h5ad")
    assert nf.get.expression(adata).isna().equals(adata.to_df().T.isna())
    assert "one group lacks the protein" in nf.get.summary(adata)
    before = nf.get.results(adata)["significant"]
    nf.tl.netfdr(adata)
    assert (nf.get.results(adata)["significant"] == before).mean() > 0.95


def test_the_evidence_and_the_baseline_of_format_2():
    adata = anndata.read_h5ad(HERE / "v2/annotated.h5ad")
    found = nf.get.explain(adata, adata.var_names[0])
    assert list(found.steps.index) == ["bh", "null_share", "covariates", "evidence", "network"]
    assert list(found.evidence) == ["scores.csv, constraint"]
    assert adata.uns["netfdr"]["baseline"]["calls"] == (adata.var["padj"] <= 0.1).sum()


def test_what_the_robust_test_stored_of_its_samples_can_be_used_again():
    adata = anndata.read_h5ad(HERE / "v2/counts.h5ad")
    before = adata.uns["netfdr"]["chance"]
    assert nf.get.results(adata)["pvalue"].equals(adata.var["pvalue_robust"])
    nf.tl.netfdr(adata)
    np.testing.assert_array_equal(adata.uns["netfdr"]["chance"]["null_calls"], before["null_calls"])


def test_an_h5ad_of_format_1_with_several_contrasts():
    assert nf.get.results(anndata.read_h5ad(HERE / "v1/contrasts.h5ad"))[
        "group"
    ].unique().tolist() == ["a/b", "c"]


def test_a_cache_of_format_1(monkeypatch):
    monkeypatch.setenv("NETFDR_CACHE_DIR", str(HERE / "cache"))
    assert list(nf.datasets.string().nodes) == ["MDM2", "NA", "TP53"]
    assert nf.datasets.tcga().X.tolist() == [[5, 7]]
    with pytest.raises(nf.InputError, match="No sample is left"):
        nf.datasets.tcga(tissue="normal")


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_terms_and_what_contrasts_lent_each_other_can_be_used_again(version):
    adata = anndata.read_h5ad(HERE / version / "questions.h5ad")
    assert nf.get.results(adata)["group"].nunique() == 4
    before = adata.uns["netfdr"]["contrasts"]
    nf.tl.netfdr(adata)
    after = adata.uns["netfdr"]["contrasts"]
    assert after["age"]["tested"]["unit"] == "log2 fold change per unit of age"
    assert list(after["6h_vs_3h"]["sharing"]["lenders"]) == list(
        before["6h_vs_3h"]["sharing"]["lenders"]
    )


@pytest.mark.parametrize("file", ["v1/annotated", "v2/annotated", "v2/questions", "v3/questions"])
def test_results_of_any_format_follow_their_genes(file, tmp_path):
    adata = anndata.read_h5ad(HERE / f"{file}.h5ad")
    group = "age" if "questions" in file else None
    before = nf.get.results(adata, group)
    np.testing.assert_array_equal(before["log2FoldChange"], effects_of(adata, group))
    pd.testing.assert_frame_equal(nf.get.results(adata[:, ::-3], group), before[::-3])
    adata.var_names = [f"symbol{number // 2}" for number in range(adata.n_vars)]
    adata.write_h5ad(tmp_path / "renamed.h5ad")
    after = nf.get.results(anndata.read_h5ad(tmp_path / "renamed.h5ad"), group)
    pd.testing.assert_frame_equal(after, before.set_axis(after.index))


def effects_of(adata, group):
    return adata.varm["log2FoldChange"][group] if group else adata.var["log2FoldChange"]


@pytest.mark.parametrize("genes", [slice(1, None), slice(None, None, -1)])
def test_old_genes_that_cannot_be_told_apart_get_no_others_effect(genes):
    adata = anndata.read_h5ad(HERE / "v2/counts.h5ad")
    adata.var_names = adata.uns["netfdr_fit"]["genes"] = ["twin", "twin", *adata.var_names[2:]]
    with pytest.warns(nf.NetfdrWarning, match="have lost their fold changes"):
        found = nf.get.results(adata[:, genes])["log2FoldChange"]
    expected = adata.var["log2FoldChange"][genes]
    np.testing.assert_array_equal(found, expected.where(expected.index != "twin"))


@pytest.mark.filterwarnings("ignore:Permuted labels")
@pytest.mark.parametrize("file", ["v1/annotated", "v2/counts", "v2/questions", "v3/questions"])
def test_a_study_of_any_format_can_be_permuted_and_adjusted_again(file):
    adata = anndata.read_h5ad(HERE / f"{file}.h5ad")
    group = "age" if "questions" in file else None
    before = nf.get.results(adata, group)
    table = nf.tl.permutation_check(adata, n_permutations=1, group=group)
    assert table.loc["real", "bh"] == pytest.approx((before["qvalue_bh"] <= 0.1).sum(), abs=1)
    nf.tl.netfdr(adata)
    kept = ["pvalue", "baseMean", "log2FoldChange"]
    pd.testing.assert_frame_equal(nf.get.results(adata, group)[kept], before[kept])


def test_the_record_lists_netfdrs_own_columns_as_the_table_has_them():
    columns = json.loads((HERE / "v3/run.json").read_text())["columns"]
    assert list(pd.read_csv(HERE / "v3/results.tsv", sep="\t"))[-len(columns) :] == columns


def test_stored_gene_sets_open_and_stored_residuals_serve_again():
    adata = anndata.read_h5ad(HERE / "v3/gene_sets.h5ad")
    expected = {"block 0": "up", "block 1": "down"}
    assert nf.pl.gene_sets(adata, group="T/NK", ax=Figure().add_subplot()).has_data()
    sets = {f"block {i}": adata.var_names[30 * i : 30 * i + 30] for i in range(10)}
    for found in (adata, nf.tl.gene_sets(adata, sets=sets, copy=True)):
        called = nf.get.gene_sets(found, "T/NK").query("significant")
        assert dict(zip(called["set"], called["direction"], strict=True)) == expected
    with pytest.raises(nf.InputError, match="earlier netfdr"):
        nf.tl.gene_sets(anndata.read_h5ad(HERE / "v3/questions.h5ad"), sets=sets)


def test_the_effects_of_format_3_are_read_and_can_be_used_again():
    adata = anndata.read_h5ad(HERE / "v3/effects.h5ad")
    before = nf.get.results(adata, "b_vs_a")
    assert before.loc["g0", ["direction", "lfc_disagrees"]].tolist() == ["down", True]
    nf.tl.netfdr(adata)
    after = nf.get.results(adata, "b_vs_a")
    np.testing.assert_array_equal(after["z"], before["z"])
    assert after["log2FoldChange_shrunk"].corr(before["log2FoldChange_shrunk"]) > 0.95
