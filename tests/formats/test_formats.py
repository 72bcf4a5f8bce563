"""What released versions stored must open in every later one. Add files; never replace them."""

import json
from pathlib import Path

import anndata
import pandas as pd
import pytest

import netfdr as nf

HERE = Path(__file__).parent


def test_an_h5ad_of_format_1():
    adata = anndata.read_h5ad(HERE / "v1/annotated.h5ad")
    table, info = (
        nf.read_results(HERE / "v1/results.tsv", pvalue_column="pvalue"),
        json.loads((HERE / "v1/run.json").read_text()),
    )
    found = nf.get.results(adata)
    pd.testing.assert_frame_equal(
        found.iloc[:, :8], table[found.columns[:8]], check_names=False, check_index_type=False
    )
    assert found["significant"].sum() == info["discoveries"]["netfdr"]
    assert nf.get.modules(adata)["size"].iloc[0] > 10
    assert len(nf.get.explain(adata, adata.var_names[0]).neighbors) == 10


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
