from itertools import islice

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from torch.overrides import TorchFunctionMode

import netfdr as nf
from netfdr._model.sites import Sites
from netfdr._model.solver import MixtureLoss, Problem, iterate, solve
from netfdr._utils.device import resolve_device
from tests.studies import module_draw

BOUND, CENTRE = 500.0, 0.8
needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")


def small_problem(size=40):
    rng = np.random.default_rng(0)
    x = np.linspace(0, 10, size)
    z = rng.normal(size=size) + 2.5 * (x < 3)
    return np.exp(-np.abs(x[:, None] - x)), np.cosh(2.5 * z) * np.exp(-3.125)


def slope(alpha, ratio):
    outside = np.maximum(alpha - 1, 0) + np.minimum(alpha, 0)
    return -(1 - ratio) / (alpha + (1 - alpha) * ratio) + 2 * BOUND * outside


def problem(K, ratio, penalties, observed, device="cpu"):
    def tensor(values):
        return torch.tensor(np.asarray(values), dtype=torch.float64, device=device)

    loss = MixtureLoss(tensor(ratio[:, None]), BOUND)
    return Problem(
        tensor(K).matmul,
        tensor(K.sum(1)[:, None]),
        loss,
        tensor(CENTRE),
        tensor(penalties),
        tensor(observed),
    )


def fitted(K, ratio, penalties, observed):
    return CENTRE + K @ solve(problem(K, ratio, penalties, observed), 1e-9, 20_000).numpy()


def test_reaches_the_optimum_of_the_papers_plain_update():
    (K, ratio), penalty = small_problem(), 8.0
    anchor = np.linalg.solve(K, np.full(len(K), CENTRE))
    c = anchor.copy()
    for _ in range(40_000):
        c -= 5e-5 * (slope(K @ c, ratio) + 2 * penalty * (c - anchor))
    np.testing.assert_allclose(
        fitted(K, ratio, [penalty], np.ones((len(K), 1)))[:, 0], K @ c, atol=1e-6
    )


@pytest.mark.parametrize("penalty", [0.5, 5.0, 100.0])
def test_reaches_the_optimum_of_an_independent_optimiser(penalty):
    K, ratio = small_problem()
    inverse = np.linalg.inv(K)

    def objective(alpha):
        outside = np.maximum(alpha - 1, 0) + np.minimum(alpha, 0)
        pull = inverse @ (alpha - CENTRE)
        value = (
            -np.log(alpha + (1 - alpha) * ratio).sum()
            + penalty * (alpha - CENTRE) @ pull
            + BOUND * outside @ outside
        )
        return value, slope(alpha, ratio) + 2 * penalty * pull

    zero_density = ratio / (ratio - 1)
    bounds = [(None, edge - 1e-9) if edge > 0 else (edge + 1e-9, None) for edge in zero_density]
    best = optimize.minimize(
        objective,
        np.full(len(K), CENTRE),
        jac=True,
        bounds=bounds,
        options={"ftol": 1e-15, "gtol": 1e-9},
    )
    found = fitted(K, ratio, [penalty], np.ones((len(K), 1)))[:, 0]
    np.testing.assert_allclose(found, best.x, atol=1e-4)
    assert penalty > 1 or found.max() > 1  # the boundary penalty took part


def test_each_column_is_its_own_fold_and_penalty():
    K, ratio = small_problem()
    observed = np.arange(len(K))[:, None] % 3 != [0, 1, 0]
    together = fitted(K, ratio, [2.0, 2.0, 20.0], observed)
    for column, penalty in enumerate([2.0, 2.0, 20.0]):
        keep = observed[:, column]
        alone = fitted(K[np.ix_(keep, keep)], ratio[keep], [penalty], np.ones((keep.sum(), 1)))
        np.testing.assert_allclose(together[keep, column], alone[:, 0], atol=1e-6)


