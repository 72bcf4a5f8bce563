"""Values for figures, held against DESeq2's vst and limma's removeBatchEffect."""

import anndata
import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from tests.studies import as_study, factorial_study, noisy_counts, quietly, visits

IN_R = """
read <- function(file) read.csv(file, row.names = 1, stringsAsFactors = TRUE)
obs <- read("obs.csv")
dds <- DESeq2::DESeqDataSetFromMatrix(read("counts.csv"), obs, ~ batch + group)
write.csv(SummarizedExperiment::assay(DESeq2::vst(dds, blind = FALSE, nsub = 500)), "vst.csv")
kept <- model.matrix(~ group, obs)
write.csv(limma::removeBatchEffect(read("plain.csv"), obs$batch, design = kept), "limma.csv")
"""


def fitted(adata, **questions):
    quietly(nf.tl.deseq2, adata, **questions)
    return adata


@pytest.fixture(scope="module")
def batched():
    counts, _ = noisy_counts(0, genes=2000, share=0.1, depth=np.tile([0.1, 0.3, 0.2], 4))
    batch = np.array([*"xxxxyyxyyyyy"])
    counts[batch == "x", :300] *= 3
    return fitted(
        as_study(counts, batch=batch, group=np.repeat(["a", "b"], 6)), design="~batch + group"
    )


def test_against_r(batched, rscript, tmp_path):
    plain, adjusted = (nf.get.expression(batched, x) for x in (False, True))
    batched.to_df().T.to_csv(tmp_path / "counts.csv")
    batched.obs.to_csv(tmp_path / "obs.csv")
    plain.to_csv(tmp_path / "plain.csv")
    rscript(IN_R, tmp_path)
    vst, limma = (pd.read_csv(tmp_path / f"{x}.csv", index_col=0) for x in ("vst", "limma"))
    assert np.corrcoef(plain.to_numpy().ravel(), vst.to_numpy().ravel())[0, 1] > 0.99
    np.testing.assert_allclose(adjusted, limma.add((plain - limma).mean(axis=1), axis=0), atol=1e-9)


def test_the_variance_is_steady_and_large_counts_are_their_log2(batched):
    values, mean = nf.get.expression(batched, True).iloc[300:, :6], batched.var["baseMean"][300:]
    spread = values.std(axis=1).groupby(pd.qcut(mean, 5), observed=True).median()
    assert spread.max() / spread.min() < 1.4
    top = mean.idxmax()
    assert nf.get.expression(batched).loc[top].mean() == pytest.approx(np.log2(mean[top]), abs=0.15)


def test_the_values_follow_their_genes_and_samples(batched, tmp_path):
    before, adata = nf.get.expression(batched), batched[:0:-1, 40:20:-1].copy()
    adata.obs_names, adata.var_names = adata.obs_names + "!", ["twin"] * 20
    adata.layers["counts"], adata.X = adata.X, np.log1p(adata.X)
    adata.write_h5ad(tmp_path / "a.h5ad")
    after = nf.get.expression(anndata.read_h5ad(tmp_path / "a.h5ad"))
    np.testing.assert_allclose(after, before.iloc[40:20:-1, :0:-1])
    del adata.layers["counts"]
    with pytest.raises(nf.InputError, match="no longer in this object"):
        nf.get.expression(adata)


def test_lengths_and_one_way_changes_leave_unchanged_genes_level():
    counts, _ = noisy_counts(1, (4, 4, 4), 2000, depth=10)
    group, lengths = np.repeat([*"abc"], 4), np.ones(counts.shape)
    counts[np.ix_(group == "b", np.arange(600))] *= 2
    counts[np.ix_(group == "c", np.arange(600))] //= 2
    lengths[group == "b", -100:] = 3
    adata = as_study((counts * lengths).astype(int), group=group)
    adata.layers["avgTxLength"] = 1000 * lengths
    means = nf.get.expression(fitted(adata, reference=("group", "a"))).T.groupby(group).mean().T
    for genes in (slice(600, -100), slice(-100, None)):
        assert np.ptp(means[genes].mean()) < 0.06


def test_a_random_effect_is_taken_out_only_of_what_is_tested_within():
    adata, design = visits(0, genes=300, within=1, between=1), "~visit + group + (1|person)"
    within = fitted(adata.copy(), design=design, contrast=("visit", "v2", "v1"))
    between = fitted(adata, design=design, contrast=("group", "b", "a"))
    spreads = [
        nf.get.expression(x, True)[30:].T.groupby(adata.obs["person"]).mean().std().median()
        for x in (within, between)
    ]
    assert spreads[0] < spreads[1] / 5


def test_groups_that_are_fitted_apart_get_one_depth():
    adata = factorial_study()
    adata.X[adata.obs["time"] == "3h"] *= 8
    values = nf.get.expression(fitted(adata, design="~treatment", groupby="time"))
    assert np.ptp(values.median()) < 0.25


def test_the_command_writes_them_and_leaves_a_users_file_alone(cli, study, tmp_path):
    adata, options = study[0], ["--design=~group", "--network=none", "-o"]
    adata.to_df().T.to_csv(counts := tmp_path / "expression.tsv", sep="\t")
    adata.obs.to_csv(samples := tmp_path / "samples.tsv", sep="\t")
    out = tmp_path / "out"
    assert cli("run", counts, "--samples", samples, *options, out).status == 0
    found = pd.read_csv(out / "expression.tsv", sep="\t", index_col="gene")
    expected = nf.get.expression(anndata.read_h5ad(out / "annotated.h5ad"))
    pd.testing.assert_frame_equal(found, expected, atol=1e-4, check_names=False)
    quality = pd.read_csv(out / "sample_quality.tsv", sep="\t", index_col="sample")
    assert quality["reads"].to_dict() == adata.to_df().sum(axis=1).to_dict()

    before, done = counts.read_text(), cli("run", counts, "--samples", samples, *options, tmp_path)
    assert (done.status, counts.read_text()) == (0, before)
    assert "already has 'expression.tsv'" in done.err


def test_what_interacts_with_the_tested_column_is_not_taken_out():
    adata = fitted(
        factorial_study(), design="~treatment * time", contrast=("treatment", "drug", "mock")
    )
    pd.testing.assert_frame_equal(nf.get.expression(adata, True), nf.get.expression(adata))


def test_thinned_counts_are_not_taken_for_the_tested_ones(batched):
    adata = batched.copy()
    adata.layers["counts"], adata.X = adata.X, adata.X // 4
    pd.testing.assert_frame_equal(nf.get.expression(adata), nf.get.expression(batched))
