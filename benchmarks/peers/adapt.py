"""AdaPT (Lei and Fithian 2018), reimplemented: its R package is not on Debian or PyPI.

The model is that paper's beta mixture, fitted by EM on masked p-values, with the symmetric mask
and the starting threshold 0.45. The learners predict the signal share and the mean of -log p.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh
from scipy.special import expit, logit

from benchmarks.peers.classic import LEVELS, Calls


def spectral_coordinates(network, count=30) -> np.ndarray:
    """The smoothest eigenvectors of the normalised Laplacian on the largest component."""
    _, component = sparse.csgraph.connected_components(network.adjacency)
    main = component == np.bincount(component).argmax()
    weights = network.adjacency[main][:, main]
    scale = sparse.diags_array(weights.sum(1) ** -0.5)
    _, vectors = eigsh(scale @ weights @ scale, count + 1, which="LA", v0=np.ones(main.sum()))
    coordinates = np.zeros((len(main), count))
    coordinates[main] = vectors[:, :-1]
    return coordinates


class Glm:
    """Logistic and gamma regression, by a few steps of IRLS from the last fit."""

    def __init__(self, x):
        self.x = np.c_[np.ones(len(x)), (x - x.mean(0)) / (x.std(0) + 1e-12)]
        self.share_weights, self.mean_weights = np.zeros((2, self.x.shape[1]))
        self.share_weights[0] = logit(0.1)

    def _step(self, weights, curvature, residual):
        ridge = np.r_[1e-6, np.ones(len(weights) - 1)]
        step = np.linalg.solve(
            (self.x.T * curvature) @ self.x + np.diag(ridge), self.x.T @ residual - ridge * weights
        )
        return weights + step / max(1, np.abs(self.x @ step).max() / 3)

    def __call__(self, signal, strength):
        for _ in range(2):
            share, mean = expit(self.x @ self.share_weights), np.exp(self.x @ self.mean_weights)
            self.share_weights = self._step(self.share_weights, share * (1 - share), signal - share)
            self.mean_weights = self._step(
                self.mean_weights, signal, signal * (strength / mean - 1)
            )
        return expit(self.x @ self.share_weights), np.exp(self.x @ self.mean_weights)


def trees(kind, x):
    if kind == "forest":
        from sklearn.ensemble import RandomForestRegressor

        leaf = int(np.clip(len(x) // 20, 5, 50))
        model = RandomForestRegressor(
            30,
            min_samples_leaf=leaf,
            max_features="sqrt",
            max_samples=min(len(x), 5000),
            random_state=0,
        )
    else:
        from xgboost import XGBRegressor

        model = XGBRegressor(n_estimators=30, max_depth=3, learning_rate=0.2, max_bin=64, n_jobs=1)
    return lambda signal, strength: (
        model.fit(x, signal).predict(x),
        model.fit(x, strength, sample_weight=signal).predict(x),
    )


def adapt(p, x, kind="logistic") -> Calls:
    learn = Glm(x) if kind == "logistic" else trees(kind, x)
    refits, rounds = (20, 10) if kind == "logistic" else (10, 2)
    p = np.clip(p, 1e-15, 1 - 1e-15)
    small, hidden = np.minimum(p, 1 - p), np.minimum(p, 1 - p) <= 0.45
    share, mean = np.full(len(p), 0.1), np.full(len(p), 4.0)
    qvalues, least, batch = np.ones(len(p)), 1.0, int(np.ceil(hidden.sum() / refits))

    def alternative(values):
        return values ** (1 / mean - 1) / mean

    while hidden.any() and least > min(LEVELS):
        near, far = np.where(hidden, small, p), np.where(hidden, 1 - small, p)
        for _ in range(rounds):
            a, b = alternative(near), alternative(far)
            signal = share * (a + b) / (share * (a + b) + 2 * (1 - share))
            share, mean = learn(signal, -(a * np.log(near) + b * np.log(far)) / (a + b))
            share, mean = share.clip(1e-4, 1 - 1e-4), mean.clip(1 + 1e-4, 1e3)
        lfdr = (share * alternative(1.0) + 1 - share) / (share * alternative(small) + 1 - share)
        order = np.flatnonzero(hidden)[np.argsort(-lfdr[hidden])]
        candidates, mirrors = (np.cumsum(side[order][::-1])[::-1] for side in (p < 0.5, p >= 0.5))
        estimates = np.minimum.accumulate((1 + mirrors) / np.maximum(candidates, 1)).clip(
            max=least
        )[:batch]
        qvalues[order[:batch]], least = estimates, estimates[-1]
        hidden[order[:batch]] = False
    qvalues[hidden] = least
    return {level: (qvalues <= level) & (p < 0.5) for level in LEVELS}
