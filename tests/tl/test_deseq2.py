import subprocess
import sys

import anndata
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse

import netfdr as nf

CONTRAST = ("group", "treated", "control")


def test_sparse_and_dense_agree_and_the_object_stays_writable(study, tmp_path):
    adata, network = study
    adata.X[:, 0] = 0
    thin = anndata.AnnData(sparse.csr_matrix(adata.X.astype(np.float32)), adata.obs, adata.var)
    nf.tl.deseq2(thin, design="~group", contrast=CONTRAST)
    dense = nf.tl.deseq2(adata, contrast=CONTRAST, copy=True)
    pd.testing.assert_frame_equal(thin.var, dense.var)
    assert "pvalue" not in adata.var
    assert sparse.issparse(thin.X)
    assert np.isnan(thin.var["pvalue"].iloc[0])
    up = adata.X[5:].mean(0) > 1.5 * adata.X[:5].mean(0)
    assert (thin.var["log2FoldChange"][up] > 0).all()

    nf.tl.netfdr(thin, network)
    thin.write_h5ad(tmp_path / "study.h5ad")
    pd.testing.assert_frame_equal(
        nf.get.results(anndata.read_h5ad(tmp_path / "study.h5ad")), nf.get.results(thin)
    )


def test_several_contrasts_go_to_varm(study):
    adata, network = study
    adata.obs["dose"] = [0, 0, 0, 0, 1, 2, 2, 2, 1, 1]
    nf.tl.deseq2(adata, contrast=[("dose", 1, 0), ("dose", 2, 0)])
    nf.tl.netfdr(adata, network)
    assert list(adata.varm["netfdr_qvalue"]) == ["1_vs_0", "2_vs_0"]
    assert adata.uns["netfdr"]["contrasts"]["2_vs_0"]["covariates"] == ["baseMean"]


def test_the_pseudobulk_route(study):
    bulk, network = study
    rng = np.random.default_rng(0)
    cells = np.concatenate([rng.multinomial(row, np.full(6, 1 / 6)).T for row in bulk.X])
    obs = pd.DataFrame(
        {
            "donor": bulk.obs_names.repeat(6),
            "group": bulk.obs["group"].repeat(6).array,
            "cell_type": ["B", "T"] * 30,
        }
    )
    adata = anndata.AnnData(
        sparse.csr_matrix(cells), obs.astype("category").rename(index=str), bulk.var
    )
    summed = sc.get.aggregate(adata, by=["donor", "group", "cell_type"], func="sum")
    for cell_type in ("B", "T"):
        one = summed[summed.obs["cell_type"] == cell_type]
        nf.tl.deseq2(one, contrast=CONTRAST)
        nf.tl.netfdr(one, network)
        assert one.var["is_signal"][one.var["netfdr_significant"]].mean() > 0.6
    assert "pvalue" not in summed.var


def test_x_is_tested_if_it_holds_counts_and_else_the_layer_that_does(study):
    adata, _ = study
    expected = nf.tl.deseq2(adata, contrast=CONTRAST, copy=True).var
    adata.layers["counts"] = adata.X // 2
    with pytest.warns(nf.NetfdrWarning, match="Both 'X' and 'layers/counts' hold counts"):
        pd.testing.assert_frame_equal(
            nf.tl.deseq2(adata, contrast=CONTRAST, copy=True).var, expected
        )
    adata.layers["counts"], adata.X = adata.X.copy(), np.log1p(adata.X)
    nf.tl.deseq2(adata, contrast=CONTRAST)
    pd.testing.assert_frame_equal(adata.var, expected)
    assert adata.uns["deseq2"]["layer"] == "counts"


def test_numbered_patients_are_pointed_out(study):
    adata, _ = study
    adata.obs["patient"] = [1, 2, 3, 4, 5] * 2
    with pytest.warns(nf.NetfdrWarning, match="'patient' as a quantity"):
        nf.tl.deseq2(adata, design="~patient + group", contrast=CONTRAST)


def spoil(adata, value):
    adata.X = adata.X.astype(float)
    adata.X[1, 2] = value


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda a: spoil(a, -1), {}, "negative"),
        (lambda a: spoil(a, 0.5), {}, "not whole numbers"),
        (lambda a: spoil(a, np.nan), {}, "NaN.*'SIM00003'.*'sample2'"),
        (lambda a: a.X[0].fill(0), {}, "'sample1' have no counts"),
        (None, {"contrast": ("group", "tumor", "control")}, "'tumor' does not occur.*'treated'"),
        (None, {"contrast": ("group", "control", "control")}, "with itself"),
        (
            lambda a: a.obs.insert(0, "arm", ["a"] * 5 + ["b"] * 4 + ["B"]),
            {"contrast": ("arm", "b", "a")},
            "only in spelling",
        ),
        (None, {"contrast": "group"}, "tested level"),
        (None, {"design": "~batch + group"}, "no column 'batch'"),
        (None, {"design": "~ group +"}, "not a formula"),
        (None, {"layer": "counts"}, "no layer 'counts'"),
        (
            lambda a: a.obs.insert(0, "twin", a.obs["group"]),
            {"design": "~twin + group"},
            "confounded",
        ),
        (
            lambda a: a.obs.insert(0, "twin", a.obs["group"]),
            {"design": "~twin"},
            "not in the design",
        ),
        (lambda a: a.obs.insert(0, "id", a.obs_names), {"design": "~id + group"}, "no replicates"),
        (
            lambda a: a.obs.insert(0, "age", np.nan),
            {"design": "~age + group"},
            "missing for the samples",
        ),
    ],
)
def test_bad_input_leaves_the_object_untouched(study, change, options, message):
    adata, _ = study
    if change:
        change(adata)
    with pytest.raises(nf.InputError, match=message):
        nf.tl.deseq2(adata, **{"contrast": CONTRAST, **options})
    assert list(adata.var) == ["module", "is_signal"]
    assert not adata.uns


def test_a_sample_with_a_single_read_is_named(study):
    adata = study[0]
    adata.X[:, 0], adata.X[0] = 0, np.arange(adata.n_vars) == 0
    with pytest.raises(nf.InputError, match=f"{adata.obs_names[0]}.*too few reads"):
        nf.tl.deseq2(adata, contrast=("group", "treated", "control"))


IN_TWO_THREADS = """
import sys, warnings
from concurrent.futures import ThreadPoolExecutor
import threadpoolctl, torch
import netfdr as nf

def settings():
    blas = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
    with ThreadPoolExecutor(1) as fresh:
        threads = fresh.submit(torch.get_num_threads).result()
    return sys.stdout, list(warnings.filters), [pool["num_threads"] for pool in blas], threads

def analyse(adata):
    nf.tl.deseq2(adata, contrast=("group", "treated", "control"))

studies = [nf.datasets.simulated_study(size)[0] for size in (300, 4000, 300, 4000)]
nf.tl.deseq2, threadpoolctl.threadpool_limits(2), torch.set_num_threads(2)
before = settings()
with ThreadPoolExecutor(2) as pool:
    list(pool.map(analyse, studies))
assert settings() == before
"""


def test_calls_from_two_threads_leave_the_process_as_it_was():
    done = subprocess.run([sys.executable, "-c", IN_TWO_THREADS], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
