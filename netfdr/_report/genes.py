"""The genes of the page, and their results in each contrast."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from netfdr._adjust.outcome.gains import BH, PARTS
from netfdr._records.columns import columns_of
from netfdr._records.tested import DISCORDANCE, Name
from netfdr._report.packing import LONGEST_NAME, numbers, pack, steps
from netfdr._stored.contrast import Stored
from netfdr._utils.names import free_name, shortened
from netfdr.get._drawing import horizontal_axis

KINDS = ["", "shared", "gained", "lost"]
MOST_EVIDENCE = 6
ALL_DIGITS, DIGITS_OF_CALLS, DIGITS_OF_OTHERS = 9, 5, 4  # the last two where room is short
MOST_BYTES, LEAST_BYTES = 100, 12  # of a row, with its share of all else


class Genes:
    """Numbers the genes of all contrasts, and packs the contrasts' rows in their order of need."""

    def __init__(self, contrasts: Mapping[Name, Stored]) -> None:
        self._contrasts = list(contrasts.values())
        self._table, found = _union(self._contrasts)
        self.number = dict(zip(contrasts, found, strict=True))  # of each row's gene
        rows = pd.concat(map(_rows, self._contrasts, found), keys=range(len(found)))
        rows = rows.rename_axis(["contrast", "row"]).reset_index()
        by_gene = rows.sort_values(["is_other", "rank"], kind="stable")["gene"].unique()
        self.strongest = np.asarray(by_gene)
        # A gene that is strong anywhere is wanted in every contrast.
        need = np.minimum(rows["rank"], pd.Index(by_gene).get_indexer(rows["gene"]))
        self._rows = rows.iloc[
            np.argsort(need.where(rows["is_other"], rows["rank"]), kind="stable")
        ]
        self._is_packed = np.zeros(len(self._table), bool)

    def pack_calls(self, room: int) -> str:
        """Take the called and the lost genes."""
        return self._fitted(self._rows[~self._rows["is_other"]], room, DIGITS_OF_CALLS)

    def pack_others(self, room: int) -> str:
        return self._fitted(self._rows[self._rows["is_other"]], room, DIGITS_OF_OTHERS)

    def _fitted(self, rows: pd.DataFrame, room: int, fewest_digits: int) -> str:
        digits = ALL_DIGITS if len(self._rows) * MOST_BYTES <= room else fewest_digits
        rows = rows.head(max(room, 0) // LEAST_BYTES)
        while len(text := pack(self._part(rows, digits))) > room and len(rows):
            if digits == fewest_digits:
                rows = rows.head(int(0.97 * len(rows) * max(room, 0) / len(text)))
            digits = fewest_digits
        self._is_packed[rows["gene"]] = True
        return text

    def _part(self, rows: pd.DataFrame, digits: int) -> dict[str, Any]:
        new = np.unique(rows["gene"][~self._is_packed[rows["gene"]]])
        genes: dict[str, Any] = {x: y.tolist() for x, y in self._table.iloc[new].items()}
        results = [
            {"contrast": number, "gene": steps(own["gene"].to_numpy())}
            | _results(self._contrasts[number], own["row"].to_numpy(), digits)
            for number, own in rows.sort_values("gene").groupby("contrast")
        ]
        return {"genes": genes | {"number": steps(new)}, "results": results, "digits": digits}


def _union(contrasts: list[Stored]) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """Return each gene once, and where each contrast's rows are among them."""
    first = contrasts[0]
    if all(
        x.table.index.equals(first.table.index) and x.genes.equals(first.genes) for x in contrasts
    ):
        return _described(first), [np.arange(len(first.table))] * len(contrasts)
    tables = list(map(_described, contrasts))
    whole = pd.concat(x.assign(copy=x.groupby(["id", "symbol"]).cumcount()) for x in tables)
    number = whole.groupby(["id", "symbol", "copy"], sort=False).ngroup().to_numpy()
    distinct = whole.iloc[np.unique(number, return_index=True)[1]].drop(columns="copy")
    return distinct, np.split(number, np.cumsum(list(map(len, tables)))[:-1])


def _described(stored: Stored) -> pd.DataFrame:
    """Leave a name blank where the one before it says the same."""
    ids, names, aliases = stored.table.index.map(str), stored.names(), stored.network_genes()
    texts = {
        "id": ids,
        "symbol": np.where(names == ids, "", names),
        "alias": np.where(aliases == names, "", aliases),
        "description": stored.genes["description"].fillna(""),
    }
    table = pd.DataFrame({name: shortened(x, 2 * LONGEST_NAME) for name, x in texts.items()})
    return table.assign(node=stored.extras["node"].to_numpy())


def _rows(stored: Stored, gene: np.ndarray) -> pd.DataFrame:
    is_other = stored.versus_baseline() == ""
    rows = pd.DataFrame({"gene": gene, "rank": np.argsort(stored.ranked()), "is_other": is_other})
    return rows[stored.table["pvalue"].notna().to_numpy() | ~is_other]


def _results(stored: Stored, rows: np.ndarray, digits: int) -> dict[str, Any]:
    table, extras, versus = stored.table, stored.extras, stored.versus_baseline()[rows]
    exact = {name: table[name] for name in ("pvalue", "qvalue", "lfdr", "weight")}
    exact["before"] = extras.get("adjusted", extras["qvalue_bh"])
    exact |= {name: extras[name] for name in ("effect", "mean") if name in extras}
    rough = {f"evidence{i}": extras[f"evidence_{i}"] for i in range(len(_evidence(stored)))}
    if "lfc_low" in table:
        rough["tested"] = extras["tested_effect"].where(table["lfc_disagrees"].to_numpy())
        names = {"shrunk": "log2FoldChange_shrunk", "low": "lfc_low", "high": "lfc_high"}
        exact |= {x: table[name] for x, name in names.items() if (versus != "").any()}
    if stored.info.get("sharing", {}).get("used"):
        rough["lent"] = extras["lent"]
    if stored.info.get("network", {}).get("used"):
        rough |= {"prior": 1 - table["prior_null"], "plain": 1 - extras["prior_null_marginal"]}
    if (axis := horizontal_axis(stored)).kind == "expected":
        rough["expected"] = axis.values
    found = {name: numbers(np.asarray(x)[rows], digits) for name, x in exact.items()}
    found |= {name: numbers(np.asarray(x)[rows]) for name, x in rough.items()}
    codes = {
        "kind": pd.Categorical(versus, KINDS).codes,
        "sign": stored.signs()[rows],
        "step": _deciding_step(stored.steps().iloc[rows] <= stored.info["fdr"]),
    }
    if (versus == "lost").any() and "lost" in stored.info.get("chance", ()) and stored.study:
        noise = stored.study.noise(stored.name)
        codes |= {"why": noise.discordance[rows] * (versus == "lost")} if noise else {}
    return {"numbers": found, "codes": {name: x.tolist() for name, x in codes.items()}}


def _deciding_step(called: pd.DataFrame) -> np.ndarray:
    """Return the step from which on a gene's call, or the lack of one, no longer changes."""
    values = called.to_numpy()
    settled = np.logical_and.accumulate((values == values[:, -1:])[:, ::-1], axis=1)
    return values.shape[1] - settled.sum(1)


def _evidence(stored: Stored) -> list[str]:
    names = stored.info.get("evidence", {}).get("names", ())
    return shortened(names[:MOST_EVIDENCE], LONGEST_NAME)


def _baseline_column(name: str) -> str:
    return "qvalue_bh" if name == BH else free_name(name, columns_of("adjustment"))[:LONGEST_NAME]


def describe_contrast(stored: Stored, say: Callable[[str], str]) -> dict[str, Any]:
    """Return what the scripts need to know of a contrast as a whole."""
    info, axis, versus = stored.info, horizontal_axis(stored), stored.versus_baseline()
    curves = {x: np.asarray(y).tolist() for x, y in sorted(info["discoveries_by_level"].items())}
    return {
        "fdr": float(info["fdr"]),
        "nCalledOrLost": int((versus != "").sum()),
        "nOthers": int(stored.table["pvalue"][versus == ""].count()),
        "isSubset": bool(stored.table["pvalue"].count() < info["n_tests"]),
        "axis": {"kind": axis.kind, "label": axis.label[:LONGEST_NAME], "limits": axis.limits},
        "effectColumn": str(info.get("effect", "log2FoldChange"))[:LONGEST_NAME],
        "meanIsCounts": "tested" in info or "baseMean" in list(info["covariates"]),
        "baseline": stored.baseline[:LONGEST_NAME],
        "baselineColumn": _baseline_column(str(info["baseline"]["name"])),
        "weighedByDirection": "direction" in list(info["used"]),
        "isRobust": info.get("chance", {}).get("test") == "robust",
        "steps": [say(PARTS[part]) for part in stored.steps()],
        "reasons": list(map(say, DISCORDANCE.values())),
        "evidence": _evidence(stored),
        "hasNetwork": "network" in info,
        "networkHelped": bool(info["gains"].get("network", 0) > 0),
        "curves": curves,
        "histogram": np.histogram(stored.table["pvalue"].dropna(), 20, (0, 1))[0].tolist(),
    }
