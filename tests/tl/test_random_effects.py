"""`(1|person)` on the path that users run."""

import anndata
import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from benchmarks.inputs.scenarios import errors_and_power
from tests.studies import visits

DESIGN, GROUP = "~visit + group + (1 | person)", ("group", "b", "a")


def test_both_strata_are_tested_stored_and_permuted(tmp_path):
    adata = visits(0, genes=1000, between=0.8, within=0.4)
    nf.tl.deseq2(adata, design=DESIGN, contrast=[GROUP, ("visit", "v2", "v1")])
    adata.write_h5ad(file := tmp_path / "tested.h5ad")
    nf.tl.netfdr(adata := anndata.read_h5ad(file))
    assert adata.uns["deseq2"]["tested"] == {
        "b_vs_a": "b against a (group), between 16 levels of person",
        "v2_vs_v1": "v2 against v1 (visit), within each person",
    }
    for name, calls in adata.varm["netfdr_significant"].items():
        fdp, power = errors_and_power(calls.to_numpy(), adata.var["is_signal"].to_numpy())
        assert fdp < 0.2 < 0.6 < power
        assert "sharing" not in adata.uns["netfdr"]["contrasts"][name]
    permuted = nf.tl.permutation_check(adata, n_permutations=3, group="b_vs_a")["netfdr"]
    assert permuted.iloc[1:].median() < 3 < 60 < permuted["real"]


def test_contrasts_with_one_control_group_share_without_echoing_its_people(all_lend):
    calls = 0
    for seed in range(3):
        adata = visits(seed, (3,) * 15, 1500)
        adata.obs["line"] = np.repeat(["wt", "ko1", "ko2"], 15)
        nf.tl.deseq2(adata, design="~line + (1|person)", reference=("line", "wt"))
        sign, lent = adata.varm["deseq2_lent"][:, :2].T
        effects = adata.varm["log2FoldChange"]
        assert abs(np.mean(sign * lent)) < 0.1 < 0.3 < effects.corr().iloc[0, 1]
        nf.tl.netfdr(adata)
        calls += adata.varm["netfdr_significant"].to_numpy().sum()
    assert calls <= 3


def test_the_command_says_where_padj_came_from_and_refuses_to_adjust_it(cli, tmp_path):
    adata = visits(1, genes=300, between=0.8)
    adata.write_h5ad(file := tmp_path / "in.h5ad")
    options = file, "--design", DESIGN, "--network", "none", "-o", tmp_path / "out"
    done = cli("run", *options)
    said = "its model was ~visit + group: padj takes every sample for a replicate"
    assert said in done.out
    assert said in (tmp_path / "out/report.html").read_text()
    with pytest.warns(nf.NetfdrWarning, match="same 'person'"):
        nf.tl.deseq2(adata, design="~visit + group")
    found = pd.read_csv(tmp_path / "out/results.tsv", sep="\t")
    np.testing.assert_allclose(found["padj"], adata.var["padj"])
    assert "pydeseq2 fits no random effect" in cli("run", *options, "--test", "wald").err
    with pytest.raises(nf.InputError, match="fits no random effect"):
        nf.tl.netfdr(anndata.read_h5ad(tmp_path / "out/annotated.h5ad"), pvalues="pvalue")


def test_a_random_effect_without_repeats_changes_nothing():
    adata = visits(2, (2,) * 8, 200, between=1)
    plain, random = (
        nf.tl.deseq2(adata, design=design, contrast=GROUP, groupby="visit", copy=True)
        for design in ("~group", "~group + (1|person)")
    )
    pd.testing.assert_frame_equal(plain.varm["pvalue_robust"], random.varm["pvalue_robust"])