@given(st.floats(-15, 15), st.floats(-3, 4), st.floats(1e-3, 50))
def test_the_proximal_step_keeps_the_density_positive_and_is_a_minimum(log_ratio, start, step):
    ratio = 10.0**log_ratio
    given_, start_, step_ = (
        torch.tensor([value], dtype=torch.float64) for value in (ratio, start, step)
    )
    alpha = MixtureLoss(given_, BOUND).prox(start_, step_).item()

    def cost(a):
        density = a + (1 - a) * ratio
        outside = max(a - 1, 0) + min(a, 0)
        return (
            -np.log(density) + BOUND * outside**2 + (a - start) ** 2 / (2 * step)
            if density > 0
            else np.inf
        )

    assert cost(alpha) < np.inf
    assert cost(alpha) <= min(cost(alpha - 1e-4), cost(alpha + 1e-4))


def test_step_sizes_also_suit_a_kernel_with_negative_entries(network):
    kernel = nf.kernels.laplacian(network.adjacency[:100][:, :100])
    ratio = np.resize(small_problem()[1], 100)
    sites = Sites(kernel, np.arange(100), torch.device("cpu"))
    d = sites.solve(
        MixtureLoss(sites.tensor(ratio), BOUND),
        np.full(100, CENTRE),
        np.array([30.0]),
        np.ones(100),
        1e-5,
    )[:, 0]
    alpha = CENTRE + sites.scale * (kernel @ d.astype(float))
    np.testing.assert_allclose(slope(alpha, ratio), -60 * d, atol=0.05)


def test_warns_when_it_has_not_converged():
    K, ratio = small_problem()
    with pytest.warns(nf.ConvergenceWarning, match="residual"):
        solve(problem(K, ratio, [0.5], np.ones((len(K), 1))), 1e-9, max_steps=3)


class OneDevice(TorchFunctionMode):
    """Fail as CUDA would on mixed devices. Meta tensors have no sparse product, so go dense."""

    def __torch_function__(self, function, types, arguments=(), options=None):
        tensors = [
            a
            for a in (*arguments, *(options or {}).values())
            if isinstance(a, torch.Tensor) and a.ndim
        ]
        assert len({tensor.device for tensor in tensors}) <= 1, function
        if function is torch.sparse_csr_tensor:
            return torch.empty(options["size"], device=options["device"], dtype=tensors[-1].dtype)
        return function(*arguments, **(options or {}))


@pytest.mark.parametrize("make", [nf.kernels.diffusion, nf.kernels.random_walk])
def test_every_tensor_follows_the_device(network, make):
    size = len(network.nodes)
    sites = Sites(make(network, unit_diagonal=True), np.arange(size), torch.device("meta"))
    with OneDevice():
        loss = MixtureLoss(sites.tensor(np.full(size, 2.0)), BOUND)
        steps = iterate(sites.problem(loss, np.full(size, CENTRE), np.ones(3), np.ones((size, 3))))
        *_, (coefficients, _) = islice(steps, 3)
        assert sites.between_nodes(coefficients).device.type == "meta"
    assert coefficients.shape == (size, 3)


@pytest.mark.parametrize(("available", "expected"), [(True, "cuda"), (False, "cpu")])
def test_auto_takes_cuda_where_there_is_one(monkeypatch, available, expected):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: available)
    monkeypatch.setattr(torch, "ones", lambda size, device: torch.zeros(size))
    assert resolve_device("auto").type == expected


def test_a_gpu_that_torch_was_not_built_for_is_passed_over(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available\nmore advice")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", fail)
    with pytest.warns(nf.NetfdrWarning, match="no kernel image"):
        assert resolve_device("auto").type == "cpu"
    with pytest.raises(nf.InputError, match="built for this GPU"):
        resolve_device("cuda")


@needs_cuda
def test_cuda_reaches_the_same_optimum():
    K, ratio = small_problem()
    on_gpu = (
        solve(problem(K, ratio, [5.0], np.ones((len(K), 1)), "cuda"), 1e-9, 20_000).cpu().numpy()
    )
    np.testing.assert_allclose(
        CENTRE + K @ on_gpu, fitted(K, ratio, [5.0], np.ones((len(K), 1))), atol=1e-6
    )


@needs_cuda
def test_cuda_makes_nearly_the_same_calls(network):
    cpu, cuda = (
        nf.adjust(module_draw(network).p, network, device=device).table["significant"]
        for device in ("cpu", "cuda")
    )
    assert (cpu & cuda).sum() >= 0.9 * (cpu | cuda).sum()
