"""One contrast's results, as plots, explanations and the report see them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netfdr._adjust.outcome.gains import BH, PARTS, baseline_label
from netfdr._network.network import Network
from netfdr._records.columns import COLUMNS, columns_of, in_files
from netfdr._records.tested import LONE, Name
from netfdr._stored.study import StudyRecord
from netfdr._utils.errors import InputError, examples

_VERSION = re.compile(r"(?<=\d{6})\.\d[\d_]*$")  # of an accession, such as Ensembl's


@dataclass(frozen=True)
class Stored:
    """One contrast, read back."""

    table: pd.DataFrame  # the result columns
    extras: pd.DataFrame  # the node, what the input had beside p-values, and steps of the fit
    info: Any  # an `Info`, of this or an earlier format
    fit: Mapping[str, Any]  # this contrast's part of the fit record
    shared: Mapping[str, Any]  # the whole fit record
    genes: pd.DataFrame  # each row's `symbol` and `description`, or NaN
    name: Name = LONE
    study: StudyRecord | None = None  # that gave the p-values, unless it was replaced since

    @cached_property
    def network(self) -> Network:
        if "adjacency" not in self.shared:
            raise InputError(
                "These results were not made with a network. Run netfdr.tl.netfdr with one."
            )
        return Network(self.shared["adjacency"], self.shared["nodes"])

    def names(self) -> pd.Index:
        """Name each row by its symbol, or else by its id."""
        symbols = self.genes["symbol"]
        return pd.Index(np.where(symbols.notna(), symbols, self.table.index.map(str)), object)

    def network_genes(self) -> np.ndarray:
        """Name each row as the network does, or by ""."""
        if "nodes" not in self.shared:
            return np.where(self.extras["node"] >= 0, self.table.index.map(str), "")
        return np.append(self.shared["nodes"], "")[self.extras["node"]]

    def for_files(self) -> pd.DataFrame:
        """Return the adjustment's columns, and what describes the genes."""
        names, versus = self.network_genes(), self.versus_baseline()
        genes = {name: column.to_numpy(object) for name, column in self.genes.items()}
        return self.table.assign(network_gene=names, versus_baseline=versus, **genes)

    def of_test(self) -> dict[str, np.ndarray]:
        """Return the columns of the test that gave the p-values, as far as they are known."""
        found = {x.name: self.extras[x.role].to_numpy() for x in COLUMNS if x.role in self.extras}
        others = self.study.other_columns(self.name) if self.study else {}  # for older results
        for name in map(in_files, columns_of("test")):
            if (values := self.extras.get(name, others.get(name))) is not None:
                found[name] = np.asarray(values)
        return found

    @property
    def baseline(self) -> str:
        return baseline_label(str(self.info.get("baseline", {}).get("name", BH)))

    def versus_baseline(self) -> np.ndarray:
        """Label the rows as gained, lost, shared or "", against the input's own calls or BH's."""
        called = self.table["significant"].to_numpy()
        counted = self.table["pvalue"].notna() | ("chance" in self.info)
        before = self.extras.get("adjusted", self.extras["qvalue_bh"]) <= self.info["fdr"]
        kinds = np.array(["", "gained", "lost", "shared"], object)
        return kinds[called + 2 * (before.to_numpy() & counted.to_numpy())]

    def signs(self) -> np.ndarray:
        """Return 1 for up, -1 for down, and 0 where the input does not say."""
        if "direction" in self.table:
            direction = self.table["direction"].to_numpy(object)
            return np.select([direction == "up", direction == "down"], [1, -1])
        return np.sign(np.nan_to_num(self.effects())).astype(int)

    def effects(self) -> np.ndarray:
        """Return the input's effects, or the tested one where that goes the other way; or NaN."""
        effect = np.asarray(self.extras.get("effect", np.full(len(self.table), np.nan)))
        if "lfc_disagrees" not in self.table:
            return effect
        return np.where(self.table["lfc_disagrees"], self.extras["tested_effect"], effect)

    def steps(self) -> pd.DataFrame:
        """Return the q-values from BH, and as each part of the method is added."""
        parts = [part for part in PARTS if part in self.info.get("gains", ["bh", "network"])]
        parts = [*(x for x in parts[:-1] if f"qvalue_{x}" in self.extras), parts[-1]]
        bh, answer = self.extras["qvalue_bh"].to_numpy(), self.table["qvalue"].to_numpy()
        earlier = {x: np.minimum(self.extras[f"qvalue_{x}"].to_numpy(), bh) for x in parts[:-1]}
        return pd.DataFrame(earlier | {parts[-1]: answer})

    def row_of(self, gene: object) -> int:
        """Find a gene by id or by name; of several rows, take that with the least p-value."""
        ids = self.table.index.map(str)
        for labels in (ids, self.names(), self.network_genes()):
            if (rows := np.flatnonzero(labels == str(gene))).size:
                break
        else:
            rows = np.flatnonzero(
                ids.str.replace(_VERSION, "", regex=True) == _VERSION.sub("", str(gene))
            )
        if rows.size and str(gene):
            return int(rows[np.argsort(self.table["pvalue"].to_numpy()[rows])[0]])
        near = get_close_matches(str(gene).upper(), list(self.names()), cutoff=0.7)
        known = examples(near or self.table.index)
        raise InputError(f"There is no gene {gene!r} in these results. They have {known}.")

    def rows_of(self, genes: str | Iterable[object]) -> np.ndarray:
        wanted = [genes] if isinstance(genes, str) else genes
        return np.array(list(dict.fromkeys(map(self.row_of, wanted))), int)

    def ranked(self) -> np.ndarray:
        """List the rows from the strongest: the calls first, and each part by its p-values."""
        strength = -np.abs(self.table.get("z", self.effects()))  # where p-values tie, as at 0
        return np.lexsort((strength, self.table["pvalue"], ~self.table["significant"]))

    def top_calls(self, most: int) -> dict[str, np.ndarray]:
        """Return the rows of the strongest calls that go "up" and "down", or else are "called"."""
        rows, signs = self.ranked()[: self.table["significant"].sum()], self.signs()
        ways = {"up": 1, "down": -1, "called": 0}
        found = {way: rows[signs[rows] == sign][:most] for way, sign in ways.items()}
        return {way: some for way, some in found.items() if len(some)}

    def by_node(self) -> pd.DataFrame:
        """Index the tested genes by node; of several rows, a called one with the least p-value."""
        extras = {x: self.extras[x].to_numpy() for x in ("node", "effect") if x in self.extras}
        table = self.table.assign(gene=self.table.index.map(str), **extras, sign=self.signs())
        table = table.reset_index(drop=True).loc[table["in_network"].to_numpy()]
        table = table.sort_values(["significant", "pvalue"], ascending=[False, True])
        return table.drop_duplicates("node").set_index("node")
