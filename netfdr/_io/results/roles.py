"""One contrast's columns by their meaning, which is all that the analysis sees of a table."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netfdr._io.results.baselines import means_error, tests_a_mean, without_intercept
from netfdr._io.results.columns import find_columns
from netfdr._io.results.contrasts import split_contrasts
from netfdr._io.results.extras import on_log_scale
from netfdr._io.results.ids import could_be_ids, gene_columns
from netfdr._io.results.leftovers import other_genes, other_pvalues, repeated_genes
from netfdr._io.results.read import recognised
from netfdr._io.results.side_by_side import unstack
from netfdr._io.results.tools import MLE, POSITION
from netfdr._network.matching import are_row_numbers, is_numbered
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import is_raw_pvalue, named


@dataclass(frozen=True)
class Roles:
    table: pd.DataFrame  # whole, for the covariates that the user names
    pvalues: pd.Series
    ids: pd.DataFrame  # beside the index
    spare_ids: pd.DataFrame  # text under unknown names, which a network may know better
    extras: dict[str, pd.Series]  # those that it has of: effect, mean, adjusted and guides
    direction: np.ndarray | None
    positions: pd.DataFrame | None
    counted: bool
    named: Sequence[str]  # the roles whose columns the user chose
    control_pvalues: np.ndarray | None  # of a screen's rows that are no genes; NaN for the others
    warnings: list[str]


def by_role(table: pd.DataFrame) -> Roles:
    table = recognised(table)
    roles = {
        role: name for role, name in table.attrs.get("netfdr_columns", {}).items() if name in table
    }
    if (stacked_by := roles.get("contrast")) and table[stacked_by].nunique() > 1:
        raise InputError(
            f"The table holds several contrasts: {examples(table[stacked_by].unique())}. Use"
            " netfdr.adjust_many, or keep the rows of one."
        )
    columns = find_columns(table)
    extras = {"effect": columns.effect, "mean": columns.mean, "adjusted": columns.adjusted}
    used = (columns.pvalue, *extras.values())
    if twice := [name for name in table.columns[table.columns.duplicated()] if name in used]:
        raise InputError(
            f"The table has several columns named {examples(twice)}. Keep one of each."
        )
    if tests_a_mean(table):
        raise means_error([])
    if columns.ids and table.index.dtype.kind == "i" and are_row_numbers(table.index):
        table = table.set_index(columns.ids[0], drop=False)
    extras["guides"] = roles.get("guides")
    direction = table[roles["direction"]] if "direction" in roles else None
    found = {role: table[name] for role, name in extras.items() if name is not None}
    if "effect" in found:
        found["effect"] = on_log_scale(found["effect"])
    chosen, spare = table.attrs.get("netfdr_named", ()), spare_ids(table, columns.ids)
    genes, others = table.index.to_flat_index().to_series(), table[[*columns.ids, *spare]]
    warnings = [*repeated_genes(genes, others, table)]
    if table.attrs.get("netfdr_only_id"):
        spare = spare.iloc[:, :0]
    else:
        warnings += other_genes(genes, others)
    if "pvalue" not in chosen and not table.attrs.get("netfdr_tool"):
        warnings += other_pvalues(table, table[columns.pvalue])
    return Roles(
        table=table,
        pvalues=table[columns.pvalue],
        ids=table[columns.ids],
        spare_ids=spare,
        extras=found,
        direction=None if direction is None else _signs(direction),
        positions=_positions(table, roles) if set(POSITION) <= set(roles) else None,
        counted=direction is not None and table.attrs.get("netfdr_tool") == MLE,
        named=chosen,
        control_pvalues=table[roles["control"]].to_numpy(float) if "control" in roles else None,
        warnings=warnings,
    )


def spare_ids(table: pd.DataFrame, known: Sequence[Hashable]) -> pd.DataFrame:
    wanted = [name not in known and could_be_ids(column) for name, column in table.items()]
    return table.loc[:, np.array(wanted, bool)]


def _signs(direction: pd.Series) -> np.ndarray:
    return direction.eq("up").to_numpy(int) - direction.eq("down").to_numpy(int)


def _positions(table: pd.DataFrame, roles: Mapping[str, Hashable]) -> pd.DataFrame:
    positions = table[[roles[role] for role in POSITION]].set_axis(list(POSITION), axis=1)
    numbers = {end: pd.to_numeric(positions[end], errors="coerce") for end in ("start", "stop")}
    return positions.astype(str).assign(**numbers)


def contrasts_of(table: pd.DataFrame) -> Mapping[Hashable, pd.Series | pd.DataFrame]:
    """Take the columns as contrasts, unless this is a table of results."""
    if table.columns.has_duplicates:
        raise InputError(
            f"Contrast names repeat: {examples(table.columns[table.columns.duplicated()])}."
            " Make them unique."
        )
    table = without_intercept(recognised(table))
    if "netfdr_columns" not in table.attrs and not named(table, ("pvalue", "pval", "pvals")):
        raw = [is_raw_pvalue(name) for name in table.columns]
        side_by_side = unstack(table) if sum(raw) > 1 and not all(raw) else {"": table}
        return dict(table.items() if "" in side_by_side else side_by_side.items())
    if is_numbered(table) and (ids := gene_columns(table)):
        table = table.set_index(ids[0], drop=False)
    column, parts = split_contrasts(table)
    if column is None:
        raise InputError("This is a table of results for one contrast. Use netfdr.adjust.")
    return {name: table.iloc[rows] for name, rows in parts.items()}
