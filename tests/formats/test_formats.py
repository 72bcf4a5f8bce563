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


@pytest.mark.parametrize("version", ["v1", "v2"])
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
        == info["discoveries"]["mirror" if version == "v2" else "netfdr"]
    )
    assert found["weight"].isna().all() == (version == "v1")
    for draw in nf.pl.__all__:
        given = [np.random.default_rng(0).random((adata.n_vars, 2))] * (draw == "prior")
        assert getattr(nf.pl, draw)(adata, *given, ax=Figure().add_subplot()).has_data()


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


def test_terms_and_what_contrasts_lent_each_other_can_be_used_again():
    adata = anndata.read_h5ad(HERE / "v2/questions.h5ad")
    assert nf.get.results(adata)["group"].nunique() == 4
    before = adata.uns["netfdr"]["contrasts"]
    nf.tl.netfdr(adata)
    after = adata.uns["netfdr"]["contrasts"]
    assert after["age"]["tested"]["unit"] == "log2 fold change per unit of age"
    assert list(after["6h_vs_3h"]["sharing"]["lenders"]) == list(
        before["6h_vs_3h"]["sharing"]["lenders"]
    )
