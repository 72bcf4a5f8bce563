"""Peers that use no structure, and the oracle. Each returns calls at several levels."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

LEVELS = (0.01, 0.05, 0.1)
Calls = dict[float, np.ndarray]


def by_qvalue(qvalues) -> Calls:
    return {level: np.asarray(qvalues) <= level for level in LEVELS}


def by_running_mean(lfdr) -> Calls:
    order = np.argsort(lfdr)
    means = np.empty(len(order))
    means[order] = np.cumsum(np.asarray(lfdr)[order]) / np.arange(1, len(order) + 1)
    return by_qvalue(means)


def bh(p) -> Calls:
    return by_qvalue(stats.false_discovery_control(p))


def storey(p) -> Calls:
    null_share = min(1, 2 * (1 + np.sum(p > 0.5)) / len(p))
    return by_qvalue(np.where(p <= 0.5, null_share * stats.false_discovery_control(p), 1))


def probit(p) -> np.ndarray:
    return -special.ndtri(np.clip(p, 1e-15, 1 - 1e-15))


def gaussian_two_groups(z) -> tuple[float, np.ndarray]:
    """Fit N(0, 1) and one normal alternative by EM; return the signal share and f1 / f0."""
    share, mean, spread = 0.1, 2.5, 1.0
    for _ in range(200):
        ratio = np.exp(stats.norm.logpdf(z, mean, spread) - stats.norm.logpdf(z))
        signal = share * ratio / (1 - share + share * ratio)
        share, mean = max(signal.mean(), 1e-6), max(np.average(z, weights=signal), 1.0)
        spread = max(np.average((z - mean) ** 2, weights=signal) ** 0.5, 1.0)
    return share, ratio


def two_group(p) -> Calls:
    share, ratio = gaussian_two_groups(probit(p))
    return by_running_mean((1 - share) / (1 - share + share * ratio))


def oracle(p, chance, shifts) -> Calls:
    z = stats.norm.isf(np.clip(p, 1e-300, 1) / 2)[:, None]
    ratio = (np.cosh(shifts * z) * np.exp(-(shifts**2) / 2)).mean(1)
    return by_running_mean((1 - chance) / (1 - chance + chance * ratio))


IHW_SCRIPT = """
suppressMessages(library(IHW))
arguments <- commandArgs(TRUE)
tests <- read.csv(arguments[1])
seconds <- system.time(fit <- ihw(tests$p, tests$x, alpha = 0.1))[["elapsed"]]
write.csv(data.frame(called = rejected_hypotheses(fit), seconds), arguments[1])
"""


def ihw(p, covariate) -> tuple[Calls, float]:
    """Bioconductor's IHW at level 0.1, and the seconds of its fit alone."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "tests.csv"
        pd.DataFrame({"p": p, "x": covariate}).to_csv(file)
        subprocess.run(["Rscript", "-e", IHW_SCRIPT.strip(), file], check=True, capture_output=True)
        answer = pd.read_csv(file)
    return {0.1: answer["called"].to_numpy()}, answer["seconds"][0]
