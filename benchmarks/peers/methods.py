"""Every method behind one call."""

import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np

import netfdr as nf
from benchmarks.inputs.scenarios import errors_and_power
from benchmarks.peers import classic
from benchmarks.peers.adapt import adapt, spectral_coordinates
from benchmarks.peers.classic import Calls
from benchmarks.peers.smoothfdr import smoothfdr

Named = Iterator[tuple[str, Calls]]
coordinates_of = cache(spectral_coordinates)


def quiet_adjust(*arguments, **options) -> nf.Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nf.NetfdrWarning)
        return nf.adjust(*arguments, **options)


def ours(result: nf.Result) -> Named:
    table = result.table
    yield "netfdr", classic.by_qvalue(table["qvalue"])
    yield "Rule 2", {result.info["fdr"]: table["significant_mirror"].to_numpy()}
    yield "Rule 1", {result.info["fdr"]: table["significant_gated"].to_numpy()}
    yield "lfdr", classic.by_running_mean(table["lfdr"].to_numpy())


def published(p, structure) -> Named:
    for name, calls in ours(quiet_adjust(p, structure, method="published")):
        if name in ("netfdr", "Rule 1"):
            yield f"published {name.replace('netfdr', 'Rule 2')}", calls


def score(found, truth: np.ndarray, labelled=slice(None)) -> list[dict]:
    """One row for each method and level."""
    rows = []
    for name, by_level in found:
        for level, calls in by_level.items():
            fdp, power = errors_and_power(calls[labelled], truth[labelled])
            rows.append(
                {
                    "method": name,
                    "level": level,
                    "fdp": fdp,
                    "power": power,
                    "true": (calls & truth)[labelled].sum(),
                }
            )
    return rows


def plain_peers(p: np.ndarray) -> Named:
    yield "BH", classic.bh(p)
    yield "Storey", classic.storey(p)
    yield "two-group", classic.two_group(p)


def structured_peers(p: np.ndarray, coordinates: np.ndarray, adjacency) -> Named:
    for kind in ("logistic", "forest", "XGBoost"):
        yield f"AdaPT {kind}", adapt(p, coordinates, kind)
    yield "SmoothFDR", smoothfdr(p, adjacency)
