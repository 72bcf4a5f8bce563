import numpy as np
import pytest
from scipy import stats

import netfdr as nf
from netfdr._differential.design import check_design
from netfdr._differential.linear import linear_test

CONTRAST = ("group", "treated", "control")


def test_it_repeats_the_stored_analysis(study, tmp_path):
    adata, network = study
    nf.tl.deseq2(adata, contrast=CONTRAST)
    nf.tl.netfdr(adata, network, fdr=0.15)
    table = nf.tl.permutation_check(adata, n_permutations=2)
    assert (
        table.loc["real", "netfdr"]
        == adata.var["netfdr_significant"].sum()
        > 2 * table["netfdr"].iloc[1:].max()
    )
    adata.write_h5ad(tmp_path / "kept.h5ad")


@pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")
def test_labels_move_within_blocks_only():
    adata, network = nf.datasets.simulated_study(300, 4)
    adata.obs["patient"] = list("abcd") * 2
    table = nf.tl.permutation_check(
        adata,
        network,
        design="~patient + group",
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


def test_the_linear_test_is_calibrated_and_finds_signals():
    adata, _ = nf.datasets.simulated_study(4000, 6)
    p = linear_test(adata.X, check_design(adata.obs, None, CONTRAST))["pvalue"].to_numpy()
    signal = adata.var["is_signal"].to_numpy()
    assert stats.kstest(p[~signal], "uniform").statistic < 0.03
    assert np.median(p[signal]) < 0.05
