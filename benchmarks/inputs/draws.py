"""One simulated study with known truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

import netfdr as nf


@dataclass(frozen=True)
class Draw:
    network: nf.Network
    p: pd.Series
    truth: np.ndarray
    chance: np.ndarray  # of being a signal
    shifts: np.ndarray | None = None  # equally likely means of a signal's z-score, if known
    covariate: np.ndarray | None = None
    is_expression: bool = False  # the covariate is mean expression, and is given by that name
    padj: np.ndarray | None = None  # DESeq2's own, filtered for level 0.1


def z_tests(network, chance, rng, shifts=(2.5,)) -> Draw:
    truth = rng.random(len(chance)) < chance
    z = rng.normal(size=len(chance)) + truth * rng.choice(shifts, len(chance))
    return Draw(
        network,
        pd.Series(2 * stats.norm.sf(abs(z)), network.nodes),
        truth,
        chance,
        np.array(shifts),
    )
