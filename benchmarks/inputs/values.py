"""Measured values: spike-ins with known truth, and real samples under random labels."""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
from anndata import AnnData

import netfdr as nf
from benchmarks.inputs import data
from benchmarks.inputs.cohorts import EFFECT

# Each with the numbers of samples in a group.
COHORTS = {"cptac_ccrcc": (3, 5, 8), "csf_alzheimer": (3, 6, 15, 40), "log CPM": (3, 6, 15)}
SPIKE_INS = [
    ("hye_diann", "B", "A"),
    *(("ionstar_maxlfq", more, less) for less, more in combinations("abcde", 2)),
]


@cache
def study(name: str) -> AnnData:
    files = (data.data_path(f"values/{name}_{x}") for x in ("values.tsv.gz", "samples.tsv"))
    return nf.read_values(*files)


def two_groups(name: str, tested: str, reference: str) -> AnnData:
    whole = study(name)
    labels = whole.obs["group"].astype(str).map({tested: "b", reference: "a"}).dropna()
    return AnnData(np.array(whole[labels.index].X), labels.to_frame("label"), whole.var[[]])


def spike_in(name: str, tested: str, reference: str) -> AnnData:
    adata = two_groups(name, tested, reference)
    truth = pd.read_csv(data.data_path(f"values/{name}_truth.tsv.gz"), sep="\t")
    adata.var["is_signal"] = truth["changed"].to_numpy(bool)
    return adata


@cache
def samples_of(cohort: str) -> AnnData:
    """Return samples of one kind. Tumours' counts become log CPM as edgeR's `cpm` has it."""
    if cohort != "log CPM":
        adata = study(cohort)
        return adata[adata.obs["group"] == {"cptac_ccrcc": "tumor"}.get(cohort, "control")].copy()
    adata = data.study("brca_er")
    adata = adata[adata.obs["group"] == "ERpos", ::2].copy()
    depth = adata.X.sum(1, keepdims=True)
    adata.X = np.log2(1e6 * adata.X / depth + 2e6 / depth.mean())
    return adata


def draw(cohort: str, size: int, share: float, rng, one_way: bool = False) -> AnnData:
    """Lower the signals in one group. A lowered value goes missing if fainter proteins often do."""
    pool = samples_of(cohort)
    rows, tested = rng.permutation(pool.n_obs)[: 2 * size], np.repeat([False, True], size)
    truth = rng.random(pool.n_vars) < share
    change = truth * rng.normal(0, EFFECT, pool.n_vars)
    change = -abs(change) if one_way else change
    values = np.array(pool.X[rows], float)
    lowered = values + np.where(tested[:, None], change, -change).clip(max=0)
    if cohort == "log CPM":  # the constant that was added stays as it is
        floor = 2 ** pool.X.min()
        lowered = np.log2(floor + (2**values - floor) * 2 ** (lowered - values))
    if cohort == "csf_alzheimer":  # TMT loses whole plexes instead
        levels, seen = pool.to_df().mean(), pool.to_df().notna().mean()
        curve = (
            pd.DataFrame({"level": levels, "seen": seen})
            .groupby(pd.qcut(levels, 20), observed=True)
            .mean()
        )
        before, after = (
            np.interp(x, curve["level"], curve["seen"].cummax()) for x in (values, lowered)
        )
        lowered[rng.random(values.shape) > after / before] = np.nan
    obs = pd.DataFrame({"label": np.where(tested, "b", "a")}, pool.obs_names[rows])
    return AnnData(lowered, obs, pool.var[[]].assign(is_signal=truth, change=change))
