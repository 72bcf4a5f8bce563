"""Pathways and modules on real samples, by the public functions, beside GSEA and limma's tests."""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from timeit import timeit
from unittest.mock import patch

import numpy as np
import pandas as pd
from anndata import AnnData
from joblib import delayed

import netfdr as nf
from benchmarks.inputs import data, departures, pathways
from benchmarks.inputs.pathways import CONTRASTS, POOLS
from benchmarks.peers.neighbourhoods import neighbourhoods
from benchmarks.peers.set_tools import GSEA, peers
from benchmarks.suites.simulations import gather, seeds
from benchmarks.tables import keep, mean_and_error, section, short
from netfdr._differential.deseq2.wald import Deseq2
from netfdr._network.communities import hierarchy

LEVEL, HEADLINE = 0.1, ("brca_er", 15)
DEFAULT = "netfdr: STRING's terms and modules"
METHODS = ["netfdr", GSEA, "camera", "camera, own correlation", "fry", "over-representation"]
TB = "tb_leicester_visits"
# How a study with no signal is drawn, and what is asked of it.
DESIGNS = {
    "2 against 2": (lambda rng: _labelled("aabb", rng), {}),
    "3 against 19": (lambda rng: _labelled("a" * 19 + "bbb", rng), {}),
    "four levels, by an F-test": (lambda rng: _labelled("abcd" * 3, rng), {"term": "label"}),
    "between 8 people, with visits": (
        lambda rng: departures.repeated(TB, 4, "between", rng, 0.0),
        {"design": "~label + (1|person)"},
    ),
    "an interaction, within 12 people": (
        lambda rng: departures.repeated(TB, 6, "interaction", rng, 0.0),
        {"design": "~label * visit + (1|person)", "term": "label:visit"},
    ),
}
COMMAND = "from netfdr._cli import main; main()"
WITHOUT_SETS = "from netfdr._workflow import publish; publish.with_gene_sets = lambda x, _: x; "


def _labelled(labels: str, rng) -> AnnData:
    adata = pathways.planted(rng.choice(list(POOLS)), 11, rng, 0)[: len(labels)].copy()
    adata.obs["label"] = list(labels)
    return adata


def fit(adata: AnnData, **options) -> None:
    """Leave out pydeseq2's own fit, which takes most of the time and which no set uses."""

    def no_fit(_, counts, design, hypotheses, factors) -> list[pd.DataFrame]:
        columns = {"baseMean": counts.mean(0), "log2FoldChange": 0.0}
        return [pd.DataFrame(columns) for _ in hypotheses]

    warnings.simplefilter("ignore", nf.NetfdrWarning)
    with patch.object(Deseq2, "__call__", no_fit):
        nf.tl.deseq2(adata, **{"design": "~" + " + ".join(adata.obs)} | options)


def ours(adata: AnnData, network=None, sets=None) -> pd.DataFrame:
    nf.tl.gene_sets(adata, network, sets=sets)
    return nf.get.gene_sets(adata).set_index("set")


def by_default(adata: AnnData) -> pd.DataFrame:
    """Test what the command does."""
    network = data.string_with_ids()
    terms = [nf.datasets.string_terms("human", name, "11.5") for name in ("reactome", "go")]
    return ours(adata, network, terms)


def planted(name: str, size: int, count: int, seed: int, gsea: bool, limma: bool) -> list[dict]:
    adata = pathways.planted(name, size, np.random.default_rng([seed, size, count]), count)
    sets = pathways.sets_of(POOLS[name].study)
    is_null, rows = pathways.is_null(adata, sets), []
    fit(adata)
    found = {"netfdr": ours(adata, sets=sets)} | (peers(adata, sets, gsea) if limma else {})
    for method, table in (found | ({} if count else {DEFAULT: by_default(adata)})).items():
        called = table.index[table["qvalue"] <= LEVEL]
        row = {"study": name, "size": size, "planted": count, "method": method}
        row |= {"calls": len(called), "themes": table.get("theme", pd.Series()).nunique()}
        if count:
            row["fdp"] = is_null[called].sum() / max(1, len(called))
            row["power"] = called.isin(adata.uns["planted"]).sum() / count
        rows.append(row)
    return rows


