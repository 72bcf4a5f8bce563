"""The data that the page explores: JSON, compressed, and cut to a size limit."""

import base64
import gzip
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netfdr._adjust.outcome.gains import PARTS
from netfdr._network.network import Network
from netfdr._records.tested import Name
from netfdr._stored.contrast import Stored
from netfdr._utils.errors import InputError, warn
from netfdr.get._drawing import best_connected, horizontal_axis, spread_out
from netfdr.get._modules import GeneSets, find_modules

LONGEST_ID = 60
MOST_EDGES = 1_000_000
MOST_MODULES, MOST_DRAWN = 40, 40
MOST_EVIDENCE = 6
BYTES_PER_ROW = 12  # at the least, so that a contrast which cannot fit is not packed to find out
KINDS = ["", "shared", "gained", "lost"]


@dataclass(frozen=True)
class Packed:
    text: str
    rows: int  # of the tests, those with the least q-values


class Payload:
    """Every contrast first gets its strongest genes. Then, in turn, they get all of them.

    `modules` says whether to describe groups of called genes, and `sets` name those.
    """

    def __init__(
        self, contrasts: Mapping[Name, Stored], room: int, modules: bool, sets: GeneSets | None
    ) -> None:
        self._with_modules, self._sets = modules, sets
        first = next(iter(contrasts.values()))
        self.nodes, self.graph = pack(_nodes(first)), pack(_graph(first))
        nothing = pack(None)
        if len(self.nodes) > room / 4:
            self.nodes = self.graph = nothing
        if len(self.graph) > room / 2:
            self.graph = nothing
        self._has_nodes, self.has_graph = self.nodes != nothing, self.graph != nothing
        room -= len(self.nodes) + len(self.graph)
        self.contrasts: dict[Name, Packed] = {}
        many = len(contrasts) > 1
        for name, stored in contrasts.items() if many else ():
            share = room // (2 * len(contrasts))
            self.contrasts[name] = self._fitted(stored, share, min(share // 40, 2000))
        room -= sum(len(one.text) for one in self.contrasts.values())
        for name, stored in contrasts.items():
            before, tests = self.contrasts.get(name, Packed("", 0)), stored.info["n_tests"]
            room += len(before.text)
            if before.rows < tests and (not many or tests * BYTES_PER_ROW * 4 < room):
                self.contrasts[name] = self._fitted(stored, room, room // BYTES_PER_ROW)
            room -= len(self.contrasts[name].text)

    def _fitted(self, stored: Stored, room: int, rows: int) -> Packed:
        rows = min(rows, stored.info["n_tests"])
        whole = rows == stored.info["n_tests"]
        while len(text := pack(self._contrast(stored, rows, whole))) > room and rows:
            rows, whole = int(0.9 * rows * room / len(text)), False
        return Packed(text, rows)

    def _contrast(self, stored: Stored, count: int, whole: bool) -> dict[str, Any]:
        table, extras, versus = stored.table, stored.extras, stored.versus_baseline()
        untested = table["pvalue"].isna()
        rows = np.lexsort((table["pvalue"], table["qvalue"], versus == "", untested))[:count]
        rows = rows[np.argsort(table["pvalue"].to_numpy()[rows], kind="stable")]
        axis, steps = horizontal_axis(stored), stored.steps()
        node = extras["node"].to_numpy()[rows] if self._has_nodes else np.full(count, -1)
        ids, names = table.index[rows].map(str), stored.names()
        evidence = list(stored.info.get("evidence", {}).get("names", ()))[:MOST_EVIDENCE]
        numbers = {
            "p": table["pvalue"],
            "q": table["qvalue"],
            "before": extras.get("adjusted", extras["qvalue_bh"]),
            "lfdr": table["lfdr"],
            "weight": table["weight"],
            "x": axis.values,
        }
        data = {name: rounded(np.asarray(values)[rows]) for name, values in numbers.items()}
        # An id that is its node's name is sent once, with the nodes.
        data["ids"] = ids.str[:LONGEST_ID].where((node < 0) | (ids != names[rows]), "").tolist()
        symbols = pd.Index(extras.get("symbol", names))[rows].fillna("").map(str)
        data |= {
            "symbols": symbols.str[:LONGEST_ID].where(symbols != names[rows], "").tolist(),
            "node": node.tolist(),
            "skipped": (ranks(stored)[rows] - np.arange(count)).tolist(),
            "kind": pd.Categorical(versus[rows], KINDS).codes.tolist(),
            "sign": stored.signs()[rows].tolist(),
            "step": _deciding_step(steps.iloc[rows] <= stored.info["fdr"]).tolist(),
        }
        shared = stored.info.get("sharing", {}).get("used")
        used = bool(stored.info.get("network", {}).get("used"))
        has_modules = whole and self.has_graph and self._with_modules
        return {
            "genes": data,
            "axis": {"kind": axis.kind, "label": axis.label[:LONGEST_ID], "limits": axis.limits},
            "baseline": stored.baseline[:LONGEST_ID],
            "steps": [PARTS[part] for part in steps],
            "evidence": [
                [name[:LONGEST_ID], rounded(extras[f"evidence_{i}"].to_numpy()[rows])]
                for i, name in enumerate(evidence)
            ],
            "lent": rounded(extras["lent"].to_numpy()[rows], 2) if shared else None,
            "shrunk": _shrunk(stored, rows) if "lfc_low" in table else None,
            "hasNetwork": "network" in stored.info,
            "curves": stored.info["discoveries_by_level"],
            "histogram": np.histogram(table["pvalue"].dropna(), 20, (0, 1))[0].tolist(),
            "networkUsed": used,
            "influence": _influence(stored) if whole and self.has_graph and used else None,
            "modules": self._modules(stored) if has_modules else None,
        }

    def _modules(self, stored: Stored) -> dict[str, Any]:
        try:
            found = find_modules(stored, 3, gene_sets=self._sets)
        except InputError as error:  # names are not worth losing the results for
            warn(str(error))
            self._sets, found = None, find_modules(stored, 3)
        network, listed = stored.network, []
        for module in found.head(MOST_MODULES).itertuples():
            nodes = network.nodes.get_indexer(module.genes)
            listed.append(
                {
                    "name": module.name[: 2 * LONGEST_ID],
                    "leading": module.hub[:LONGEST_ID],
                    "overlap": int(getattr(module, "overlap", 0)),
                    "nodes": nodes.tolist(),
                    **drawing(network, nodes),
                }
            )
        return {"listed": listed, "total": len(found)}


def _shrunk(stored: Stored, rows: np.ndarray) -> dict[str, str]:
    """To save room, only calls get their intervals. `other` is a fold change of the other sign."""
    table = stored.table.assign(other=stored.extras.get("effect", np.nan)).iloc[rows]
    names = {"mean": "log2FoldChange_shrunk", "low": "lfc_low", "high": "lfc_high"}
    found = {key: table[name].where(table["significant"]) for key, name in names.items()}
    found["other"] = table["other"].where(table["lfc_disagrees"] & table["significant"])
    return {key: rounded(values.to_numpy()) for key, values in found.items()}


def drawing(network: Network, nodes: np.ndarray) -> dict[str, list]:
    """Choose the nodes to draw, and their places."""
    drawn = nodes[best_connected(network.adjacency[nodes][:, nodes], MOST_DRAWN)]
    points = spread_out(network.adjacency[drawn][:, drawn])
    return {"drawn": drawn.tolist(), "points": points.round(2).tolist()}


def ranks(stored: Stored) -> np.ndarray:
    """Rank the rows by their p-values, which is how the page finds a gene's counts."""
    return np.argsort(np.argsort(stored.table["pvalue"].to_numpy(), kind="stable"))


def _deciding_step(called: pd.DataFrame) -> np.ndarray:
    """Return the step from which on a gene's call, or the lack of one, no longer changes."""
    values = called.to_numpy()
    settled = np.logical_and.accumulate((values == values[:, -1:])[:, ::-1], axis=1)
    return values.shape[1] - settled.sum(1)


def _nodes(stored: Stored) -> list[str] | None:
    return (
        [name[:LONGEST_ID] for name in stored.shared["nodes"]] if "nodes" in stored.shared else None
    )


def _graph(stored: Stored) -> dict[str, Any] | None:
    """Give each edge once, with what the page needs to rebuild a column of each kernel."""
    shared = stored.shared
    if "diffusion_diagonals" not in shared or shared["adjacency"].nnz > MOST_EDGES:
        return None
    upper = sparse.csr_array(shared["adjacency"]).sorted_indices()
    return {
        "counts": np.diff(upper.indptr).tolist(),
        "steps": np.diff(upper.indices, prepend=0).tolist(),
        "weights": np.ceil(100 * upper.data / upper.data.max(initial=1e-300)).astype(int).tolist(),
        "betas": list(shared["diffusion_betas"]),
        "scales": [rounded(row.clip(min=1e-12) ** -0.5) for row in shared["diffusion_diagonals"]],
    }


def _influence(stored: Stored) -> dict[str, Any] | None:
    """Sum `Calibrated.influence` by node."""
    if "pull" not in stored.fit:
        return None
    placed, size = stored.fit["placed"], len(stored.shared["nodes"])
    degree = np.zeros(size)
    degree[placed] = stored.fit["hub"]
    sums = [
        [rounded(np.bincount(placed, part, size), 2) for part in kernel.T]
        for kernel in stored.fit["pull"].transpose(1, 0, 2)
    ]
    return {"logDegree": rounded(degree, 2), "sources": sums}


def rounded(values: np.ndarray, digits: int = 3) -> str:
    """Write numbers as text, which the page splits: JSON has no NaN."""
    return " ".join(map(f"%.{digits}g".__mod__, values.tolist()))


def pack(data: Any) -> str:
    text = json.dumps(data, separators=(",", ":")).encode()
    return base64.b64encode(gzip.compress(text, 4, mtime=0)).decode()
