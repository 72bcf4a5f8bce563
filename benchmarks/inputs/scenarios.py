"""Simulated studies with known truth. Tuning used seeds below 1,000; reports use 10,000 and up."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import netfdr as nf
from benchmarks.inputs import data, discrete, pipelines
from benchmarks.inputs.draws import Draw, z_tests

FIRST_REPORT_SEED = 10_000
Scenario = Callable[[nf.Network, np.random.Generator], Draw]


def neighbourhoods(network, rng, count: int, size: int = 100) -> np.ndarray:
    """Return, in each column, the genes nearest to a random hub."""
    degree = network.adjacency.sum(1)
    hubs = np.flatnonzero(degree > min(10, np.median(degree[degree > 0]) * 2))
    start = np.zeros((len(degree), count))
    start[rng.choice(hubs, count, replace=False), range(count)] = 1
    rank = start
    for _ in range(40):  # personalised PageRank with restart 0.3
        rank = 0.3 * start + 0.7 * (network.adjacency @ (rank / degree.clip(min=1e-12)[:, None]))
    return np.argsort(-rank / degree.clip(min=1)[:, None], axis=0)[:size]


def module_chance(network, rng) -> np.ndarray:
    """0.7 in modules that hold about 6% of the genes (on STRING, ten of 100), 0.02 elsewhere."""
    chance = np.full(len(network.nodes), 0.02)
    size = min(100, len(chance) // 16)
    chance[neighbourhoods(network, rng, max(1, round(0.06 * len(chance) / size)), size)] = 0.7
    return chance


def module(network, rng, shifts=(2.5,)) -> Draw:
    return z_tests(network, module_chance(network, rng), rng, shifts)


def flat(network, rng, share=0.08) -> Draw:
    return z_tests(network, flat_chance(network, rng, share), rng)


def hallmark(network, rng) -> Draw:
    sets = data.hallmark()
    members = [gene for name in rng.choice(list(sets), 6, replace=False) for gene in sets[name]]
    return z_tests(network, np.where(network.nodes.isin(members), 0.7, 0.02), rng)


def shuffled(network, rng) -> Draw:
    return z_tests(network, rng.permutation(module_chance(network, rng)), rng)


def avoiding(network, rng) -> Draw:
    """No two signals are neighbours; they are 8% of the genes, or as many as fit."""
    chance, free = np.zeros(len(network.nodes)), np.ones(len(network.nodes), bool)
    starts, neighbours = network.adjacency.indptr, network.adjacency.indices
    wanted = round(0.08 * len(chance))
    for gene in rng.permutation(len(chance)):
        if free[gene] and wanted:
            chance[gene], wanted = 1, wanted - 1
            free[neighbours[starts[gene] : starts[gene + 1]]] = False
    return z_tests(network, chance, rng)


def piled(network, rng) -> Draw:
    """Modules, with a third of the null p-values from Beta(8, 1)."""
    draw = module(network, rng)
    conservative = ~draw.truth & (rng.random(len(draw.p)) < 1 / 3)
    return replace(draw, p=draw.p.mask(conservative, rng.beta(8, 1, len(draw.p))))


def t_tests(counts: pd.DataFrame, in_group: np.ndarray, paired: bool = False) -> pd.DataFrame:
    """Test log counts after median-of-ratios normalisation. Pairs are in the same order."""
    logs = np.log(counts[(counts > 0).all(axis=1)].to_numpy())
    scaled = counts.to_numpy() / np.exp(np.median(logs - logs.mean(1, keepdims=True), axis=0))
    logged = np.log2(scaled + 1)
    test = (stats.ttest_rel if paired else stats.ttest_ind)(
        logged[:, in_group], logged[:, ~in_group], axis=1
    )
    return pd.DataFrame(
        {"pvalue": test.pvalue, "stat": test.statistic, "baseMean": scaled.mean(1)}, counts.index
    )


def flat_chance(network, rng, share=0.04) -> np.ndarray:
    return np.full(len(network.nodes), share)


PLACEMENTS = {"modules": module_chance, "no modules": flat_chance}


def with_and_without_modules(tests: dict[str, Callable]) -> dict[str, Scenario]:
    def placed(test, chance_of) -> Scenario:
        return lambda network, rng: test(network, chance_of(network, rng), rng)

    return {
        f"{name}, {placement}": placed(test, chance_of)
        for name, test in tests.items()
        for placement, chance_of in PLACEMENTS.items()
    }


CONTINUOUS: dict[str, Scenario] = {
    "module": module,
    "hallmark": hallmark,
    "flat": flat,
    "null": lambda network, rng: flat(network, rng, share=0),
    "weak": lambda network, rng: module(network, rng, shifts=(1.7,)),
    "mixed": lambda network, rng: module(network, rng, shifts=(1, 2, 3, 4, 5)),
    "40% signals": lambda network, rng: flat(network, rng, share=0.4),
    "shuffled": shuffled,
    "avoiding": avoiding,
    "piled": piled,
}
DISCRETE = with_and_without_modules(
    {
        "Poisson 0.03": partial(discrete.poisson, log_rate=-3.5),
        "Poisson 0.2": partial(discrete.poisson, log_rate=-1.5),
        "Poisson 1.6": partial(discrete.poisson, log_rate=0.5, give_rate=True),
        "binomial 1": partial(discrete.binomial, carriers=1),
        "binomial 10": partial(discrete.binomial, carriers=10),
        "permutation floor": partial(discrete.permutation, zeros=False),
        "permutation zeros": partial(discrete.permutation, zeros=True),
    }
)
CELLS = with_and_without_modules(
    {
        "Wilcoxon": partial(pipelines.wilcoxon, tie_correct=False),
        "Wilcoxon tie-corrected": partial(pipelines.wilcoxon, tie_correct=True),
    }
)
SCENARIOS = CONTINUOUS | DISCRETE | CELLS


def errors_and_power(calls: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """Return the false discovery proportion and the share of signals found."""
    return (calls & ~truth).sum() / max(calls.sum(), 1), (calls & truth).sum() / max(truth.sum(), 1)
