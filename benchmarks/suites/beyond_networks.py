"""Prediction intervals, panel design, hierarchies, and the storage modes of point kernels."""

from collections.abc import Iterator

import networkx as nx
import numpy as np
import pandas as pd
import torch
from joblib import Parallel, delayed
from scipy import stats
from scipy.special import expit

import netfdr as nf
from benchmarks.inputs import data, scenarios
from benchmarks.inputs.scenarios import FIRST_REPORT_SEED
from benchmarks.peers import methods
from benchmarks.suites import paper
from benchmarks.suites.speed import alone, peak_gb, seconds, with_ratios
from benchmarks.tables import fdr_and_power, mean_and_error, section


def smooth_draw(seed: int):
    """1,000 points in a square, under log odds that are a Gaussian process."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 10, (1000, 2))
    waves = (
        np.cos(points @ rng.normal(size=(2, 200)) / 2 + rng.uniform(0, 2 * np.pi, 200)).sum(1) / 10
    )
    chance = expit(1.5 * waves - 1.5)
    truth = rng.random(1000) < chance
    return points, 2 * stats.norm.sf(abs(rng.normal(size=1000) + 3 * truth)), truth, chance


def coverage(p, structure, chance, tested) -> dict:
    """Fit on the tested locations, and see what the intervals at the others cover."""
    hidden = ~np.isin(np.arange(len(p)), tested)
    found = methods.quiet_adjust(np.where(hidden, np.nan, p), structure).predict()
    targets = {
        "the fit to all points": methods.quiet_adjust(p, structure).table["prior_null"].to_numpy(),
        "the true prior": 1 - chance,
    }
    covered = {
        f"covers {name}": (
            ((found["lower"] <= value[hidden]) & (value[hidden] <= found["upper"])).mean()
        )
        for name, value in targets.items()
    }
    return covered | {"mean width": (found["upper"] - found["lower"]).mean()}


def one_coverage(kind: str, name: str, seed: int) -> dict:
    if kind == "STRING modules, 3% untested":
        draw = scenarios.module(data.string(), rng := np.random.default_rng(seed))
        return {"": kind} | coverage(
            draw.p.to_numpy(),
            data.string(),
            draw.chance,
            np.flatnonzero(rng.random(len(draw.p)) > 0.03),
        )
    points, p, _, chance = paper.semi_synthetic_draw(name, seed) if name else smooth_draw(seed)
    kernel = nf.kernels.matern(points)
    return {"": kind} | coverage(
        p, kernel, chance, nf.design_panel(kernel, round(0.7 * len(p)), gamma=0.1)
    )


def intervals(scale: float, first_seed: int = FIRST_REPORT_SEED) -> Iterator[str]:
    plan = [("ten semi-synthetic sets, 70/30", name, 5) for name in paper.SETS]
    plan += [("smooth field, 70/30", "", 20), ("STRING modules, 3% untested", "", 4)]
    runs = Parallel(-1)(
        delayed(one_coverage)(kind, name, first_seed + i)
        for kind, name, count in plan
        for i in range(max(2, round(count * scale)))
    )
    yield section("95% intervals", pd.DataFrame(runs).groupby("", sort=False).agg(mean_and_error))


def panel_errors(seed: int) -> dict:
    points, p, _, chance = smooth_draw(seed)
    kernel, errors = nf.kernels.matern(points), {}
    panels = {
        "designed": nf.design_panel(kernel, 150),
        "random": np.random.default_rng(seed).choice(len(p), 150, replace=False),
    }
    for name, panel in panels.items():
        found = methods.quiet_adjust(
            np.where(np.isin(np.arange(len(p)), panel), p, np.nan), kernel
        ).predict()
        errors[name] = np.sqrt(np.mean((1 - found["prior_null"] - chance[found.index]) ** 2))
    return errors | {"random less designed": errors["random"] - errors["designed"]}


def design(scale: float) -> Iterator[str]:
    runs = Parallel(-1)(
        delayed(panel_errors)(FIRST_REPORT_SEED + i) for i in range(max(2, round(200 * scale)))
    )
    yield section(
        "Panels of 150 among 1,000 points",
        pd.DataFrame(runs).agg(mean_and_error, digits=4).to_frame("held-out error of the prior"),
    )
    network = data.string()
    candidates = np.random.default_rng(0).choice(network.nodes, int(5000 * scale), replace=False)
    draw = scenarios.module(network, np.random.default_rng(FIRST_REPORT_SEED))
    times = {
        "one adjust": seconds(lambda: methods.quiet_adjust(draw.p, network)),
        f"a panel of {len(candidates) // 10} among {len(candidates):,} genes": seconds(
            lambda: nf.design_panel(network, len(candidates) // 10, candidates)
        ),
    }
    yield section("On STRING", with_ratios(times))


def ontology(scale: float) -> Iterator[str]:
    """Simulated p-values on the real GO slim: one of its larger branches is enriched."""
    terms = nf.read_ontology(data.data_path("networks/goslim_generic.obo"))
    kernel, runs = nf.kernels.hierarchy(terms), []
    branches = [below for term in terms if 12 <= len(below := nx.ancestors(terms, term)) <= 45]
    for seed in range(max(2, round(200 * scale))):
        rng = np.random.default_rng(FIRST_REPORT_SEED + seed)
        chance = np.where(kernel.domain.isin(branches[rng.integers(len(branches))]), 0.8, 0.03)
        draw = scenarios.z_tests(nf.Network.from_networkx(terms), chance, rng)
        found = [
            *methods.ours(methods.quiet_adjust(draw.p, kernel)),
            *methods.plain_peers(draw.p.to_numpy()),
        ]
        runs += methods.score(found, draw.truth)
    title = f"{len(terms)} terms, distortion {kernel.distortion:.3f}"
    yield section(
        "GO slim",
        fdr_and_power(pd.DataFrame(runs).query("level == 0.1").assign(on=title), "on", "method"),
    )


def time_products(size: int, mode: str) -> tuple[float, float, float]:
    kernel = nf.kernels.matern(np.random.default_rng(0).random((size, 2)), 0.1, storage=mode)
    x = torch.ones(size, 1)
    filling = 0 if mode == "tiled" else seconds(lambda: kernel @ x)
    return filling, seconds(lambda: kernel @ x, 3 if size <= 20_000 else 1), peak_gb()


def storage(scale: float) -> Iterator[str]:
    """A solver step is one product, so the paper's 100 iterations cost a hundred of these."""
    plan = {
        "float32": (1000, 5000, 10_000, 20_000, 30_000),
        "float16": (20_000, 40_000, 50_000),
        "tiled": (20_000, 50_000, 100_000),
    }
    rows = {
        f"{int(size * scale):,}, {mode}": alone(time_products, int(size * scale), mode)
        for mode, sizes in plan.items()
        for size in sizes
    }
    table = pd.DataFrame(rows, ["filling, s", "one product, s", "peak GB"]).T.rename_axis(
        "points, storage"
    )
    yield section("Storage modes", table.map("{:.3g}".format))
