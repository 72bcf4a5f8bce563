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
        text = pack(
            {
                "ids": rows.index.str[:LONGEST_ID].tolist(),
                "q": rounded(rows["qvalue"].to_numpy(float).ravel(), 2),
                "effect": rounded(rows["effect"].to_numpy(float).ravel(), 2),
                "called": "".join(
                    np.where(rows["significant"].eq(True).to_numpy().ravel(), "1", "0")
                ),
            }
        )
        if len(text) <= room or not count:
            return text
        count = int(0.9 * len(rows) * room / len(text))
