"""Why a gene was called, or was not."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._adjust.checks.structure import Structure
from netfdr._adjust.outcome.gains import PARTS
from netfdr._adjust.result import Result
from netfdr._stored.contrast import Stored
from netfdr._stored.read import contrast_names, read_stored
from netfdr._utils.errors import InputError
from netfdr.kernels._base import Kernel
from netfdr.kernels._graph import diffusion

MOST_LENDERS = 5


@dataclass(frozen=True)
class Explanation:
    """What `explain` returns. Print it for a summary.

    Attributes
    ----------
    gene : str
        The gene's id in the input.
    pvalue, qvalue, prior_null, lfdr, lfdr_marginal : float
        Its results.
    prior_null_marginal : float
        Its prior without the network.
    neighbors : pandas.DataFrame
        The genes that did most to move its prior the way that it went. `influence` is a gene's
        part in the log odds of a signal, before these level off; above 0 it speaks for a signal.
        `edge_weight` is 0 for a gene that acts through others. The table is empty where the
        network played no part.
    weight : float
        Its weight in the weighted rule, where 1 is neutral. NaN for results of format 1.
    steps : pandas.Series
        Its q-value from BH, and then as each part of the method is added: the share of nulls, the
        direction, the covariates, the evidence, the other contrasts and the network. A step before
        the last counts as no worse than BH, so that the next gets no credit for making up its loss.
    evidence : dict
        Its p-value or score in each piece of evidence; NaN where that lacks the gene.
    prior_null_plain : float
        Its prior without the network, the evidence and the other contrasts.
    lenders : pandas.DataFrame
        The other contrasts, from the one that lent most to this one's weights: each one's `share`,
        and this gene's `effect` and `pvalue` there. The table is empty where nothing was lent.
    """

    gene: str
    pvalue: float
    qvalue: float
    prior_null: float
    prior_null_marginal: float
    lfdr: float
    lfdr_marginal: float
    neighbors: pd.DataFrame
    weight: float = np.nan
    steps: pd.Series = field(default_factory=pd.Series)
    evidence: dict[str, float] = field(default_factory=dict)
    prior_null_plain: float = np.nan
    lenders: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        if np.isnan(self.pvalue):
            return (
                f"{self.gene} was not tested: it has no p-value, as with too few reads or values."
            )
        lines = [
            f"{self.gene}: p = {self.pvalue:.3g}, q = {self.qvalue:.3g}"
            + ("" if np.isnan(self.weight) else f", weight = {self.weight:.3g}"),
            "q-value, as each part is added: "
            + "; ".join(f"{PARTS[part]} {q:.3g}" for part, q in self.steps.items()),
            *(f"In the evidence {name!r}: {value:.3g}" for name, value in self.evidence.items()),
            f"Prior chance of the null: {self.prior_null:.3g} with the network,"
            f" {self.prior_null_marginal:.3g} without"
            + f", {self.prior_null_plain:.3g} without the evidence too"
            * bool(self.evidence),
            f"Local FDR: {self.lfdr:.3g} with the network, {self.lfdr_marginal:.3g} without",
            (
                self.neighbors.to_string(float_format="{:.3g}".format)
                if len(self.neighbors)
                else "The network did not move it."
            ),
        ]
        if len(self.neighbors):
            lines.append(
                "Above 0 speaks for a signal. Its degree and unlisted neighbours count too."
            )
        if len(self.lenders):
            table = self.lenders.head(MOST_LENDERS).to_string(float_format="{:.3g}".format)
            lines += ["In the contrasts that lent most:", table]
        return "\n".join(lines)


def explain(
    adata: AnnData | Result,
    gene: str,
    *,
    n_neighbors: int = 10,
    group: str | None = None,
    structure: Any = None,
    key: str = "netfdr",
) -> Explanation:
    """Show a gene's results with and without the network and the evidence, and who moved them.

    Parameters
    ----------
    adata
        An annotated AnnData, or a `Result`.
    gene
        Its id in the input, or its name in the network. Of several probes, the one with the
        least p-value is explained.
    n_neighbors
        How many genes to list.
    group
        The contrast, where there are several.
    structure
        The kernel of the run, if it was your own: an AnnData stores only networks.
    key
        The `key_added` of the run.
    """
    stored = read_stored(adata, key, group)
    row = stored.row_of(gene)
    table = stored.table
    neighbors = pd.DataFrame(columns=["influence", "edge_weight", "pvalue", "significant"])
    if "pull" in stored.fit and table["in_network"].iloc[row]:
        neighbors = _neighbors(stored, _kernels(adata, stored, structure), row, n_neighbors)
    names = ["pvalue", "qvalue", "prior_null", "lfdr", "lfdr_marginal", "weight"]
    numbers = table[names].iloc[row].to_dict()
    extras = stored.extras.iloc[row]
    marginal = float(extras["prior_null_marginal"])
    sources = stored.info.get("evidence", {}).get("names", ())
    return Explanation(
        gene=str(table.index[row]),
        prior_null_marginal=marginal,
        neighbors=neighbors,
        steps=stored.steps().iloc[row].rename("qvalue"),
        evidence={str(name): float(extras[f"evidence_{i}"]) for i, name in enumerate(sources)},
        prior_null_plain=float(extras.get("prior_null_plain", marginal)),
        lenders=_lenders(adata, key, stored, row),
        **numbers,
    )


def _lenders(adata: AnnData | Result, key: str, stored: Stored, row: int) -> pd.DataFrame:
    record = stored.info.get("sharing", {})
    if not record.get("used"):
        return pd.DataFrame(columns=["share", "effect", "pvalue"])
    found = pd.DataFrame({"share": record["shares"]}, record["lenders"])
    found[["effect", "pvalue"]] = np.nan
    for name in found.index.intersection(contrast_names(adata, key)):
        other = read_stored(adata, key, name)
        effect, p = other.effects()[row], other.table["pvalue"].iloc[row]
        found.loc[name, ["effect", "pvalue"]] = effect, p
    return found


def _kernels(source: Any, stored: Stored, given: Any) -> list[Kernel]:

    if hasattr(source, "_state"):
        return source._state.structure.kernels
    if "diffusion_betas" in stored.shared:
        betas = stored.shared["diffusion_betas"]
        return [diffusion(stored.network, beta, unit_diagonal=True) for beta in betas]
    kernels = [] if given is None else Structure(given).kernels
    labels = stored.info["network"]["cross_validation"]["kernels"]
    if [kernel.label for kernel in kernels] != list(labels):
        raise InputError(
            "The run used a kernel of your own, which is not stored. Pass the same one as"
            " structure=."
        )
    return kernels


def _neighbors(stored: Stored, kernels: list[Kernel], row: int, count: int) -> pd.DataFrame:
    node = stored.extras["node"].iloc[row]
    moved = stored.extras["prior_null_marginal"].iloc[row] - stored.table["prior_null"].iloc[row]
    placed, pull = stored.fit["placed"], stored.fit["pull"]
    hub = stored.fit["hub"][placed == node][0]
    influence = np.zeros(kernels[0].shape[0])
    for k, kernel in enumerate(kernels):
        source = np.bincount(placed, pull[:, k, 0] + hub * pull[:, k, 1], len(influence))
        influence += kernel.columns(np.array([node]))[:, 0] * source
    influence[node] = 0
    # Where most neighbours are hits, each adds little, and the few that are not stand out.
    order = np.lexsort((-abs(influence), influence * moved < 0, influence == 0))
    top = order[: min(count, np.count_nonzero(influence))]
    top = top[np.argsort(-abs(influence[top]), kind="stable")]
    genes = stored.by_node().reindex(top)
    has_graph = "adjacency" in stored.shared
    columns = {
        "influence": influence[top],
        "edge_weight": stored.network.adjacency[[node]].toarray()[0, top] if has_graph else np.nan,
        "pvalue": genes["pvalue"].to_numpy(),
        "significant": genes["significant"].eq(True).to_numpy(),
    }
    names = stored.network.nodes[top] if has_graph else genes["gene"]
    return pd.DataFrame(columns, pd.Index(names, name="gene"))
