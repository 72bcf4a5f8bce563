"""Studies of several contrasts on real samples: random labels, and signals planted by thinning."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from benchmarks.inputs import cohorts, data
from benchmarks.inputs.cohorts import EFFECT

SHARE, MOST_GENES = 0.1, 8000
SHARING_TYPES = 0.7  # the chance that a shared signal is in a given contrast
CONTRAST = ("label", "b", "a")


def _labelled(adata: AnnData, donors: int, rng) -> AnnData:
    """Give each of some donors a label, which holds in all their samples."""
    chosen = rng.permutation(adata.obs["donor"].unique())[:donors]
    adata = adata[adata.obs["donor"].isin(chosen)].copy()
    adata.obs["label"] = np.where(adata.obs["donor"].isin(chosen[::2]), "a", "b")
    return adata


def asd(rng) -> AnnData:
    return _labelled(data.study("asd"), rng.choice([12, 23]), rng)


def kang(rng) -> AnnData:
    adata = data.study("kang")
    return _labelled(adata[adata.obs["group"] == rng.choice(["ctrl", "stim"])], 8, rng)


def kang_paired(rng) -> AnnData:
    parts = cohorts.samples_of("kang, paired")
    adata = AnnData(
        np.vstack([x.X for x in parts]), pd.concat([x.obs for x in parts]), parts[0].var
    )
    donors = pd.factorize(adata.obs["donor"])[0]
    flipped = rng.integers(2, size=donors.max() + 1)[donors] == 1
    adata.obs["label"] = np.where(flipped ^ (adata.obs["group"] == "stim"), "b", "a")
    return adata


def _some(cohort: str, count: int, rng) -> AnnData:
    (pool,) = cohorts.samples_of(cohort)
    rows = rng.permutation(pool.n_obs)[:count]
    return AnnData(pool.X[rows].astype(int), pd.DataFrame(index=pool.obs_names[rows]), pool.var[[]])


def treatments(rng) -> AnnData:
    size = rng.choice([4, 8])
    adata = _some("pickrell", 5 * size, rng)
    adata.obs["label"] = np.repeat(list("abcde"), size)
    return adata


def own_samples(rng) -> AnnData:
    adata = _some("pickrell", 40, rng)
    adata.obs["label"], adata.obs["cell_type"] = ["a", "b"] * 20, np.repeat(list("wxyz"), 10)
    return adata


def split_tumours(rng) -> AnnData:
    """The worst case: the types are parts of one sample's reads, and share all its noise."""
    whole = _some("brca_er", 16, rng)
    reads = rng.multinomial(whole.X, [0.1, 0.03, 0.01, 0.003, 0.857])[..., :4]
    obs = pd.DataFrame({"donor": whole.obs_names.repeat(4), "cell_type": list("wxyz") * 16})
    adata = AnnData(reads.transpose(0, 2, 1).reshape(64, -1), obs.rename(index=str), whole.var)
    return _labelled(adata[rng.random(64) < 0.85], 16, rng)


@dataclass(frozen=True)
class Panel:
    samples: Callable[[np.random.Generator], AnnData]
    options: dict  # of `tl.deseq2`


BY_TYPE = {"contrast": CONTRAST, "groupby": "cell_type"}
PANELS = {
    "kang, paired": Panel(kang_paired, BY_TYPE | {"design": "~donor + label", "sample": "donor"}),
    "kang, one condition": Panel(kang, BY_TYPE | {"sample": "donor"}),
    "asd": Panel(asd, BY_TYPE | {"sample": "donor"}),
    "pickrell, four treatments": Panel(treatments, {"reference": ("label", "a")}),
    "pickrell, four groups": Panel(own_samples, BY_TYPE),
    "split tumours": Panel(split_tumours, BY_TYPE | {"sample": "donor"}),
    "split tumours, donors not named": Panel(split_tumours, BY_TYPE),
}


def draw(name: str, signals: str, rng) -> tuple[AnnData, pd.DataFrame]:
    """Return a study with "shared", "unshared" or "no" signals, and genes x contrasts of truth."""
    adata = PANELS[name].samples(rng)
    genes = np.sort(rng.permutation(np.flatnonzero(adata.X.any(axis=0)))[:MOST_GENES])
    obs, later = adata.obs, (adata.obs["label"] != "a").to_numpy()
    by_type = "cell_type" in obs
    contrast = obs["cell_type"].astype(str) if by_type else obs["label"] + "_vs_a"
    names = contrast[later].unique()
    shape = (len(names), len(genes))
    if signals == "shared":
        affected = (rng.random(len(genes)) < SHARE / SHARING_TYPES) & (
            rng.random(shape) < SHARING_TYPES
        )
        effect = affected * rng.normal(0, EFFECT, len(genes)) * rng.lognormal(0, 0.2, shape)
    else:
        effect = (rng.random(shape) < SHARE * (signals != "no")) * rng.normal(0, EFFECT, shape)
    own = pd.DataFrame(effect, names).reindex(contrast, fill_value=0).to_numpy()
    change = own * later[:, None]
    kept = 2 ** (change - (own if by_type else change.max(0)).clip(min=0))
    counts = rng.binomial(adata.X[:, genes].astype(int), kept)
    study = AnnData(counts, obs.copy(), pd.DataFrame(index=adata.var_names[genes]))
    return study[counts.any(1)].copy(), pd.DataFrame(effect.T != 0, study.var_names, names)
