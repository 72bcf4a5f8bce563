import numpy as np
import pytest
import torch
from scipy import optimize
from scipy.special import expit, logit
from sklearn.gaussian_process.kernels import Matern

import netfdr as nf
from netfdr._model.field import PENALTY, Field
from netfdr._model.sites import Sites
from tests.studies import module_draw, spatial_draw


def test_mean_and_variance_agree_with_dense_algebra():
    rng = np.random.default_rng(0)
    points, new = rng.uniform(0, 6, (60, 1)), np.array([[0.5], [3.0], [7.0]])
    target, information = expit(2 * np.sin(points[:, 0])), rng.uniform(0, 0.2, 60)
    K, cross, centre = (
        Matern(1.0, nu=1.5)(points),
        Matern(1.0, nu=1.5)(points, new),
        logit(target.mean()),
    )

    def objective(c):
        f = centre + K @ c
        return np.sum(np.logaddexp(0, f) - target * f) + PENALTY * c @ K @ c, K @ (
            expit(f) - target + 2 * PENALTY * c
        )

    best = optimize.minimize(objective, np.zeros(60), jac=True, options={"gtol": 1e-9}).x
    field = Field(
        Sites(nf.kernels.matern(points, 1.0, 1.5), np.arange(60), torch.device("cpu")),
        target,
        information,
    )
    mean, variance = field.at(cross, np.ones(3))
    prior = field._variance
    expected = prior - prior**2 * np.diag(
        cross.T @ np.linalg.solve(prior * K + np.diag(1 / information), cross)
    )
    np.testing.assert_allclose(mean, centre + best @ cross, atol=0.05)
    np.testing.assert_allclose(variance, expected + 1 / (1 + information.sum()), rtol=0.01)


def test_predictions_follow_the_truth_and_widen_away_from_data():
    points, p, _ = spatial_draw()
    found = nf.adjust(p, nf.kernels.matern(points)).predict([[3, 3], [8, 8], [13, 13], [500, 500]])
    assert (
        (found["lower"] >= 0)
        & (found["lower"] < found["prior_null"])
        & (found["prior_null"] < found["upper"])
        & (found["upper"] <= 1)
    ).all()
    assert found["prior_null"][0] < 0.6 < 0.9 < found["prior_null"][1]
    for width in (logit(found["upper"]) - logit(found["lower"]), found["upper"] - found["lower"]):
        assert width[:2].max() < width[2] <= width[3]


def test_unmeasured_genes_are_predicted_by_name(network):
    draw = module_draw(network)
    result = nf.adjust(draw.p[np.arange(len(draw.p)) % 4 > 0], network)
    found = result.predict()
    assert list(found.index) == list(network.nodes[::4])
    in_module = draw.chance[::4] > 0.5
    assert found["prior_null"][in_module].mean() < found["prior_null"][~in_module].mean() - 0.15
    np.testing.assert_allclose(result.predict(found.index[[5, 2]]), found.iloc[[5, 2]], atol=1e-3)
    with pytest.raises(nf.InputError, match="no location 'NOVEL'"):
        result.predict(["NOVEL"])
    with pytest.raises(nf.InputError, match="no coordinates"):
        result.predict([[0.0, 1.0]])


def test_bad_requests():
    points, p, _ = spatial_draw()
    with pytest.raises(nf.InputError, match="needs a fit with a network"):
        nf.adjust(p, None).predict()
    result = nf.adjust(p, nf.kernels.matern(points, 2.0))
    for locations, message in (([[1, 2, 3]], "points x 2"), ([[1, np.nan]], "NaN")):
        with pytest.raises(nf.InputError, match=message):
            result.predict(locations)
