"""Gene ids: the best columns for a structure, and keys by which to join other tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netfdr._adjust.checks.checked import Tests
from netfdr._adjust.checks.structure import Structure
from netfdr._network.matching import are_row_numbers, count_nodes, plain_id, without_site

FAR_BETTER = 2


def better_ids(ids: pd.DataFrame, spare: pd.DataFrame | None, structure: Structure) -> pd.DataFrame:
    """Return the spare column that finds far more nodes than the ids do, or no column."""
    if spare is None or not spare.shape[1]:
        return pd.DataFrame(index=ids.index)
    own = count_nodes(np.concatenate([structure.find(column) for _, column in ids.items()]))
    if FAR_BETTER * own >= min(len(ids), structure.kernels[0].shape[0]):
        return pd.DataFrame(index=ids.index)
    found = [count_nodes(structure.find(column)) for _, column in spare.items()]
    best = [int(np.argmax(found))] if max(found) > FAR_BETTER * own else []
    return spare.iloc[:, best].set_axis(ids.index)


def with_best_ids(tests: Tests, structure: Structure) -> Tests:
    better = better_ids(tests.ids, tests.spare_ids, structure)
    return replace(tests, ids=pd.concat([tests.ids, better], axis=1, ignore_index=True)).warned(
        f"The column {name!r} matches the network far better than the gene ids do, so it was used"
        " to place the genes. If it names something else, name the ids with --id-column."
        for name in better
    )


def join_keys(ids: pd.DataFrame, structure: Structure | None) -> list[pd.Series]:
    """List each row's ids, the node that they mean, which joins kinds of id, and their gene."""
    columns = [column for _, column in ids.items()]
    if len(columns) > 1 and columns[0].dtype.kind == "i":  # row numbers, perhaps with gaps
        columns = columns[1:]
    columns = [column for column in columns if not are_row_numbers(column)] or columns[:1]
    texts = [column.astype(object).map(plain_id, na_action="ignore") for column in columns]
    nodes = [pd.Series(structure.find(column)) for column in columns] if structure else []
    return [
        *(text.where(text != "") for text in texts),
        *((" node " + node.astype(str)).where(node >= 0) for node in nodes),
        *(text.map(without_site, na_action="ignore").where(text != "") for text in texts),
    ]
