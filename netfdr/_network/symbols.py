"""The symbol and the description of each gene."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netfdr._network.matching import UNLINKED, Matcher
from netfdr._utils.names import named, symbol_column

_ACCESSION = re.compile(r"(\d+\.)?ENS[A-Z]*\d{6}.*|[\d.]+")
DESCRIPTIONS = ("description", "genedescription")


@dataclass(frozen=True)
class KnownGenes:
    """What a network's source says of genes, whether or not they have a link."""

    descriptions: pd.Series = field(default_factory=lambda: pd.Series(dtype=object))  # by symbol
    # The other ids of the genes without a link, as `alias -> position in descriptions`.
    unlinked: pd.Series = field(default_factory=lambda: pd.Series(dtype=np.int64))

    def symbols(self, ids: pd.DataFrame, node: np.ndarray, nodes: pd.Index) -> pd.Series:
        """Name the rows that the network matched, as its source does."""
        found = np.append(nodes.map(str).to_numpy(object), None)[node.clip(min=-1)]
        rows, genes = np.flatnonzero(node == UNLINKED), self.descriptions.index
        if len(rows) and len(genes):
            matcher = Matcher(genes, self.unlinked, np.ones(len(genes), bool))
            found[rows] = np.append(genes, None)[matcher.best(ids.iloc[rows]).clip(min=-1)]
        return _without_accessions(pd.Series(found, dtype=object))


def own_annotation(table: pd.DataFrame) -> pd.DataFrame:
    """Take the `symbol` and `description` that a table of genes has itself, by position."""
    table = table.loc[:, ~table.columns.duplicated()]
    description = next(iter(named(table, DESCRIPTIONS)), None)
    columns = {"symbol": symbol_column(table), "description": description}
    found = {role: _as_text(table[name]) for role, name in columns.items() if name is not None}
    return pd.DataFrame(found, pd.RangeIndex(len(table)))


def annotate_genes(
    ids: pd.DataFrame, own: pd.DataFrame, theirs: pd.Series, known: KnownGenes
) -> pd.DataFrame:
    """Put the user's own words first, and a network's after. What neither knows is NaN.

    A column of ids holds the user's symbols if it mostly agrees with the network's, `theirs`.
    """
    symbols = [_without_accessions(own["symbol"])] if "symbol" in own else []
    is_known = theirs.notna().to_numpy()
    for _, column in ids.items() if is_known.any() else ():
        if (column.to_numpy(object)[is_known] == theirs.to_numpy()[is_known]).mean() > 0.5:
            symbols.append(_without_accessions(_as_text(column)))
    descriptions = [own["description"]] if "description" in own else []
    return pd.DataFrame(
        {
            "symbol": _first_known([*symbols, theirs]),
            "description": _first_known([*descriptions, theirs.map(known.descriptions)]),
        },
        dtype=object,
    )


def _first_known(columns: list[pd.Series]) -> np.ndarray:
    found = np.full(len(columns[0]), np.nan, object)
    for column in reversed(columns):
        found = np.where(column.notna(), column.to_numpy(object), found)
    return found


def _as_text(column: pd.Series) -> pd.Series:
    values = zip(column.tolist(), column.notna().tolist(), strict=True)
    return pd.Series([str(x).strip() or None if given else None for x, given in values], dtype="O")


def _without_accessions(names: pd.Series) -> pd.Series:
    return names.mask([isinstance(x, str) and bool(_ACCESSION.fullmatch(x)) for x in names])
