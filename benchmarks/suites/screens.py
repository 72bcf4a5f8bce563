"""Pooled screens and evidence from other studies: simulated, and on real data."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from joblib import delayed
from scipy import stats

import netfdr as nf
from benchmarks.inputs import data
from benchmarks.inputs.scenarios import module_chance, t_tests
from benchmarks.peers import classic, methods
from benchmarks.suites.simulations import gather, network_of, seeds
from benchmarks.tables import against_bh, keep, section, short

# The share of complexes that go down, the hits' z-score, and the null's mean.
SCREENS = {
    "dropout": (1.0, 3.0, 0.0),
    "sorted": (0.5, 2.5, 0.0),
    "faint hits": (0.5, 1.2, 0.0),
    "no hits": (0.5, 0.0, 0.0),
    "dropout, null off centre (invalid)": (1.0, 3.0, 0.25),
}
DROPOUT = {line: f"{line}_mle.gene_summary.txt.gz" for line in ("MP41", "OMM23")}
DROPOUT |= {line: f"{line}_rra.tsv.gz" for line in ("hap1", "a375")}
CONTROLLED = {
    "hap1": "hap1_rra.tsv.gz",
    "a375": "a375_rra.tsv.gz",
    "IFNG, donor 1": "ifng_donor1.gene_summary.txt.gz",
    "IFNG, donor 2": "ifng_donor2.gene_summary.txt.gz",
    "etoposide (drugZ)": "etoposide_drugz.xlsx",
    "HL-60 growth": "hl60_growth.tsv.gz",
    "Calu-3 virus": "stahl_calu3.tsv.gz",
}
EVIDENCE = ["related study", "unrelated study", "opposite study", "half of the genes"]


def screen_effects(network, rng, down_share: float, shift: float) -> np.ndarray:
    """Two sets of complexes, each moving one way, and scattered hits that move either way."""
    size = len(network.nodes)
    sign = rng.choice([-1, 1], size) * (rng.random(size) < 0.01)
    for direction in (-1, -1 if down_share == 1 else 1):
        sign[(module_chance(network, rng) > 0.5) & (rng.random(size) < 0.5)] = direction
    return sign * shift


def rra_table(genes, z: np.ndarray, rng) -> pd.DataFrame:
    """The columns of MAGeCK RRA that netfdr reads."""
    sides = {"neg|p-value": stats.norm.cdf(z), "pos|p-value": stats.norm.sf(z)}
    return pd.DataFrame({"id": genes, "num": rng.integers(3, 6, len(z)), **sides, "neg|lfc": z / 4})


def directional_scores(found, signs: np.ndarray, effects: np.ndarray) -> list[dict]:
    """A call in the wrong direction is false, and its gene is still to be found."""
    rows = methods.score(found, signs * effects > 0)
    return [row | {"power": row["true"] / max(np.count_nonzero(effects), 1)} for row in rows]


def one_screen(graph: str, name: str, seed: int) -> list[dict]:
    network, rng = network_of(graph), np.random.default_rng([seed, 200, list(SCREENS).index(name)])
    down_share, shift, centre = SCREENS[name]
    effects = screen_effects(network, rng, down_share, shift)
    z = effects + rng.normal(centre, size=len(effects))
    table = methods.quiet_adjust(rra_table(network.nodes, z, rng), network).table
    blind = methods.quiet_adjust(table["pvalue"], network).table
    found = [
        ("netfdr", classic.by_qvalue(table["qvalue"])),
        ("without", classic.by_qvalue(blind["qvalue"])),
        ("BH", classic.bh(table["pvalue"])),
    ]
    return [{"scenario": name} | row for row in directional_scores(found, np.sign(z), effects)]


def z_table(genes, z: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"pvalue": 2 * stats.norm.sf(abs(z)), "logFC": z / 4}, genes)


def one_with_evidence(graph: str, name: str, seed: int) -> list[dict]:
    network, rng = network_of(graph), np.random.default_rng([seed, 300, EVIDENCE.index(name)])
    effects = screen_effects(network, rng, 0.5, 2.5)
    theirs = {"unrelated study": rng.permutation(effects), "opposite study": -effects}
    theirs = theirs.get(name, effects) * (rng.random(len(effects)) < 0.7)
    own, other = (z_table(network.nodes, x + rng.normal(size=len(x))) for x in (effects, theirs))
    other = other[::2] if name == "half of the genes" else other
    found = [
        (label, classic.by_qvalue(methods.quiet_adjust(own, network, evidence=x).table["qvalue"]))
        for label, x in (("netfdr", other), ("without", None))
    ]
    found.append(("BH", classic.bh(own["pvalue"])))
    signs = np.sign(own["logFC"].to_numpy())
    return [{"scenario": name} | row for row in directional_scores(found, signs, effects)]


def simulated(scale: float) -> Iterator[str]:
    kinds = {"direction": (one_screen, SCREENS), "evidence": (one_with_evidence, EVIDENCE)}
    for part, (one, names) in kinds.items():
        runs = gather(
            delayed(one)("2,000 genes", name, seed) for name in names for seed in seeds(50, scale)
        )
        true = keep(runs, part).query("level == 0.1").groupby(["method", "scenario"])["true"].sum()
        ratio = (true["netfdr"] / true["without"]).map("{:.2f}".format).replace("nan", "-")
        table = against_bh(runs).assign(**{f"over netfdr without the {part}": ratio})
        yield section(f"With the {part}, on 2,000 genes", table)


def screen(name: str) -> pd.DataFrame:
    return nf.read_results(data.data_path(f"screens/{name}"))


def calls_of(table: pd.DataFrame, **options) -> dict[str, np.ndarray]:
    found = nf.get.results(methods.quiet_adjust(table, data.string_with_ids(), **options))
    ours = found["significant"].to_numpy()
    return {
        "BH": found["qvalue_bh"].to_numpy() <= 0.1,
        "netfdr": ours,
        "as many of the smallest p-values": (
            found["pvalue"].rank(method="first").to_numpy() <= ours.sum()
        ),
    }


def counted(calls: dict[str, np.ndarray], *marks: np.ndarray) -> pd.Series:
    return pd.Series({name: np.sum([c, *(c & x for x in marks)], 1) for name, c in calls.items()})


def in_lists(table: pd.DataFrame, lists: list[str], **options) -> pd.Series:
    marks = (table.index.isin(data.gene_list(name)) for name in lists)
    return counted(calls_of(table, **options), *marks)


def in_the_other_donor(own: pd.DataFrame, other: pd.DataFrame, seed: int) -> pd.Series:
    other = other.reindex(own.index)
    p = other["neg|p-value"].where(own["direction"] == "down", other["pos|p-value"])
    return counted(calls_of(own, seed=seed), p.to_numpy() < 0.025)


def gold_standards(scale: float) -> Iterator[str]:
    donors = [screen(f"ifng_donor{number}.gene_summary.txt.gz") for number in (1, 2)]
    by_seed = [
        in_the_other_donor(*donors, seed) + in_the_other_donor(*donors[::-1], seed)
        for seed in range(5)
    ]
    rows = {
        "IFNG screen, both donors: calls; replicated": by_seed[0],
        "the same, summed over five seeds": sum(by_seed),
        **{
            f"{line} screen: calls; core essentials; non-essentials": in_lists(
                screen(file), ["core_essential", "non_essential"]
            )
            for line, file in DROPOUT.items()
            if data.data_path(f"screens/{file}").exists()
        },
    }
    if data.data_path("screens/autism_2014.tsv.gz").exists():
        de_novo, autism = screen("ddd_2017_poisson.tsv.gz"), screen("autism_2014.tsv.gz")
        rows |= {
            "developmental disorders: calls; known genes": in_lists(de_novo, ["ddg2p_dominant"]),
            "autism: calls; SFARI genes": in_lists(autism, ["sfari_2021"]),
            "autism, with the developmental disorders as evidence": in_lists(
                autism, ["sfari_2021"], evidence=de_novo
            ),
        }
    table = pd.DataFrame(rows).T.map(lambda counts: "; ".join(f"{count:,}" for count in counts))
    yield section("Real screens and genetics, at level 0.1", table)


def against_controls(name: str) -> dict[str, str]:
    info = methods.quiet_adjust(screen(name), data.string_with_ids()).info
    found = info["controls"]
    return {
        "BH": f"{info['discoveries']['bh']:,}",
        "netfdr": f"{info['discoveries']['netfdr']:,}",
        "controls that pass": "; ".join(
            map("{:,} of {:,}".format, found["called"], found["count"])
        ),
        "implied FDR": "; ".join(short(value, 2) for value in found["implied_fdr"]),
        "agreeing level": f"{min(found['agreeing_level']):g}",
    }


def between_replicates(line: str) -> pd.Series:
    """No treatment differs, so every call is false."""
    table, dropout = screen(f"{line}_replicates_rra.tsv.gz"), screen(f"{line}_rra.tsv.gz")
    falling = dropout.index[(dropout["direction"] == "down") & (dropout["fdr"] <= 0.1)]
    return counted(calls_of(table), table.index.isin(falling)).iloc[:2]


def controls(scale: float) -> Iterator[str]:
    there = {
        name: file
        for name, file in CONTROLLED.items()
        if data.data_path(f"screens/{file}").exists()
    }
    table = pd.DataFrame({name: against_controls(file) for name, file in there.items()}).T
    yield section("Real screens against their controls, at level 0.1", table)
    if lines := [line for line in ("hap1", "a375") if line in there]:
        table = pd.DataFrame({line: between_replicates(line) for line in lines}).T
        cells = table.map(lambda counts: "; ".join(map(str, counts)))
        yield section("One replicate against another: calls; of those, genes that drop out", cells)


def deseq2_table(adata, pairs: str | None) -> pd.DataFrame:
    adata = type(adata)(adata.X, adata.obs.astype({pairs: str} if pairs else {}), adata.var[[]])
    contrast = ("group", *adata.obs["group"].cat.categories[::-1])
    design = f"~{pairs} + group" if pairs else "~group"
    return nf.tl.deseq2(adata, design=design, contrast=contrast, copy=True).var


def one_small_study(evidence: pd.DataFrame, paired: bool, seed: int) -> list[dict]:
    adata = data.study("tb_dc")
    people, later = adata.obs["individual"], adata.obs["group"].cat.codes == 1
    picked = np.random.default_rng(seed).choice(people.unique(), 2 if paired else 4, replace=False)
    chosen = (people.isin(picked[:2]) & later) | (people.isin(picked[-2:]) & ~later)
    small = deseq2_table(adata[chosen], "individual" if paired else None)
    others = people[~people.isin(picked)].sort_values().index
    rest = t_tests(adata.to_df().T[others], later[others].to_numpy(), paired=True)
    same_sign = (small["stat"] * rest["stat"] > 0).to_numpy()
    replicates = classic.bh(rest["pvalue"].fillna(1))[0.1] & same_sign
    calls = calls_of(small) | {"with evidence": calls_of(small, evidence=evidence)["netfdr"]}
    return [
        {
            "design": "two people, paired" if paired else "four people",
            "method": name,
            "calls": calls[name].sum(),
            "replicated": (calls[name] & replicates).sum(),
            "opposite sign": (calls[name] & ~same_sign).sum(),
        }
        for name in ("BH", "netfdr", "with evidence")
    ]


def expression_evidence(scale: float) -> Iterator[str]:
    """A call replicates if the other people give BH 0.1 and the same sign."""
    if not data.has_study("tb_dc"):
        return
    evidence = deseq2_table(data.study("mtb_mono"), "ptID")
    runs = gather(
        delayed(one_small_study)(evidence, paired, seed)
        for paired in (False, True)
        for seed in seeds(10, scale)
    )
    for design, part in runs.groupby("design"):
        table = part.drop(columns="design").groupby("method", sort=False).mean()
        ratio = (table["replicated"] / table.loc["netfdr", "replicated"]).round(3)
        table = table.map("{:,.0f}".format).assign(**{"replicated, over netfdr's": ratio})
        yield section(f"tb_dc, 2 against 2 ({design}), with mtb_mono as evidence", table)
