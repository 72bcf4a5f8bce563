import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process.kernels import Matern

import netfdr as nf


def printed_algorithm(K, budget, noise, gamma):
    weights = (K.sum(1) - K.diagonal()) ** gamma
    chosen, rest = [], list(range(len(K)))

    def score(j):
        trial, others = [*chosen, j], [i for i in rest if i != j]
        cross = K[np.ix_(trial, others)]
        explained = (
            cross * np.linalg.solve(K[np.ix_(trial, trial)] + noise * np.eye(len(trial)), cross)
        ).sum(0)
        return weights[others] @ (K.diagonal()[others] - explained) / weights.sum()

    for _ in range(budget):
        chosen.append(min(rest, key=score))
        rest.remove(chosen[-1])
    return chosen


@given(st.integers(0, 999), st.sampled_from([-0.5, 0.0, 0.1, 1.0]), st.sampled_from([0.01, 1.0]))
def test_the_picks_are_those_of_the_printed_algorithm(seed, gamma, noise):
    K = Matern(1.0)(np.random.default_rng(seed).normal(size=(25, 2)))
    found = nf.design_panel(nf.kernels.precomputed(K), 10, gamma=gamma, regularization=noise)
    assert found.tolist() == printed_algorithm(K, 10, noise, gamma)


def test_candidates_on_a_network(network):
    genes = network.nodes[:60]
    kernel = nf.kernels.diffusion(network, 3.0, unit_diagonal=True)
    K = (kernel @ np.eye(len(network.nodes), 60))[:60]
    assert list(nf.design_panel(network, 6, genes[::-1], gamma=0.1)) == list(
        genes[printed_algorithm(K, 6, 1.0, 0.1)]
    )


def test_designed_picks_beat_random_ones_on_held_out_error():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 10, (300, 2))
    K = Matern(1.5, nu=2.5)(points)
    truth = np.linalg.cholesky(K + 1e-9 * np.eye(300)) @ rng.normal(size=(300, 50))
    noisy = truth + 0.3 * rng.normal(size=truth.shape)

    def error(picks):
        guess = K[:, picks] @ np.linalg.solve(
            K[np.ix_(picks, picks)] + 0.09 * np.eye(30), noisy[picks]
        )
        return np.delete((guess - truth) ** 2, picks, axis=0).mean()

    designed = nf.design_panel(nf.kernels.matern(points, 1.5), 30, regularization=0.09)
    assert error(designed.to_numpy()) < min(
        error(rng.choice(300, 30, replace=False)) for _ in range(20)
    )


def test_duplicate_points_and_the_whole_budget():
    kernel = nf.kernels.matern([0, 0, 0, 9], 1.0)
    assert sorted(nf.design_panel(kernel, 4, gamma=-0.5)) == [0, 1, 2, 3]
    with pytest.raises(nf.InputError, match="budget is 5 for 4"):
        nf.design_panel(kernel, 5)