def planted_tables(scale: float) -> Iterator[str]:
    tasks = []
    for name, size in ((name, size) for name, pool in POOLS.items() for size in pool.sizes):
        is_headline = (name, size) == HEADLINE
        for count in (0, pathways.N_PLANTED):
            # The peers are slow, so they get only the first draws.
            draws, with_limma, with_gsea = 3 if count else 8, 1, int(size == 6)
            if is_headline:
                draws, with_limma, with_gsea = 20, 10, 4
            tasks += [
                delayed(planted)(name, size, count, seed, i < with_gsea, i < with_limma)
                for i, seed in enumerate(seeds(draws, scale))
            ]
    runs = keep(gather(tasks), "gene sets")
    sizes = runs["size"].map(lambda n: f"{n} against {n}" if n < 10 else "11 or 15 against as many")
    headline = runs[(runs["study"] == HEADLINE[0]) & (runs["size"] == HEADLINE[1])]
    studies = runs["study"].map(lambda name: f"{name} ({POOLS[name].kind})")
    groups = {"tumours, 15 against 15": headline} | dict(list(runs.groupby(sizes, sort=False)))
    groups |= dict(list(runs.groupby(studies, sort=False))) | {"all": runs}

    def table(cell, count: int, methods: list[str]) -> pd.DataFrame:
        def row(some: pd.DataFrame) -> list[str]:
            some = some[some["planted"] == count]
            return [cell(own) if len(own := some[some["method"] == x]) else "-" for x in methods]

        return pd.DataFrame(map(row, groups.values()), list(groups), methods)

    def any_call(some: pd.DataFrame) -> str:
        return f"{(some['calls'] > 0).mean():.0%} of {len(some)}; {some['calls'].mean():.1f}"

    def fdr_and_power(some: pd.DataFrame) -> str:
        return f"{mean_and_error(some['fdp'])} / {mean_and_error(some['power'], 2)}"

    def themes(some: pd.DataFrame) -> str:
        return f"{some['calls'].mean():.0f}; {some['themes'].mean():.1f}; {some['themes'].max()}"

    title = "Random labels: the draws with any call; the mean number of calls"
    yield section(title, table(any_call, 0, [METHODS[0], DEFAULT, *METHODS[1:]]))
    found = table(fdr_and_power, pathways.N_PLANTED, METHODS)
    found["netfdr's calls; themes; most"] = table(themes, pathways.N_PLANTED, METHODS[:1])
    yield section("Ten planted sets: the FDR / the share found", found)


def null_design(name: str, seed: int) -> list[dict]:
    draw, options = DESIGNS[name]
    adata = draw(np.random.default_rng([seed, len(name)]))
    fit(adata, **options if options else {"contrast": ("label", "b", "a")})
    return [{"design": name, "any": by_default(adata)["significant"].any()}]


def other_designs(scale: float) -> str:
    runs = gather(delayed(null_design)(x, seed) for x in DESIGNS for seed in seeds(10, scale))
    shares = runs.groupby("design", sort=False)["any"].agg(lambda x: f"{x.sum()} of {len(x)}")
    return section("Other designs, with random labels", shares.to_frame("draws with any call"))


def real_contrast(name: str, size: int, seed: int) -> list[dict]:
    rng, network = np.random.default_rng([seed, size]), data.string_with_ids()
    (adata, rest), sets = pathways.subset(name, size, rng), pathways.sets_of(CONTRASTS[name][0])
    fit(adata)
    there = pd.Series({x: rest.reindex(genes).mean() for x, genes in sets.items()})
    rows, shared = [], {"contrast": name, "size": size}
    for method, table in ({"netfdr": ours(adata, sets=sets)} | peers(adata, sets, False)).items():
        way = table["direction"][table["qvalue"] <= LEVEL]
        flips = (way.eq("up") != there[way.index].gt(0)).sum()
        rows.append(shared | {"method": method, "calls": len(way), "flips": flips})
    for method, table in {
        "modules": ours(adata, network),
        "neighbourhoods": ours(adata, sets=neighbourhoods()),
        "shuffled modules": ours(adata, pathways.shuffled(network, rng)),
        "random sets": ours(adata, sets=pathways.random_sets(network.nodes, rng)),
    }.items():
        counts = {"calls": table["significant"].sum(), "themes": table["theme"].nunique()}
        rows.append(shared | counts | {"method": method, "tested": len(table)})
    return rows


