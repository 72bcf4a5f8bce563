import pytest

import netfdr as nf

CONTRAST = ("group", "treated", "control")


@pytest.mark.parametrize(("pvalues", "test"), [(None, "robust"), ("pvalue", "deseq2")])
def test_it_repeats_the_stored_analysis(study, tmp_path, pvalues, test):
    adata, network = study
    nf.tl.deseq2(adata, contrast=CONTRAST)
    nf.tl.netfdr(adata, network, fdr=0.15, pvalues=pvalues)
    table = nf.tl.permutation_check(adata, n_permutations=2)
    assert (
        table.loc["real", "netfdr"]
        == adata.var["netfdr_significant"].sum()
        > 2 * table["netfdr"].iloc[1:].max()
    )
    assert set(table["test"]) == {test}
    adata.write_h5ad(tmp_path / "kept.h5ad")


@pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")
@pytest.mark.parametrize(
    ("patients", "term"), [(list("abcd"), "patient"), ([1, 2, 3, 4], "C(patient)")]
)
def test_labels_move_within_blocks_only(patients, term):
    adata, network = nf.datasets.simulated_study(300, 4)
    adata.obs["patient"] = patients * 2
    table = nf.tl.permutation_check(
        adata,
        network,
        design=f"~{term} + group",
        contrast=CONTRAST,
        n_permutations=50,
        test="linear",
    )
    assert len(table) == 2**4 / 2  # four pairs; the outright swap of each is no new one
    with pytest.raises(nf.InputError, match="No label can move"):
        nf.tl.permutation_check(adata, contrast=CONTRAST, blocks="group")


def test_a_hidden_batch_shows_up_as_permuted_discoveries():
    adata, network = nf.datasets.simulated_study(1000, 3)
    adata.X[[0, 1, 3], :300] *= 8
    with pytest.warns(nf.NetfdrWarning, match="correlated"):
        table = nf.tl.permutation_check(adata, network, contrast=CONTRAST, test="linear")
    assert table["netfdr"].iloc[1:].max() > 200
