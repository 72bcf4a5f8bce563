"""Smooth neighbourhoods from the diffusion kernel, as the rival of hard modules."""

from functools import cache

import numpy as np
import pandas as pd
import torch

from benchmarks.inputs import data
from netfdr.kernels._graph import default_kernels

CENTRES, MOST_GENES = 500, 300  # for each of the two wider kernels


@cache
def neighbourhoods() -> pd.DataFrame:
    """Return a long table, in which a gene's weight is the heat that reaches it from a centre."""
    network, rng, parts = data.string_with_ids(), np.random.default_rng(0), []
    for number, kernel in enumerate(default_kernels(network)[1:]):
        centres = rng.choice(len(network.nodes), CENTRES, replace=False)
        units = torch.zeros(len(network.nodes), CENTRES, dtype=torch.float64)
        units[centres, np.arange(CENTRES)] = 1
        for centre, heat in zip(centres, kernel.apply(units).numpy().T, strict=True):
            near = np.argsort(-heat)[:MOST_GENES]
            near = near[heat[near] > 1e-6]
            weight = heat[near].clip(max=heat[near[:2]].min())  # the centre would outweigh the rest
            own = {"source": f"{number}: {network.nodes[centre]}", "target": network.nodes[near]}
            parts.append(pd.DataFrame(own | {"weight": weight}))
    return pd.concat(parts, ignore_index=True)
