"""FDR and power in simulation."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks import data, methods
from benchmarks.peers import classic
from benchmarks.scenarios import FIRST_REPORT_SEED, SCENARIOS
from benchmarks.tables import fdr_and_power, mean_and_error, section

GRAPHS = {
    "STRING": data.string,
    "2,000 genes": lambda: data.subnetwork(data.string(), 2000),
    "300 genes": lambda: data.subnetwork(data.string(), 300),
    "HuRI": data.huri,
}
MAIN = ["module", "hallmark", "flat", "null", "thinned"]
SMALL = ["module", "flat", "null", "shuffled"]
_built = {}


def one_draw(graph: str, scenario: str, seed: int, with_peers: bool) -> list[dict]:
    network = _built.get(graph) or _built.setdefault(graph, GRAPHS[graph]())
    # Each scenario has its own stream, so that no two rows of a table share their luck.
    draw = SCENARIOS[scenario](
        network, np.random.default_rng([seed, list(SCENARIOS).index(scenario)])
    )
    p = draw.p.to_numpy()
    result = methods.quiet_adjust(draw.p, network, draw.covariate)
    found = [*methods.ours(result), *methods.plain_peers(p)]
    if draw.shifts is not None:
        found.append(("oracle", classic.oracle(p, draw.chance, draw.shifts)))
    if with_peers:
        rows = network.nodes.get_indexer(draw.p.index)
        coordinates = methods.coordinates_of(network)[rows]
        covariate = network.adjacency.sum(1)[rows] if draw.covariate is None else draw.covariate
        if draw.covariate is not None:
            coordinates = np.c_[coordinates, np.log(draw.covariate)]
        if len(p) >= 3000:  # below that IHW has one bin, and is BH
            found.append(("IHW", classic.ihw(p, covariate)[0]))
        found += methods.structured_peers(p, coordinates, network.adjacency[rows][:, rows])
        found += methods.published(draw.p, network)
    shared = {
        "scenario": scenario,
        "seed": seed,
        "flagged": result.info["network"]["carries_signal"],
    }
    return [shared | row for row in methods.score(found, draw.truth)]


def simulate(
    graph: str, draws: dict[str, int], scale: float, with_peers: bool = False
) -> pd.DataFrame:
    tasks = (
        delayed(one_draw)(graph, scenario, FIRST_REPORT_SEED + i, with_peers)
        for scenario, count in draws.items()
        for i in range(max(2, round(count * scale)))
    )
    return pd.DataFrame([row for rows in Parallel(-1)(tasks) for row in rows])


def error_rates(scale: float) -> Iterator[str]:
    plans = {
        "STRING": dict.fromkeys(SCENARIOS, 40) | {"thinned": 100},
        "HuRI": dict.fromkeys(SMALL, 40),
        "2,000 genes": dict.fromkeys(SCENARIOS, 200),
        "300 genes": dict.fromkeys(SMALL, 200),
    }
    for graph, draws in plans.items():
        runs = simulate(graph, draws, scale)
        at_default = runs[runs["level"] == 0.1]
        table = fdr_and_power(at_default, "scenario", "method")
        table["network flagged"] = (
            at_default.query("method == 'BH'")
            .groupby("scenario")["flagged"]
            .agg(lambda x: mean_and_error(x, 2))
        )
        yield section(f"{graph}, level 0.1", table)
        lower = runs[(runs["level"] < 0.1) & runs["method"].isin(["Rule 2", "BH"])]
        lower = lower.assign(
            column=lower["method"] + " at " + lower["level"].astype(str)
        ).sort_values("level", kind="stable")
        yield section(f"{graph}, lower levels", fdr_and_power(lower, "scenario", "column"))


def peers(scale: float) -> Iterator[str]:
    for graph, draws in (
        ("STRING", dict.fromkeys(MAIN, 4)),
        ("2,000 genes", dict.fromkeys(SCENARIOS, 6)),
    ):
        runs = simulate(graph, draws, scale, with_peers=True).query(
            "level == 0.1 and method not in ('lfdr', 'Rule 1', 'Storey', 'two-group', 'oracle')"
        )
        yield section(f"{graph}, level 0.1", fdr_and_power(runs, "scenario", "method", digits=2))


def three_strong_genes(scale: float) -> Iterator[str]:
    genes, found = data.string().nodes[:15_003], []
    for seed in range(max(2, round(10 * scale))):
        rng = np.random.default_rng(FIRST_REPORT_SEED + seed)
        p, strong = rng.random(len(genes)), rng.choice(len(genes), 3, replace=False)
        p[strong] = 1e-50
        qvalues = (
            methods.quiet_adjust(pd.Series(p, genes), data.string()).table["qvalue"].to_numpy()
        )
        found.append(
            {level: calls[strong].all() for level, calls in classic.by_qvalue(qvalues).items()}
        )
    yield section(
        "Three genes at p = 1e-50 among 15,000 nulls",
        pd.DataFrame(found)
        .sum()
        .to_frame(f"draws of {len(found)} with all found")
        .rename_axis("level"),
    )
