"""Put samples of unequal depth on one scale, which is the log scale for large counts.

A logarithm of few reads is too low on average, so it would show a difference wherever one group has
fewer reads. The values here have the same mean at every depth. Counts are samples x genes.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse
from scipy.special import digamma, exp1
from scipy.stats import poisson

POOL = 20  # reads that a pool of genes should have in the shallowest sample
MOST_STRETCH = 1.6  # a count can stand for one at a greater depth, but from 2 on its noise explodes
FAILED = 1 / 20  # of the median depth


def _shallowest(depth: np.ndarray) -> float:
    """Return the least depth, but for a few failed samples, which should not set the scale."""
    return max(depth.min(), min(FAILED * np.median(depth), np.quantile(depth, 0.1, method="lower")))


def size_factors(counts: np.ndarray) -> np.ndarray:
    """Return medians of ratios, over genes that are sorted by their reads and pooled to have some.

    A failed sample has too few even then, and is scaled by its total.
    """
    totals = counts.sum(1, dtype=float).clip(min=1)
    least = _shallowest(totals)
    expected = counts.sum(0) * least / totals.sum()
    pool = (np.cumsum(expected.clip(max=POOL)) // POOL).astype(int)
    members = sparse.csr_array((np.ones(len(pool), np.float32), (pool, np.arange(len(pool)))))
    sound = totals >= least
    logs = np.log(members @ counts[sound].T.astype(np.float32) + 0.5)
    logs -= logs.mean(1, keepdims=True)
    sizes = np.exp(np.median(logs, axis=0), dtype=float)
    found = totals * np.median(sizes / totals[sound])
    found[sound] = sizes
    return found


def thinned_harmonic(counts: np.ndarray, share: float) -> np.ndarray:
    """Return the expected harmonic number of each count y, if only a share q of reads were kept.

    That is the sum over `k = 1..y` of `(1 - (1 - q)^k) / k`.
    """
    last = int(min(counts.max(), 30 / min(share, 0.4))) + 1  # from here on, a term is 1 / k
    k = np.arange(1, last + 1)
    table = np.r_[0, np.cumsum((1 - (1 - share) ** k) / k)]
    beyond = digamma(np.maximum(counts, last) + 1.0) - digamma(last + 1)
    return table[np.minimum(counts, last).astype(int)] + beyond


def log_ratios(counts: np.ndarray, sizes: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Return each count's departure from its gene's mean, about as a natural log of a ratio.

    The mean is that at a size factor of 1. It may differ by sample, as a gene's length can.
    """
    return _departures(lambda i, share: thinned_harmonic(counts[i], share), sizes, mean)


def expected_log_ratios(expected: np.ndarray, sizes: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Return the means of the `log_ratios` of Poisson counts that have the given means."""
    return _departures(lambda i, share: _mean_harmonic(expected[i] * share), sizes, mean)


def steepness(
    values: np.ndarray, pattern: np.ndarray, sizes: np.ndarray, mean: np.ndarray
) -> np.ndarray:
    """Return what turns a difference of `log_ratios` into one of logarithms. Many reads give 1.

    It is a secant between the two sides of a pattern, of which each gets half a read at least.
    """
    depth, sides = _common_depth(sizes), _sides(pattern)
    least = _mean_harmonic(0.5 * depth * (sides**2 @ (1 / sizes)))[:, None]
    levels = np.maximum(_levels(values, sides, depth * mean), least)
    low, high = levels.min(0), levels.max(0) + 0.01
    return -np.expm1(-depth * mean) * (_log_rate(high) - _log_rate(low)) / (high - low)


def local_shot_noise(
    values: np.ndarray, sizes: np.ndarray, mean: np.ndarray, patterns: np.ndarray
) -> np.ndarray:
    """Return the shot noise of the patterns' samples, over the `1 / reads` of the gene's mean.

    A marker of another group may have thousands of reads on average, and next to none in these.
    """
    overall = _common_depth(sizes) * mean
    # Several patterns have no sides that are the same in any coding of them.
    parts = np.linalg.norm(patterns, axis=0, keepdims=True)
    sides = _sides(patterns) if len(patterns) == 1 else parts / parts.sum()
    local = np.exp(_log_rate(_levels(values, sides, overall))).mean(0)
    return (_harmonic_variance(local) * overall / np.expm1(-overall) ** 2).clip(min=1)


def _sides(patterns: np.ndarray) -> np.ndarray:
    """Return each sample's share in each side of each pattern."""
    sides = np.vstack([patterns, -patterns]).clip(min=0) + 1e-9
    return sides / sides.sum(1, keepdims=True)


def _levels(values: np.ndarray, sides: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Return each side's mean harmonic number, from `log_ratios` around the given rate."""
    return _mean_harmonic(rate) - np.expm1(-rate) * (sides.astype(np.float32) @ values)


def _common_depth(sizes: np.ndarray) -> float:
    return min(MOST_STRETCH * _shallowest(sizes), float(np.median(sizes)))


def _mean_harmonic(rate: np.ndarray) -> np.ndarray:
    """Return the mean harmonic number of a Poisson count, `gamma + log(rate) + E1(rate)`."""
    rate = rate.clip(min=1e-12)
    return np.euler_gamma + np.log(rate) + exp1(rate)


def _harmonic_variance(rate: np.ndarray) -> np.ndarray:
    """Return the variance of a Poisson count's harmonic number, which tends to `1 / rate`."""
    return np.interp(rate, *_scaled_variances()) / (rate + 1 / rate)


@cache
def _scaled_variances() -> tuple[np.ndarray, np.ndarray]:
    rates, k = np.geomspace(1e-3, 200, 100), np.arange(400)
    squares = (thinned_harmonic(k, 1) - _mean_harmonic(rates)[:, None]) ** 2
    return rates, (poisson.pmf(k, rates[:, None]) * squares).sum(1) * (rates + 1 / rates)


def _log_rate(harmonic: np.ndarray) -> np.ndarray:
    return np.interp(harmonic, *_log_rates())


@cache
def _log_rates() -> tuple[np.ndarray, np.ndarray]:
    logs = np.linspace(-15, 30, 2000)
    return _mean_harmonic(np.exp(logs)), logs


def _departures(
    harmonic: Callable[[int, float], np.ndarray], sizes: np.ndarray, mean: np.ndarray
) -> np.ndarray:
    """Centre each sample's harmonic numbers, and scale them by their slope in the log rate."""
    depths = np.minimum(_common_depth(sizes), MOST_STRETCH * sizes)
    values = np.empty((len(sizes), mean.shape[-1]), np.float32)
    for depth in np.unique(depths):
        rows = np.flatnonzero(depths == depth)
        rate = depth * (mean if mean.ndim == 1 else mean[rows])
        shape = len(rows), mean.shape[-1]
        centres, slopes = (
            np.broadcast_to(x, shape) for x in (_mean_harmonic(rate), -np.expm1(-rate))
        )
        for i, centre, slope in zip(rows.tolist(), centres, slopes, strict=True):
            values[i] = (harmonic(i, depth / sizes[i]) - centre) / slope
    return values
