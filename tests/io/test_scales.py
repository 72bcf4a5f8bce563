"""The scale of measured values, and the meaning of their zeros."""

import anndata
import numpy as np
import pytest
from anndata import AnnData
from scipy import sparse

import netfdr as nf
from netfdr._io.measured import VALUES, as_log2, log2_values


def logs_of(rng, level, spread, shape=(8, 600)):
    return rng.normal(level, spread, shape[1]) + rng.normal(0, 0.4, shape)


@pytest.fixture
def logs():
    return logs_of(np.random.default_rng(0), 23, 2.5)


@pytest.mark.parametrize("seed", range(15))
def test_every_way_to_write_intensities_gives_the_same_logs(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(4, 80), rng.integers(150, 1500)
    logs = logs_of(rng, rng.uniform(14, 30), rng.uniform(1, 3), shape)
    is_seen = logs + rng.normal(0, 1, shape) > np.quantile(logs, rng.uniform(0.05, 0.6))
    for scale, matrix in ("log2", logs), ("linear", 2**logs):
        for gap in np.nan, 0, -np.inf:
            written = np.where(is_seen, matrix, gap)
            found = log2_values(AnnData(written))
            assert (found.scale, found.pseudocount, found.feature) == (scale, 0, "protein")
            np.testing.assert_allclose(found.logs, np.where(is_seen, logs, np.nan))
            again = as_log2(written[:2], scale, found.pseudocount, found.zeros_missing)
            np.testing.assert_array_equal(again, found.logs[:2])


@pytest.mark.parametrize("seed", range(15))
def test_zeros_of_sequencing_are_low_values(seed):
    rng = np.random.default_rng(seed)
    means = 2 ** logs_of(rng, rng.uniform(3, 7), 3.5, (rng.integers(4, 70), 4000))
    counts = rng.poisson(means)
    per_length = counts / rng.uniform(0.5, 5, 4000)
    tpm = per_length / per_length.sum(1, keepdims=True) * 1e6
    for linear in tpm, counts / rng.uniform(0.6, 1.5, (len(counts), 1)):
        for scale, matrix in ("linear", linear), ("log2", np.log2(linear + 1)):
            found = log2_values(AnnData(matrix))
            assert (found.scale, found.feature) == (scale, "gene")
            np.testing.assert_allclose(found.logs, np.log2(linear + 1))


def test_small_units_get_a_small_pseudocount(logs):
    shares = 2**logs * (logs > 20) / (2**logs).sum(1, keepdims=True)
    assert 1e-5 <= log2_values(AnnData(shares), scale="linear").pseudocount <= 1e-3


def test_ratios_need_their_scale_and_log_ratios_do_not(logs):
    centred = (logs - logs.mean(0)).round(1)
    assert not np.isnan(log2_values(AnnData(centred)).logs).any()
    with pytest.raises(nf.InputError, match="--scale log2"):
        log2_values(AnnData(2**centred))
    found = log2_values(AnnData(2**centred), scale="linear")
    np.testing.assert_allclose(found.logs, centred, atol=1e-9)


def test_whole_numbers_are_counts_unless_stated(logs):
    adata = AnnData(np.rint(2**logs))
    for scale in "auto", "counts":
        assert log2_values(adata, scale=scale) is None
    assert log2_values(adata, scale="linear").scale == "linear"
    adata.uns[VALUES] = {"scale": "linear"}
    assert log2_values(adata).scale == "linear"
    adata.X = logs  # the user has taken logs since
    assert log2_values(adata).scale == "log2"


def test_values_below_the_background_are_missing(logs):
    matrix = 2 ** (logs - 15) - 20
    found = log2_values(AnnData(matrix))
    np.testing.assert_array_equal(np.isnan(found.logs), matrix <= 0)
    assert "negative" in found.warnings[0]


def test_sparse_backed_and_layers_agree_and_stay_untouched(logs, tmp_path):
    matrix = 2**logs * (logs > 20)
    adata = AnnData(sparse.csr_matrix(matrix), layers={"dense": matrix.copy()})
    adata.write_h5ad(tmp_path / "x.h5ad")
    expected = log2_values(adata, "dense").logs
    for one in adata, anndata.read_h5ad(tmp_path / "x.h5ad", backed="r"):
        np.testing.assert_array_equal(log2_values(one).logs, expected)
    np.testing.assert_array_equal(adata.layers["dense"], matrix)


@pytest.mark.parametrize(
    ("spoil", "scale", "words"),
    [
        (lambda x: np.r_[x[:5], 2 ** x[5:]], "auto", "different scales"),
        (lambda x: np.r_[x[:5], x[5:] - x.mean(0)], "log2", "different scales"),
        (lambda x: np.r_[x[:7], x[7:] * np.nan], "auto", "Nothing was measured.*'7'"),
        (lambda x: np.r_[x[:7], x[7:] * 0], "auto", "Nothing was measured"),
        (lambda x: (x - x.mean(0)) / x.std(0, ddof=1), "auto", "z-scores"),
        (lambda x: np.where(x == x.max(), np.inf, x), "auto", "infinite"),
        (lambda x: np.where(x == x.max(), -999, x), "log2", "-999"),
        (lambda x: 2**x, "log2", "cannot be log2"),
        (lambda x: x - x.mean(0), "linear", "negative"),
        (lambda x: x, "log10", "no scale"),
    ],
)
def test_bad_values(logs, spoil, scale, words):
    with pytest.raises(nf.InputError, match=words):
        log2_values(AnnData(spoil(logs)), scale=scale)


@pytest.mark.parametrize("scale", ["auto", "log2"])
def test_cells_are_never_samples(scale):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(-1, 1.3, 300), (120, 300))
    with pytest.raises(nf.InputError, match="single cells"):
        log2_values(AnnData(np.log1p(counts / counts.sum(1)[:, None] * 1e4)), scale=scale)
