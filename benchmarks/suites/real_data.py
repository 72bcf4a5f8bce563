"""Discoveries on real tables, and how many replicate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from joblib import delayed
from scipy.interpolate import BSpline

import netfdr as nf
from benchmarks.inputs import data
from benchmarks.inputs.scenarios import FIRST_REPORT_SEED, errors_and_power, t_tests
from benchmarks.peers import classic, methods
from benchmarks.peers.adapt import adapt
from benchmarks.suites.simulations import gather, seeds
from benchmarks.tables import mean_and_error, section, short


def spline(values: np.ndarray) -> np.ndarray:
    """Six degrees of freedom, with knots at quantiles."""
    knots = np.pad(np.quantile(values, np.linspace(0, 1, 5)), 3, mode="edge")
    return BSpline.design_matrix(values, knots, 3).toarray()[:, 1:]


def reference_tables(scale: float) -> Iterator[str]:
    rows = {}
    for name in ("airway", "brca_er", "bottomly", "geuvadis_sex"):
        if not data.data_path(f"reference/{name}_deseq2.csv.gz").exists():
            continue  # the recipes rebuild the first two only
        table = data.reference_table(name).dropna(subset="pvalue")
        p, mean = table["pvalue"].to_numpy(), table["baseMean"].to_numpy()
        network = None if name == "bottomly" else data.string_with_ids()  # bottomly is mouse
        first, *others = (methods.quiet_adjust(table, network, seed=seed) for seed in range(3))
        calls, found = first.table["significant"], first.info["discoveries"]
        overlap = np.mean(
            [
                (calls & other.table["significant"]).sum()
                / (calls | other.table["significant"]).sum()
                for other in others
            ]
        )
        rows[name] = {
            "tests": len(p),
            "BH": found["bh"],
            "padj": (table["padj"] <= 0.1).sum(),
            "Storey": classic.storey(p)[0.1].sum(),
            "IHW": classic.ihw(p, mean)[0][0.1].sum(),
            "AdaPT logistic": adapt(p, spline(np.log(mean)))[0.1].sum(),
            "netfdr, no network": found["without_network"],
            "netfdr": found["netfdr"],
            "Rule 2": found["mirror"],
            "Rule 1": found["gated"],
        }
        rows[name] = {key: f"{value:,}" for key, value in rows[name].items()} | {
            "Jaccard between seeds": short(overlap)
        }
    yield section("Discoveries at level 0.1", pd.DataFrame(rows).T)

    if not data.data_path("reference/module_draws.tsv.gz").exists():
        return
    draws = pd.read_csv(data.data_path("reference/module_draws.tsv.gz"), sep="\t", index_col=0).loc[
        data.string().nodes
    ]
    rows = {}
    for i in range(4):
        p, truth = draws[f"pvalue_{i}"], draws[f"signal_{i}"].to_numpy(bool)
        both = {
            "AdaPT logistic": adapt(p.to_numpy(), methods.coordinates_of(data.string()))[0.1],
            "netfdr": methods.quiet_adjust(p, data.string()).table["significant"].to_numpy(),
        }
        rows[i] = {
            name: (
                f"{calls.sum()}: " + " / ".join(short(x, 2) for x in errors_and_power(calls, truth))
            )
            for name, calls in both.items()
        }
    yield section(
        "The four reference module draws (discoveries: FDP / power)", pd.DataFrame(rows).T
    )


def with_and_without_network(scale: float) -> Iterator[str]:
    """Every real table of human genes that holds one contrast, and all of its tests."""
    patterns = "reference/[ag]*_deseq2*", "reference/brca*", "screens/*.[gx]*", "tables/[Gp]*"
    files = sorted(file for pattern in patterns for file in data.data_path("").glob(pattern))
    rows = {}
    for file in (file for file in files if "gnomad" not in file.name):
        table = nf.read_results(file)
        both = (methods.quiet_adjust(table, x) for x in (None, data.string_with_ids()))
        without, with_it = (result.info["discoveries"]["netfdr"] for result in both)
        rows[file.name] = without, with_it, f"{with_it / max(without, 1):.3f}"
    yield section("Calls", pd.DataFrame(rows, ["without a network", "with STRING", "ratio"]).T)


def replication(scale: float) -> Iterator[str]:
    """A call replicates if the other 99 tumours give BH 0.1 and the same sign."""
    counts, positive = data.brca_er()
    counts, runs = counts[counts.mean(axis=1) >= 10], []
    for seed in range(max(2, round(20 * scale))):
        rng = np.random.default_rng(FIRST_REPORT_SEED + seed)
        chosen = counts.columns.isin(
            [
                name
                for side in (positive, ~positive)
                for name in rng.choice(side.index[side], 8, replace=False)
            ]
        )
        small, rest = (
            t_tests(counts.loc[:, part], positive.to_numpy()[part]) for part in (chosen, ~chosen)
        )
        small, rest = small.dropna(), rest.loc[small.dropna().index]
        replicates = (
            classic.bh(rest["pvalue"].to_numpy())[0.1]
            & (small["stat"] * rest["stat"] > 0).to_numpy()
        )
        p = small["pvalue"].to_numpy()
        calls = {"BH": classic.bh(p)[0.1], "Storey": classic.storey(p)[0.1]}
        for name, network in (("netfdr, no network", None), ("netfdr", data.string_with_ids())):
            calls[name] = methods.quiet_adjust(small, network).table["significant"].to_numpy()
        calls["as many of the smallest p-values"] = p.argsort().argsort() < calls["netfdr"].sum()
        base = (calls["netfdr"] & replicates).sum()
        runs += [
            {
                "method": name,
                "called": c.sum(),
                "replicated": (c & replicates).sum(),
                "fewer than netfdr": base - (c & replicates).sum(),
            }
            for name, c in calls.items()
        ]
    table = (
        pd.DataFrame(runs)
        .groupby("method", sort=False)
        .agg(lambda x: mean_and_error(x, 0) if x.any() else "")
    )
    yield section("Replication of 8 against 8 tumours", table)


PAIRED_BY = {"brca_er": None, "liver_reperfusion": "patient", "tb_dc": "individual"}


def split_study(adata, pairs: str | None, size: int, rng) -> list[pd.DataFrame]:
    """Test `size` samples per group, and all the others, on the genes with 10 reads or more."""
    obs = adata.obs.sort_values(pairs) if pairs else adata.obs
    if pairs:
        obs = obs[obs.groupby(pairs, observed=True)["group"].transform("nunique") == 2]
        chosen = obs[pairs].isin(rng.choice(obs[pairs].unique(), size, replace=False))
    else:
        picks = obs.groupby("group", observed=True).sample(size, random_state=rng)
        chosen = pd.Series(obs.index.isin(picks.index), obs.index)
    counts, first = adata.to_df().T[obs.index], obs["group"] == obs["group"].cat.categories[0]
    counts = counts[counts.mean(axis=1) >= 10]
    small, rest = (
        t_tests(counts.loc[:, part], first[part].to_numpy(), bool(pairs))
        for part in (chosen, ~chosen)
    )
    tested = small["pvalue"].notna().to_numpy()
    return [small[tested], rest[tested]]


def flips_in_one_draw(name: str, size: int, seed: int) -> list[dict]:
    small, rest = split_study(
        data.study(name), PAIRED_BY[name], size, np.random.default_rng([seed, size])
    )
    flipped = small["stat"].to_numpy() * rest["stat"].to_numpy() < 0
    calls = {
        "BH": classic.bh(small["pvalue"])[0.1],
        "netfdr": methods.quiet_adjust(small, data.string_with_ids()).table["significant"],
    }
    return [
        {
            "study": f"{name}, {size} per group",
            "method": method,
            "calls": called.sum(),
            "flipped": flipped[called].sum(),
        }
        for method, called in calls.items()
    ]


def sign_flips(scale: float) -> Iterator[str]:
    """A null gene's sign flips half the time, so twice the share of flips estimates the FDR."""
    runs = gather(
        delayed(flips_in_one_draw)(name, size, seed)
        for name in filter(data.has_study, PAIRED_BY)
        for size in (3, 6)
        for seed in seeds(10, scale)
    )
    runs["share"] = runs["flipped"] / runs["calls"].clip(lower=1)
    cells = pd.concat([runs, runs.assign(study="all")]).groupby(["study", "method"], sort=False)
    text = cells["calls"].mean().map("{:,.0f}: ".format) + cells["share"].agg(mean_and_error)
    yield section("Calls, and the share whose sign flips", text.unstack(sort=False))
