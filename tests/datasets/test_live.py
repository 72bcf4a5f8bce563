"""Opt-in tests against the real services: NETFDR_TEST_LIVE=1 pytest tests/datasets/test_live.py"""

import os

import pytest

import netfdr as nf

pytestmark = pytest.mark.skipif(
    not os.environ.get("NETFDR_TEST_LIVE"), reason="needs the internet: set NETFDR_TEST_LIVE=1"
)


@pytest.fixture(autouse=True)
def _offline(monkeypatch, tmp_path):
    """Unlike the fixture that this replaces, leave the services' addresses as they are."""
    monkeypatch.setenv("NETFDR_CACHE_DIR", str(tmp_path))


def test_string():
    assert "TP53" in nf.datasets.string("human", physical=True).nodes


def test_gdc_and_cbioportal():
    adata = nf.datasets.tcga("TCGA-BRCA", max_per_group=3, pam50=True)
    assert adata.shape == (6, 60_616)
    assert adata.obs["pam50"].notna().any()


def test_xena_agrees_with_the_gdc():
    xena, gdc = (
        nf.datasets.tcga("TCGA-CHOL", source=source, max_per_group=1) for source in ("xena", "gdc")
    )
    assert (xena[:, gdc.var_names].X == gdc.X).mean() > 0.99


def test_gene_sets():
    assert len(nf.datasets.hallmark()) == 50
    assert "MDM2" in nf.datasets.string_terms()["Regulation of TP53 Degradation"]
    assert len(nf.datasets.string_terms("yeast", "go")) > 1000
    assert nf.datasets.gene_ontology().nodes["GO:0008150"]["name"] == "biological_process"
