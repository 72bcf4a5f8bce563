"""What the plots and the report both need to know in order to draw a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from netfdr._stored.contrast import Stored
from netfdr._utils.names import EFFECT, squeeze
from netfdr._utils.vocabulary import in_words_of

STRAYS = 3  # at each end of an axis


@dataclass(frozen=True)
class Axis:
    kind: str  # "effect", "weight", "mean" or "expected"
    label: str
    values: np.ndarray
    limits: tuple[float, float] | None = None  # genes beyond these are drawn at them

    @property
    def places(self) -> np.ndarray:
        return np.clip(self.values, *self.limits) if self.limits else self.values

    @property
    def title(self) -> str:
        return f"{self.label} (outliers at the edge)" if self.limits else self.label


def effect_label(stored: Stored) -> str:
    if "tested" in stored.info:
        return stored.info["tested"]["unit"]
    name = str(stored.info.get("effect", "log2FoldChange"))
    key = squeeze(name)
    is_log2 = "log2f" in key or key in ("logfoldchanges", "neglfc", "poslfc")
    return "log2 fold change" if is_log2 else "log fold change" if key in EFFECT[:8] else name


def horizontal_axis(stored: Stored) -> Axis:
    """Choose what to plot p-values against: effects, mean counts, weights, or else chance."""
    effect = stored.effects()
    if np.isfinite(effect).any():
        finite = effect[np.isfinite(effect)]
        limits = _limits(effect[np.isfinite(effect) & stored.table["pvalue"].notna().to_numpy()])
        if limits is None and np.isinf(effect).any():
            margin = np.ptp(finite) / 10
            limits = float(finite.min() - margin), float(finite.max() + margin)
        return Axis("effect", effect_label(stored), effect, limits)
    if "tested" in stored.info and "mean" in stored.extras:
        label = in_words_of(stored.info["tested"].get("feature", ""), "log10 mean count")
        return Axis("mean", label, np.log10(stored.extras["mean"].to_numpy() + 0.1))
    if (weight := stored.table["weight"]).nunique() > 1:
        return Axis("weight", "weight (log scale; 1 is neutral)", weight.to_numpy())
    p = stored.table["pvalue"]
    expected = -np.log10(p.rank(method="first") / (p.count() + 1))
    return Axis("expected", "-log10 p expected by chance", expected.to_numpy())


def _limits(effects: np.ndarray) -> tuple[float, float] | None:
    """Stop a little beyond all but the few most extreme genes, if those lie further out still."""
    if len(effects) < 10 * STRAYS:
        return None
    least, low, high, most = np.sort(effects)[[0, STRAYS, -1 - STRAYS, -1]]
    limits = max(least, low - (high - low) / 4), min(most, high + (high - low) / 4)
    return None if limits == (least, most) or low == high else (float(limits[0]), float(limits[1]))


def across_contrasts(contrasts: Mapping[Any, Stored]) -> pd.DataFrame:
    """Return tested genes x (qvalue, significant or effect, contrast), from a gene's best row."""

    def by_gene(stored: Stored) -> pd.DataFrame:
        table = stored.table.assign(effect=stored.effects())
        table = table.set_axis(table.index.map(str)).dropna(subset="pvalue")
        table = table.sort_values(["qvalue", "pvalue"], kind="stable")
        return table.loc[~table.index.duplicated(), ["qvalue", "significant", "effect"]]

    found = pd.concat({name: by_gene(stored) for name, stored in contrasts.items()}, axis=1)
    return found.swaplevel(axis=1)


def best_connected(links: sparse.csr_array, most: int) -> np.ndarray:
    """Grow from the hub, always by the node that is most strongly tied to those already in."""
    dense = links.toarray()
    degree = dense.sum(0)
    chosen = [int(degree.argmax())]
    while len(chosen) < min(most, len(dense)):
        ties = dense[chosen].sum(0) / np.sqrt(degree + 1e-9)
        ties[chosen] = -1
        chosen.append(int(ties.argmax()))
    return np.array(chosen)


def spread_out(links: sparse.csr_array) -> np.ndarray:
    """Place nodes in the unit disc, linked ones close, and all far enough apart for their names.

    A spring layout is matched to the evenly spaced seeds of a sunflower.
    """
    import networkx as nx

    size = links.shape[0]
    springs = nx.spring_layout(nx.from_scipy_sparse_array(links), weight=None, seed=0)
    angle, radius = np.arange(size) * np.pi * (3 - 5**0.5), np.sqrt((np.arange(size) + 0.5) / size)
    seeds = radius[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    wanted = np.array([springs[node] for node in range(size)])
    return seeds[linear_sum_assignment(cdist(wanted, seeds, "sqeuclidean"))[1]]