def real_tables(scale: float) -> Iterator[str]:
    runs = gather(
        delayed(real_contrast)(name, size, seed)
        for name, (*_, sizes) in CONTRASTS.items()
        for size in sizes
        for seed in seeds(6, scale)
    )
    runs = pd.concat([keep(runs, "gene sets, real contrasts"), runs.assign(contrast="all")])
    groups, order = runs.groupby(["method", "contrast"]), runs["contrast"].unique()
    total = groups[["calls", "flips", "tested"]].sum()
    calls, themes = (groups[name].mean().map("{:.0f}".format) for name in ("calls", "themes"))
    flips = calls + "; " + (total["flips"] / total["calls"].clip(lower=1)).map("{:.1%}".format)
    table = pd.DataFrame({x: flips[x] for x in METHODS if x != GSEA}).loc[order]
    yield section("Small subsets of real contrasts: calls; with the other sign in the rest", table)
    share = (total["calls"] / total["tested"].clip(lower=1)).map("{:.3%}".format)
    columns = {
        f"{x}: calls; themes": calls[x] + "; " + themes[x] for x in ("modules", "neighbourhoods")
    }
    columns |= {f"{x}: called": share[x] for x in ("shuffled modules", "random sets")}
    yield section(
        "The same: the network, and sets that mean nothing", pd.DataFrame(columns).loc[order]
    )


def place_of_known(name: str, study: str, adata: AnnData, pattern: str) -> list[dict]:
    def place(names: pd.Series) -> str:
        matches = names.dropna().drop_duplicates().astype(str).str.contains(pattern, case=False)
        return f"{matches.argmax() + 1} of {len(matches)}" if matches.any() else "-"

    sets = pathways.sets_of(study)
    fit(adata)
    fry = peers(adata, sets, False)["fry"].sort_values("pvalue")
    places = {"netfdr's themes": ours(adata, sets=sets)["theme"]}
    places["with STRING's terms and modules"] = by_default(adata)["theme"]
    places["fry's calls"] = fry.index[fry["qvalue"] <= LEVEL].to_series()
    return [{"contrast": name, "expected": pattern} | {x: place(y) for x, y in places.items()}]


def gene_sets(scale: float) -> Iterator[str]:
    known = gather(delayed(place_of_known)(x, *y) for x, y in pathways.known_biology().items())
    yield section(
        "Known biology: the place of the first name that fits", known.set_index("contrast")
    )
    yield from planted_tables(scale)
    yield from real_tables(scale)
    yield other_designs(scale)


def added_time(scale: float) -> Iterator[str]:
    """Time airway's command in turns, with and without the step that tests the sets."""
    genes, (counts, samples) = data.string_with_ids().nodes, data.study_files("airway")
    sets = pathways.random_sets(genes, np.random.default_rng(0), 10_000)
    with tempfile.TemporaryDirectory() as folder:
        gmt = Path(folder) / "sets.gmt"
        gmt.write_text("".join("\t".join([x, "", *y]) + "\n" for x, y in sets.items()))
        common = ["run", counts, "--samples", samples, "--design", "~cell + group"]
        common += ["--string-version", "11.5", "-o", Path(folder) / "out"]
        commands = {
            "no sets and no modules": [WITHOUT_SETS + COMMAND, *common],
            "STRING's terms, and the modules": [COMMAND, *common],
            "10,000 sets, and the modules": [COMMAND, *common, "--gene-sets", gmt],
        }

        def seconds(command: list) -> float:
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", *command], check=True, capture_output=True)
            return time.perf_counter() - start

        rounds = [list(map(seconds, commands.values())) for _ in seeds(3, scale)]
    least = pd.Series(np.min(rounds, axis=0), list(commands))
    ratios = (least / least.iloc[0]).map(lambda x: short(x, 2))
    table = pd.DataFrame({"seconds": least.round(1), "over the first row": ratios})
    yield section("Airway's whole command, at the best of several runs", table)

    making = {"modules": partial(hierarchy, data.string_with_ids().adjacency)}
    making["neighbourhoods"] = neighbourhoods
    times = pd.Series({name: timeit(make, number=1) for name, make in making.items()})
    table = pd.DataFrame({"seconds": times, "over the first command": times / least.iloc[0]})
    yield section("Making the network's sets", table.round(2))
