import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse

import netfdr as nf
from netfdr.kernels import _krylov
from netfdr.kernels._graph import apply_each, default_kernels


def awkward_graph():
    """Hubs, weights, three components and two isolated nodes."""
    graph = nx.disjoint_union_all(
        [
            nx.barabasi_albert_graph(60, 2, seed=1),
            nx.star_graph(40),
            nx.path_graph(2),
            nx.empty_graph(2),
        ]
    )
    rng = np.random.default_rng(0)
    nx.set_edge_attributes(graph, {edge: rng.uniform(0.2, 3) for edge in graph.edges}, "weight")
    return graph


def dense_laplacian(graph, normalized):
    return (nx.normalized_laplacian_matrix if normalized else nx.laplacian_matrix)(graph).toarray()


FORMS = {
    "diffusion": (nf.kernels.diffusion, {"beta": 1.5}, lambda L: linalg.expm(-1.5 * L)),
    "pseudo-inverse": (
        nf.kernels.laplacian,
        {},
        lambda L: np.linalg.pinv(L, 1e-10, hermitian=True),
    ),
    "regularised": (
        nf.kernels.laplacian,
        {"regularization": 0.3},
        lambda L: np.linalg.inv(L + 0.3 * np.eye(len(L))),
    ),
    "walk": (
        nf.kernels.random_walk,
        {"steps": 3, "a": 200},
        lambda L: np.linalg.matrix_power(200 * np.eye(len(L)) - L, 3),
    ),
}


@pytest.mark.parametrize("unit_diagonal", [False, True])
@pytest.mark.parametrize("normalized", [True, False])
@pytest.mark.parametrize("form", FORMS)
def test_agrees_with_dense_form(form, normalized, unit_diagonal):
    make, options, dense = FORMS[form]
    graph = awkward_graph()
    expected = dense(dense_laplacian(graph, normalized))
    if unit_diagonal:
        scale = np.where(np.diag(expected) > 1e-12, np.diag(expected), 1) ** -0.5
        expected = expected * np.outer(scale, scale)
    kernel = make(graph, **options, normalized=normalized, unit_diagonal=unit_diagonal)
    size = np.abs(expected).max()
    np.testing.assert_allclose(kernel @ np.eye(len(graph)), expected, atol=1e-6 * size)
    np.testing.assert_allclose(kernel @ torch.eye(len(graph)), expected, atol=3e-3 * size)
    np.testing.assert_allclose(kernel.diagonal(), np.diag(expected), atol=1e-6 * size)


@given(
    st.integers(2, 25), st.floats(0, 0.6), st.floats(0.05, 30), st.booleans(), st.integers(0, 99)
)
def test_diffusion_on_random_graphs(size, density, beta, normalized, seed):
    graph = nx.gnp_random_graph(size, density, seed=seed)
    x = np.random.default_rng(seed).normal(size=(size, 3))
    expected = linalg.expm(-beta * dense_laplacian(graph, normalized)) @ x
    np.testing.assert_allclose(
        nf.kernels.diffusion(graph, beta, normalized=normalized) @ x, expected, atol=1e-7
    )


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5, 1e-9])
def test_lanczos_keeps_its_error_bound(tolerance):
    L = dense_laplacian(awkward_graph(), False)
    x = np.c_[np.random.default_rng(0).normal(size=(len(L), 3)), np.zeros(len(L)), np.ones(len(L))]
    found = _krylov.lanczos_expm(torch.from_numpy(L).matmul, torch.from_numpy(x), 2.0, tolerance)
    assert (
        np.linalg.norm(found.numpy() - linalg.expm(-2 * L) @ x, axis=0)
        <= tolerance * np.linalg.norm(x, axis=0)
    ).all()


def test_a_stiff_laplacian_goes_through_lanczos(monkeypatch):
    weights = nx.to_numpy_array(awkward_graph()) * 700
    monkeypatch.delattr(_krylov, "chebyshev")
    x = np.random.default_rng(0).normal(size=len(weights))
    expected = linalg.expm(-2 * sparse.csgraph.laplacian(weights)) @ x
    np.testing.assert_allclose(
        nf.kernels.diffusion(weights, normalized=False) @ x, expected, atol=1e-7
    )


def test_lanczos_warns_when_it_runs_out_of_steps(monkeypatch):
    monkeypatch.setattr(_krylov, "MAX_STEPS", 4)
    L = torch.from_numpy(dense_laplacian(awkward_graph(), False))
    with pytest.warns(nf.ConvergenceWarning, match="tolerance"):
        _krylov.lanczos_expm(L.matmul, L[:, :2] + 1, 2.0, 1e-9)


def test_probes_estimate_the_diagonal_of_a_large_graph():
    graph = nx.barabasi_albert_graph(1100, 3, seed=0)
    diagonal = np.diag(nf.kernels.diffusion(graph, 3.0, unit_diagonal=True) @ np.eye(1100))
    assert np.abs(diagonal - 1).mean() < 0.1


def test_the_products_for_large_graphs_agree_with_a_dense_one(monkeypatch):
    monkeypatch.setattr(_krylov, "PREFETCH_FROM", 1)
    graph = awkward_graph()
    found = nf.kernels.diffusion(graph) @ np.eye(len(graph), dtype=np.float32)
    np.testing.assert_allclose(found, linalg.expm(-2 * dense_laplacian(graph, True)), atol=1e-4)


def test_a_block_that_outgrows_the_cache_is_done_in_parts(monkeypatch):
    monkeypatch.setattr(_krylov, "CACHE_BYTES", 1)
    graph = awkward_graph()
    expected = linalg.expm(-2 * dense_laplacian(graph, True))
    np.testing.assert_allclose(
        nf.kernels.diffusion(graph) @ np.eye(len(graph)), expected, atol=1e-8
    )


def test_a_product_keeps_type_and_shape_and_leaves_its_input():
    kernel = nf.kernels.diffusion(nx.path_graph(5))
    x = torch.arange(5.0)
    assert (kernel @ x).dtype == torch.float32
    assert (kernel @ np.arange(5)).shape == (5,)
    assert x.tolist() == [0, 1, 2, 3, 4]
    with pytest.raises(ValueError, match="one row per location"):
        kernel @ np.ones(4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda g: nf.kernels.diffusion(g, beta=-1), "positive"),
        (lambda g: nf.kernels.laplacian(g, -1), "positive"),
        (lambda g: nf.kernels.random_walk(g, 1.5), "whole number"),
        (lambda g: nf.kernels.random_walk(g, a=1), "semi-definite"),
        (lambda g: nf.kernels.diffusion(np.ones((2, 3))), "square"),
    ],
)
def test_bad_parameters(make, message):
    with pytest.raises(nf.InputError, match=message):
        make(nx.path_graph(4))


def test_kernels_that_share_their_passes_give_their_own_products():
    kernels = default_kernels(awkward_graph())
    kernels.insert(1, kernels[2])
    blocks = [
        torch.randn(kernels[0].shape[0], width, dtype=torch.float64) for width in (3, 1, 2, 4)
    ]
    for kernel, x, product in zip(kernels, blocks, apply_each(kernels, blocks), strict=True):
        np.testing.assert_allclose(product, kernel @ x, atol=1e-12)
