"""Real samples under random labels, with signals planted by thinning. The noise stays real."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from anndata import AnnData

import netfdr as nf
from benchmarks.inputs import data
from benchmarks.inputs.scenarios import neighbourhoods
from netfdr._adjust.checks.inputs import id_frame
from netfdr._adjust.checks.structure import Structure

EFFECT = 0.8  # the standard deviation of the planted log2 fold changes


@dataclass(frozen=True)
class Cohort:
    study: str
    largest: int  # samples that a draw may take
    group: str | None = None  # keep to this one
    pairs: str | None = None  # the column of donors, for a paired design
    human: bool = True  # there is no network for the mouse's ids


# liver_reperfusion and geuvadis were held out of all tuning.
COHORTS = {
    "brca_er": Cohort("brca_er", 68, "ERpos"),
    "pickrell": Cohort("pickrell", 40, "female"),
    "tb_dc": Cohort("tb_dc", 25, "noninf"),
    "bottomly": Cohort("bottomly", 11, "DBA/2J", human=False),
    "asd": Cohort("asd", 21),
    "tb_dc, paired": Cohort("tb_dc", 50, pairs="individual"),
    "kang, paired": Cohort("kang", 12, pairs="donor"),
    "geuvadis": Cohort("geuvadis_sex", 44, "Male"),
    "liver_reperfusion": Cohort("liver_reperfusion", 40, "Bx1"),
}


@dataclass(frozen=True)
class Setting:
    cohort: str
    sizes: tuple[int, int]
    share: float = 0.0  # of the genes that change
    modules: bool = False
    depth: float = 1.0  # of the first group

    def __str__(self) -> str:
        signal = f"{self.share:.0%} {'in modules' if self.modules else 'scattered'}"
        depth = ", a tenth of the depth" * (self.depth < 1)
        return "{} against {}".format(*self.sizes) + f"{depth}, {signal if self.share else 'none'}"

    @property
    def groups(self) -> str:
        return (
            "a tenth of the depth in one" if self.depth < 1 else "{} against {}".format(*self.sizes)
        )


def settings(name: str) -> list[Setting]:
    cohort = COHORTS[name]
    signals = [(0.0, False)] + [
        (share, modules) for share in (0.1, 0.4) for modules in (False, True)[: 1 + cohort.human]
    ]
    sizes = [(n, n) for n in (3, 6, 12, 25) if 2 * n <= cohort.largest]
    uneven = [(sizes[:3][-1], 0.1)] + [((4, 30), 1.0)] * (cohort.largest >= 34 and not cohort.pairs)
    return [Setting(name, size, *signal) for size in sizes for signal in signals] + [
        Setting(name, size, *signal, depth) for size, depth in uneven for signal in signals[:3]
    ]


def network_of(name: str) -> nf.Network | None:
    return data.string_with_ids() if COHORTS[name].human else None


@cache
def samples_of(name: str) -> list[AnnData]:
    """Return the samples of one kind: one set, or one for each cell type."""
    cohort = COHORTS[name]
    adata = data.study(cohort.study)
    adata = adata[adata.obs["group"] == cohort.group] if cohort.group else adata
    kinds = adata.obs.get("cell_type", pd.Series("", adata.obs_names))
    parts = [adata[kinds == kind] for kind in kinds.unique()]
    return [_levelled(part, cohort.pairs) if cohort.pairs else part.copy() for part in parts]


def _levelled(adata: AnnData, pairs: str) -> AnnData:
    """Keep the whole pairs, and thin their real treatment's mean effect away.

    With it, any flip of a few pairs' labels would be partly the real contrast, and no null study.
    """
    obs = adata.obs[adata.obs.groupby(pairs, observed=True)["group"].transform("size") == 2]
    adata = adata[obs.sort_values([pairs, "group"]).index].copy()
    shares = (adata.X / adata.X.sum(1, keepdims=True)).reshape(-1, 2, adata.n_vars).mean(0)
    kept = (shares.min(0) / shares.clip(min=1e-30))[np.arange(adata.n_obs) % 2]
    adata.X = np.random.default_rng(0).binomial(adata.X.astype(int), kept)
    return adata


@cache
def _modules(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return each gene's node, and the nodes of the modules that signals may fall in."""
    network = data.string_with_ids()
    node = Structure(network).place(id_frame(samples_of(name)[0].var_names, None)).node
    return node, _neighbourhoods()


@cache
def _neighbourhoods() -> np.ndarray:
    return neighbourhoods(data.string_with_ids(), np.random.default_rng(0), 300).T


def chances(setting: Setting, genes: np.ndarray, rng) -> np.ndarray:
    """Give 0.7 to the genes of one module after another, and 0.02 to the rest, up to the share."""
    if not setting.modules:
        return np.full(len(genes), setting.share)
    node, modules = _modules(setting.cohort)
    chance = np.full(len(genes), 0.02)
    for members in rng.permutation(modules):
        chance[np.isin(node[genes], members)] = 0.7
        if chance.mean() >= setting.share:
            break
    return chance


def draw(setting: Setting, rng, most_genes: int | None = None) -> AnnData:
    """Make one study, with the truth in `.var`: `is_signal`, and the log2 fold `change`."""
    paired, total = bool(COHORTS[setting.cohort].pairs), sum(setting.sizes)
    kinds = [one for one in samples_of(setting.cohort) if one.n_obs >= total]
    pool = kinds[rng.integers(len(kinds))]
    if paired:
        first = 2 * rng.permutation(pool.n_obs // 2)[: total // 2] + rng.integers(
            2, size=total // 2
        )
        rows = np.r_[first, first ^ 1]
    else:
        rows = rng.permutation(pool.n_obs)[:total]
    genes = np.sort(rng.permutation(np.flatnonzero(pool.X.any(axis=0)))[:most_genes])
    tested = np.repeat([False, True], setting.sizes)
    truth = rng.random(len(genes)) < chances(setting, genes, rng)
    change = truth * rng.normal(0, EFFECT, len(genes))
    kept = 2 ** np.where(tested[:, None], change, -change).clip(max=0)
    kept[~tested] *= setting.depth
    obs = pd.DataFrame({"label": np.where(tested, "b", "a")}, pool.obs_names[rows])
    if paired:
        obs["donor"] = [f"d{row // 2}" for row in rows]
    var = pd.DataFrame({"is_signal": truth, "change": change}, pool.var_names[genes])
    return AnnData(rng.binomial(pool.X[rows][:, genes].astype(int), kept), obs, var)
