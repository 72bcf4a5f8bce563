import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process.kernels import RBF, Matern

import netfdr as nf
from netfdr.kernels import _storage
from tests.studies import spatial_draw

POINTS = np.random.default_rng(0).normal(size=(300, 3))
POINTS[1] = POINTS[0]


def dense(kernel):
    return kernel @ np.eye(kernel.shape[0])


@pytest.mark.parametrize("nu", [0.2, 0.5, 1.0, 1.5, 2.5, 3.7, 20, np.inf])
def test_matern_agrees_with_scikit_learn(nu):
    expected = Matern(0.8, nu=nu)(POINTS)
    expected[0, 1] = expected[1, 0] = 1  # it nudges coincident points apart
    np.testing.assert_allclose(dense(nf.kernels.matern(POINTS, 0.8, nu)), expected, atol=2e-6)


def test_a_very_smooth_matern_is_nearly_gaussian():
    np.testing.assert_allclose(
        dense(nf.kernels.matern(POINTS, 0.8, 500)), RBF(0.8)(POINTS), atol=5e-3
    )


@given(
    st.integers(1, 700),
    st.sampled_from(["float32", "float16", "tiled"]),
    st.sampled_from([np.float32, np.float64]),
)
def test_every_storage_mode_gives_the_product(size, storage, dtype):
    rng = np.random.default_rng(size)
    points, x = rng.normal(size=(size, 2)), rng.normal(size=(size, 2)).astype(dtype)
    found = nf.kernels.rbf(points, 0.5, storage=storage) @ x
    np.testing.assert_allclose(
        found, RBF(0.5)(points) @ x, atol=1e-2 if storage == "float16" else 5e-5
    )


@pytest.mark.parametrize(
    ("free", "mode"), [(32_000, "float32"), (16_000, "float16"), (15_999, "tiled")]
)
def test_storage_follows_free_memory(monkeypatch, free, mode):
    monkeypatch.setattr(_storage, "free_memory", lambda device: free * 10)
    assert _storage.Store(100, "auto", (8, 8)).mode(torch.device("cpu")) == mode


@pytest.mark.parametrize("storage", ["float32", "float16", "tiled"])
def test_products_stay_on_the_device(storage):
    assert (
        nf.kernels.matern(POINTS, 1.0, 1.2, storage=storage) @ torch.ones(300, 2, device="meta")
    ).is_meta


def test_genome_positions_keep_their_precision():
    positions = np.array([0, 2.9e9, 2.9e9 + 10])
    assert dense(nf.kernels.matern(positions, 10, nu=0.5))[1, 2] == pytest.approx(np.exp(-1))


def test_linear_precomputed_and_sums():
    gram = RBF(2.0)(POINTS)
    total = sum([0.5 * nf.kernels.linear(POINTS), nf.kernels.precomputed(gram)])
    np.testing.assert_allclose(dense(total), 0.5 * POINTS @ POINTS.T + gram)
    np.testing.assert_allclose(total.diagonal(), np.diag(dense(total)))


def test_coordinates_alone_bring_power_in_any_row_order():
    points, p, chance = spatial_draw()
    result = nf.adjust(p, nf.kernels.matern(points))
    assert len(result.info["network"]["cross_validation"]["kernels"]) == 4
    assert result.info["discoveries"]["netfdr"] > 1.3 * result.info["discoveries"]["bh"]
    assert np.corrcoef(1 - result.table["prior_null"], chance)[0, 1] > 0.8
    backwards = nf.adjust(p[::-1], nf.kernels.matern(points[::-1]))
    np.testing.assert_array_equal(backwards.table["significant"][::-1], result.table["significant"])


def test_cross_validation_chooses_among_families_and_matches_names():
    points, p, _ = spatial_draw()
    frame = pd.DataFrame(points - points.mean(0)).rename(index="spot{}".format)
    families = [
        nf.kernels.linear(frame),
        nf.kernels.rbf(frame),
        nf.kernels.linear(frame) + nf.kernels.rbf(frame, 1e-4),
    ]
    assert (
        nf.adjust(pd.Series(p, frame.index)[::-1], families)
        .info["network"]["kernel"]
        .startswith("rbf")
    )


def test_points_that_all_coincide_are_ordinary():
    _, p, _ = spatial_draw()
    assert nf.adjust(p, nf.kernels.matern(np.ones((len(p), 2)))).table["significant"].sum() > 20


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nf.kernels.matern([[0, 1], [np.nan, 2]]), "NaN.*row 1"),
        (lambda: nf.kernels.matern([["chr1", 5]]), "numbers"),
        (lambda: nf.kernels.matern([]), "shape"),
        (lambda: nf.kernels.matern(POINTS, -1), "length_scale"),
        (lambda: nf.kernels.matern(POINTS, nu=0), "nu"),
        (lambda: nf.kernels.rbf(POINTS, storage="disk"), "storage"),
        (lambda: nf.kernels.precomputed([[0, 1], [1, 0]]), "not positive semi-definite.*-1"),
        (lambda: nf.kernels.precomputed([[1, 0], [1, 1]]), "symmetric"),
        (lambda: nf.kernels.linear(POINTS) + nf.kernels.linear(POINTS[:5]), "different locations"),
        (lambda: -1 * nf.kernels.linear(POINTS), "positive"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(nf.InputError, match=message):
        make()
