"""FDR and power in simulation."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.inputs import data, pipelines, side_information
from benchmarks.inputs.draws import Draw
from benchmarks.inputs.scenarios import (
    CELLS,
    CONTINUOUS,
    DISCRETE,
    FIRST_REPORT_SEED,
    PLACEMENTS,
    SCENARIOS,
    flat_chance,
)
from benchmarks.peers import classic, methods
from benchmarks.tables import against_bh, fdr_and_power, keep, section, short

GRAPHS = {
    "STRING": data.string,
    "2,000 genes": lambda: data.subnetwork(data.string(), 2000),
    "300 genes": lambda: data.subnetwork(data.string(), 300),
    "HuRI": data.huri,
}
MAIN = ["module", "hallmark", "flat", "null"]
SMALL = ["module", "flat", "null", "shuffled"]
DEPTHS = {"full depth": 1.0, "1% depth": 0.01}
BULK = PLACEMENTS | {"20% signals": partial(flat_chance, share=0.2)}
_built = {}


def network_of(graph: str):
    return _built.get(graph) or _built.setdefault(graph, GRAPHS[graph]())


def one_draw(graph: str, scenario: str, seed: int, with_peers: bool) -> list[dict]:
    # Each scenario has its own stream, so that no two rows of a table share their luck.
    rng = np.random.default_rng([seed, list(SCENARIOS).index(scenario)])
    return judge(SCENARIOS[scenario](network_of(graph), rng), scenario, with_peers)


def judge(draw: Draw, scenario: str, with_peers: bool = False) -> list[dict]:
    network, tested = draw.network, draw.p.notna().to_numpy()
    p, truth = draw.p[tested], draw.truth[tested]
    covariate = None if draw.covariate is None else draw.covariate[tested]
    named = pd.Series(covariate, p.index, name="baseMean") if draw.is_expression else covariate
    result = methods.quiet_adjust(p, network, named)
    found = [*methods.ours(result), *methods.plain_peers(p.to_numpy())]
    if draw.shifts is not None:
        found.append(("oracle", classic.oracle(p.to_numpy(), draw.chance, draw.shifts)))
    if step := result.info["pvalue_step"]:
        found.append(("BH, one step up", classic.bh((p + step).clip(upper=1))))
    if draw.padj is not None:
        found.append(("padj", {0.1: draw.padj[tested] <= 0.1}))
    if with_peers:
        found += peers_calls(p, network, covariate)
    shared = {"scenario": scenario, "clusters": result.info["network"]["carries_signal"]}
    return [shared | row for row in methods.score(found, truth)]


def peers_calls(p: pd.Series, network, covariate) -> methods.Named:
    rows = network.nodes.get_indexer(p.index)
    coordinates = methods.coordinates_of(network)[rows]
    if covariate is not None:
        coordinates = np.c_[coordinates, np.log(covariate)]
    if len(p) >= 3000:  # below that IHW has one bin, and is BH
        degree = network.adjacency.sum(1)[rows]
        yield "IHW", classic.ihw(p.to_numpy(), degree if covariate is None else covariate)[0]
    yield from methods.structured_peers(p.to_numpy(), coordinates, network.adjacency[rows][:, rows])
    yield from methods.published(p, network)


def seeds(count: int, scale: float) -> range:
    return range(FIRST_REPORT_SEED, FIRST_REPORT_SEED + max(2, round(count * scale)))


def gather(tasks) -> pd.DataFrame:
    return pd.DataFrame([row for rows in Parallel(-1)(tasks) for row in rows])


def simulate(
    graph: str, draws: dict[str, int], scale: float, with_peers: bool = False
) -> pd.DataFrame:
    return gather(
        delayed(one_draw)(graph, scenario, seed, with_peers)
        for scenario, count in draws.items()
        for seed in seeds(count, scale)
    )


def error_rates(scale: float) -> Iterator[str]:
    plans = {
        "STRING": dict.fromkeys(CONTINUOUS, 24) | {"module": 40, "hallmark": 40},
        "HuRI": dict.fromkeys(SMALL, 30) | {"shuffled": 300},
        "2,000 genes": dict.fromkeys(CONTINUOUS, 100) | {"flat": 500},
        "300 genes": dict.fromkeys(SMALL, 200),
    }
    for graph, draws in plans.items():
        runs = keep(simulate(graph, draws, scale), f"continuous, {graph}")
        yield section(f"Continuous p-values on {graph}", against_bh(runs))
        if graph == "STRING":
            others = runs.query("level == 0.1 and method not in ('netfdr', 'BH', 'two-group')")
            table = fdr_and_power(others, "scenario", "method")
            table["clusters"] = others.groupby("scenario")["clusters"].mean().map(short)
            yield section("The other rules on STRING, at level 0.1", table)
    runs = gather(
        delayed(side_information.one_draw)(name, seed)
        for name in side_information.SCENARIOS
        for seed in seeds(200, scale)
    )
    aside = runs.groupby("scenario")["set aside"].mean().map("{:.0%}".format)
    table = against_bh(keep(runs, "side information")).assign(**{"set aside": aside})
    yield section("Side information from the same data, on 2,000 genes", table)


def discrete_tests(scale: float) -> Iterator[str]:
    for graph, count in (("STRING", 4), ("2,000 genes", 60)):
        runs = simulate(graph, dict.fromkeys(DISCRETE, count), scale)
        yield section(f"Discrete p-values on {graph}", against_bh(keep(runs, f"discrete, {graph}")))


def through_r(graph: str, placement: str, depth: str, some_seeds: range) -> list[dict]:
    stream = [100 + list(BULK).index(placement), list(DEPTHS).index(depth)]
    rngs = [np.random.default_rng([seed, *stream]) for seed in some_seeds]
    return [
        row
        for by_tool in pipelines.r_draws(network_of(graph), BULK[placement], rngs, DEPTHS[depth])
        for tool, draw in by_tool.items()
        for row in judge(draw, f"{tool}, {depth}, {placement}")
    ]


def real_pipelines(scale: float) -> Iterator[str]:
    kinds = [(placement, depth) for depth in DEPTHS for placement in PLACEMENTS]
    plans = {
        "2,000 genes": (48, [*kinds, ("20% signals", "full depth")]),
        "STRING": (8, [(placement, "full depth") for placement in PLACEMENTS]),
    }
    for graph, (count, studies) in plans.items():
        runs = gather(delayed(through_r)(graph, *study, seeds(count, scale)) for study in studies)
        if graph != "STRING":
            runs = pd.concat([runs, simulate(graph, dict.fromkeys(CELLS, 60), scale)])
        yield section(f"Real tools on {graph}", against_bh(keep(runs, f"pipelines, {graph}")))
        own = runs.query(
            "level == 0.1 and method in ('netfdr', 'BH', 'padj')"
            " and scenario.str.startswith('DESeq2')"
        )
        yield section(f"DESeq2's padj on {graph}", fdr_and_power(own, "scenario", "method"))


def peers(scale: float) -> Iterator[str]:
    for graph, draws in (
        ("STRING", dict.fromkeys(MAIN, 4)),
        ("2,000 genes", dict.fromkeys(CONTINUOUS, 6)),
    ):
        runs = simulate(graph, draws, scale, with_peers=True).query("level == 0.1")
        runs = runs[~runs["method"].isin(["lfdr", "Rule 1", "Storey", "two-group", "oracle"])]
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
