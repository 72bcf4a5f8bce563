"""Each gene's results in all contrasts, for the view of one gene."""

from collections.abc import Mapping

import numpy as np

from netfdr._records.tested import Name
from netfdr._report.payload import LONGEST_ID, pack, rounded
from netfdr._stored.contrast import Stored
from netfdr.get._drawing import across_contrasts

BYTES_PER_CELL, BYTES_PER_ID = 6, 12  # about


def pack_across(contrasts: Mapping[Name, Stored], room: int) -> str:
    """Keep the genes with the least q-values. Matrices are genes x contrasts, row by row."""
    if len(contrasts) < 2:
        return pack(None)
    found = across_contrasts(contrasts)
    order = found["qvalue"].min(axis=1).sort_values(kind="stable").index
    count = room // (BYTES_PER_CELL * len(contrasts) + BYTES_PER_ID)
    while True:
        rows = found.loc[order[:count]]
        called = "".join(np.where(rows["significant"].eq(True).to_numpy().ravel(), "1", "0"))
        q, effect = (rounded(rows[x].to_numpy(float).ravel(), 2) for x in ("qvalue", "effect"))
        ids = rows.index.str[:LONGEST_ID].tolist()
        text = pack({"ids": ids, "q": q, "effect": effect, "called": called})
        if len(text) <= room or not count:
            return text
        count = int(0.9 * len(rows) * room / len(text))
