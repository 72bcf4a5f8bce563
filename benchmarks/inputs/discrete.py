"""Valid tests whose p-values are discrete. Each takes every gene's chance of being a signal."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.inputs.draws import Draw, z_tests


def poisson(network, chance, rng, log_rate: float, give_rate: bool = False) -> Draw:
    """One-sided tests of a count against its known rate, as for de novo mutations."""
    truth, rate = rng.random(len(chance)) < chance, rng.lognormal(log_rate, 0.7, len(chance))
    events = rng.poisson(rate + truth * (1.5 + 2.5 * np.sqrt(rate)))
    p = pd.Series(stats.poisson.sf(events - 1, rate), network.nodes)
    return Draw(network, p, truth, chance, covariate=rate if give_rate else None)


def binomial(network, chance, rng, carriers: float) -> Draw:
    """One-sided tests of how many of a gene's few carriers are cases, who are 5% of the cohort."""
    truth = rng.random(len(chance)) < chance
    rate = carriers * rng.lognormal(0, 0.7, len(chance))
    cases = rng.poisson(0.05 * rate + truth * (2 + 0.7 * np.sqrt(rate)))
    p = stats.binom.sf(cases - 1, cases + rng.poisson(0.95 * rate), 0.05)
    return Draw(network, pd.Series(p, network.nodes), truth, chance)


def permutation(network, chance, rng, zeros: bool) -> Draw:
    """Count the b of n permutations that beat the data: (b + 1) / (n + 1), or b / n with zeros."""
    draw, count = z_tests(network, chance, rng, shifts=(3.0,)), 10_000 if zeros else 999
    beaten = pd.Series(rng.binomial(count, draw.p), draw.p.index)
    return replace(draw, p=beaten / count if zeros else (beaten + 1) / (count + 1), shifts=None)
