"""Real samples in studies that depart from the textbook: one-way change, repeats and batches.

Each draw has the column `label` to test, b against a, and the truth in `.var["is_signal"]`.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from anndata import AnnData

from benchmarks.inputs import data
from benchmarks.inputs.cohorts import EFFECT

MOST_GENES, SHARE, PANEL_READS = 10_000, 0.1, 50
ONE_WAY = (0.5, 1.5)  # the range of the log2 fold changes


@dataclass(frozen=True)
class Pool:
    study: str
    query: str = ""  # for its samples
    unit: str | None = None  # the column of people, cultures or batches


# geuvadis was held out of all tuning.
POOLS = {
    "pickrell": Pool("pickrell", "group == 'female'"),
    "brca_er": Pool("brca_er", "group == 'ERpos'"),
    "tb_dc": Pool("tb_dc", "group == 'noninf'"),
    "geuvadis": Pool("geuvadis_sex", "group == 'Male'"),
    "tb_foursites, brazil": Pool("tb_foursites", "status == 'LTBI' and site == 'brazil'"),
    "tb_foursites": Pool("tb_foursites", "status == 'LTBI'", "site"),
    "tb_leicester_visits": Pool("tb_leicester_visits", unit="person"),
    "pdc_rhinovirus": Pool("pdc_rhinovirus", "virus == 'HRV'", "donor"),
    "gid": Pool("gid", "timepoint == 'Day_6'", "bio_sample"),
    "gid, one library": Pool("gid", "timepoint == 'Day_3' and technical_replicate == 1"),
}


@cache
def samples_of(name: str) -> AnnData:
    pool = POOLS[name]
    adata = data.study(pool.study)
    return adata[adata.obs.query(pool.query).index].copy() if pool.query else adata


def _study(pool: AnnData, rows, obs: dict, rng, plant, panel: int | None = None) -> AnnData:
    """Thin the reads. `plant` takes the number of genes, and gives log2 changes and the truth."""
    counts = pool.X[rows].astype(int)
    eligible = np.flatnonzero(counts.mean(0) > (PANEL_READS if panel else 0))
    genes = np.sort(rng.permutation(eligible)[: panel or MOST_GENES])
    change, truth = plant(len(genes))
    thinned = rng.binomial(counts[:, genes], 2 ** (change - change.max(0)))
    var = pd.DataFrame({"is_signal": truth}, pool.var_names[genes])
    return AnnData(thinned, pd.DataFrame(obs, pool.obs_names[rows]), var)


def _scattered(pattern: np.ndarray, rng, share: float = SHARE):
    def plant(genes: int):
        truth = rng.random(genes) < share
        return np.outer(pattern, truth * rng.normal(0, EFFECT, genes)), truth

    return plant


def _labels(later: np.ndarray) -> np.ndarray:
    return np.where(later, "b", "a")


def one_way(name: str, size: int, share: float, rng, panel: int | None = None) -> AnnData:
    """A share of the genes rises, or in half of the draws falls, and none goes the other way."""
    pool, later = samples_of(name), np.arange(2 * size) >= size

    def plant(genes: int):
        truth = rng.random(genes) < share
        return np.outer(later, truth * rng.choice([-1, 1]) * rng.uniform(*ONE_WAY, genes)), truth

    rows = rng.permutation(pool.n_obs)[: 2 * size]
    return _study(pool, rows, {"label": _labels(later)}, rng, plant, panel)


def repeated(name: str, size: int, effect: str, rng, share: float = SHARE) -> AnnData:
    """Take all samples of twice so many people. The effect lies "between" or "within" them.

    For an "interaction" and a "baseline", `label` differs between people and `visit` within them. A
    third of the genes that are no signal then differ between the groups, and in the second case at
    the later visits only.
    """
    pool = samples_of(name)
    person = pool.obs[POOLS[name].unit].astype(str).to_numpy()
    names, sizes = np.unique(person, return_counts=True)
    chosen = rng.permutation(names[sizes > (effect != "between")])[: 2 * size]
    rows = rng.permutation(np.flatnonzero(np.isin(person, chosen)))
    person = person[rows]
    case = np.isin(person, chosen[::2])
    late = pd.Series(person).groupby(person).cumcount().to_numpy() % 2 == 1
    if effect in ("between", "within"):
        later = case if effect == "between" else late
        obs = {"person": person, "label": _labels(later)}
        return _study(pool, rows, obs, rng, _scattered(later, rng, share))

    def plant(genes: int):
        signal, other = (case & late, case) if effect == "interaction" else (case, case & late)
        change, truth = _scattered(signal, rng, share)(genes)
        return change + _scattered(other, rng, 1 / 3)(genes)[0], truth

    obs = {"person": person, "visit": np.where(late, "v2", "v1"), "label": _labels(case)}
    return _study(pool, rows, obs, rng, plant)


def batched(name: str, size: int, rng, odds: int = 3) -> AnnData:
    """Two real batches go with the groups, at these odds."""
    pool = samples_of(name)
    batch = pool.obs[POOLS[name].unit].astype(str).to_numpy()
    names, sizes = np.unique(batch, return_counts=True)
    pair = rng.permutation(names[sizes >= size])[:2]
    rows = np.concatenate([rng.permutation(np.flatnonzero(batch == x))[:size] for x in pair])
    few = np.arange(size) < size // (odds + 1)
    later = np.r_[few, ~few]
    obs = {"batch": batch[rows], "label": _labels(later)}
    return _study(pool, rows, obs, rng, _scattered(later, rng))


def sound(name: str, size: int, rng, share: float = SHARE) -> AnnData:
    pool, later = samples_of(name), np.arange(2 * size) >= size
    rows = rng.permutation(pool.n_obs)[: 2 * size]
    return _study(pool, rows, {"label": _labels(later)}, rng, _scattered(later, rng, share))


def with_idle_columns(adata: AnnData, rng) -> AnnData:
    """Add ten columns of the usual kinds, which have nothing to do with the samples."""
    n = adata.n_obs
    for i, levels in enumerate((2, 2, 2, 3, 4, max(2, n // 2))):
        adata.obs[f"idle{i}"] = [f"x{level}" for level in rng.permutation(np.arange(n) % levels)]
    numbers = rng.normal(size=n), rng.lognormal(size=n), *rng.integers(1, [[60], [5]], (2, n))
    for i, values in enumerate(numbers, start=6):
        adata.obs[f"idle{i}"] = values
    return adata
