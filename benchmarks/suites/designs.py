"""Slopes, interactions, several levels and thresholds, planted in real samples by thinning."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData
from formulaic import model_matrix
from joblib import delayed

import netfdr as nf
from benchmarks.inputs import cohorts, data
from benchmarks.inputs.cohorts import COHORTS, EFFECT, Setting
from benchmarks.peers import methods
from benchmarks.peers.count_tools import through_r
from benchmarks.suites.simulations import gather, seeds
from benchmarks.tables import keep, mean_and_error, section
from netfdr._rules.classic import bh_qvalues

SHARE, THRESHOLD, MOST_GENES = 0.1, 0.5, 10_000
DRAWS = {12: 8, 24: 3}  # by the number of samples
VOOM = """
suppressMessages(library(edgeR))
given <- commandArgs(TRUE)
threshold <- as.numeric(given[1])
for (file in given[-1]) {
  counts <- as.matrix(read.csv(file))
  design <- as.matrix(read.csv(paste0(file, ".design")))
  tested <- grep("^tested", colnames(design))
  kept <- filterByExpr(counts, design)
  fit <- lmFit(voom(calcNormFactors(DGEList(counts[kept, ])), design), design)
  p <- if (threshold > 0) treat(fit, lfc = threshold)$p.value[, tested] else
    topTable(eBayes(fit), tested, Inf, sort.by = "none")$P.Value
  write.csv(data.frame(p = replace(rep(NA, nrow(counts)), kept, p)), file, row.names = FALSE)
}
"""
# From the samples' number and each gene's chance of a signal: their labels, their log2 changes, and
# which genes are signals.
Planted = tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]


def _effects(chance: np.ndarray | float, genes: int, rng, size: float = EFFECT) -> np.ndarray:
    return (rng.random(genes) < chance) * rng.normal(0, size, genes)


def slope(count: int, chance: np.ndarray, rng) -> Planted:
    """A skewed quantity far from 0. A standard deviation of it does half of a usual effect."""
    dose, effect = 1000 + rng.gamma(4, 25, count), _effects(chance, len(chance), rng)
    return {"x": dose}, np.outer((dose - dose.mean()) / dose.std() / 2, effect), effect != 0


def interaction(count: int, chance: np.ndarray, rng) -> Planted:
    """A third of the genes have strong main effects of both factors, which are no signal."""
    a, b = np.arange(count) % 2, np.arange(count) // 2 % 2
    effect, main = 2 * _effects(chance, len(chance), rng), rng.random(len(chance)) < 1 / 3
    first, second = main * rng.normal(0, 2 * EFFECT, (2, len(chance)))
    change = np.outer(a, first) + np.outer(b, second) + np.outer((a - 0.5) * (b - 0.5), effect)
    return {"a": np.where(a, "y", "x"), "b": np.where(b, "y", "x")}, change, effect != 0


def levels(count: int, chance: np.ndarray, rng) -> Planted:
    level, truth = np.arange(count) % 4, rng.random(len(chance)) < chance
    change = truth * rng.normal(0, EFFECT / 2**0.5, (4, len(chance)))
    return {"x": np.array(list("abcd"))[level]}, change[level], truth


def threshold(count: int, chance: np.ndarray, rng) -> Planted:
    """Changes lie on both sides of the threshold, and those of a third of the genes right at it."""
    effect, later = _effects(2 * chance, len(chance), rng, 1.5 * EFFECT), np.arange(count) % 2
    edge = rng.choice([-THRESHOLD, 0, THRESHOLD], len(chance), p=[1 / 6, 2 / 3, 1 / 6])
    effect = np.where(effect == 0, edge, effect)
    return {"x": np.where(later, "b", "a")}, np.outer(later, effect), abs(effect) > THRESHOLD


@dataclass(frozen=True)
class Kind:
    plant: Callable[[int, np.ndarray, np.random.Generator], Planted]
    design: str
    term: str
    min_lfc: float = 0.0


KINDS = {
    "a slope": Kind(slope, "~x", "x"),
    "an interaction": Kind(interaction, "~a * b", "a:b"),
    "four levels": Kind(levels, "~x", "x"),
    "a threshold": Kind(threshold, "~x", "x", THRESHOLD),
}


def draw(kind: Kind, cohort: str, count: int, modules: bool, rng) -> AnnData:
    kinds = [one for one in cohorts.samples_of(cohort) if one.n_obs >= count]
    pool = kinds[rng.integers(len(kinds))]
    rows = rng.permutation(pool.n_obs)[:count]
    genes = np.sort(rng.permutation(np.flatnonzero(pool.X.any(axis=0)))[:MOST_GENES])
    chance = cohorts.chances(Setting(cohort, (0, 0), SHARE, modules), genes, rng)
    labels, change, truth = kind.plant(count, chance, rng)
    counts = rng.binomial(pool.X[rows][:, genes].astype(int), 2 ** (change - change.max(0)))
    var = pd.DataFrame({"is_signal": truth}, pool.var_names[genes])
    return AnnData(counts, pd.DataFrame(labels, pool.obs_names[rows]), var)


def _for_voom(kind: Kind, adata: AnnData) -> pd.DataFrame:
    matrix = model_matrix(kind.design, adata.obs)
    tested = matrix.model_spec.term_indices[kind.term]
    names = [f"{'tested' if i in tested else 'other'}{i}" for i in range(matrix.shape[1])]
    return pd.DataFrame(np.asarray(matrix), columns=names)


def planted(name: str, cohort: str, count: int, some_seeds: range) -> list[dict]:
    kind, network, rows = KINDS[name], cohorts.network_of(cohort), []
    stream = [count, *f"{name}, {cohort}".encode()]
    studies = [
        draw(
            kind, cohort, count, bool(network and seed % 2), np.random.default_rng([seed, *stream])
        )
        for seed in some_seeds
    ]
    voom = through_r(VOOM, str(kind.min_lfc), studies, [_for_voom(kind, x) for x in studies])
    for adata, theirs in zip(studies, voom, strict=True):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", nf.NetfdrWarning)
            nf.tl.deseq2(adata, design=kind.design, term=kind.term, min_lfc=kind.min_lfc)
            nf.tl.netfdr(adata, network)
        found = {
            "netfdr": adata.var["netfdr_qvalue"].to_numpy(),
            "padj": adata.var["padj"].to_numpy(),
            "voom, BH": bh_qvalues(theirs["p"].to_numpy()),
        }
        calls = [(method, {x: q <= x for x in (0.1, 0.05)}) for method, q in found.items()]
        scores = methods.score(calls, adata.var["is_signal"].to_numpy())
        rows += [{"kind": name, "study": cohort, "samples": count} | row for row in scores]
    return rows


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    cells = runs.groupby(["level", "method", "kind"])
    fdr, true = cells["fdp"].agg(mean_and_error), cells["true"].sum()
    by_study = runs.query("level == 0.1 and method == 'netfdr'").groupby(["kind", "study"])["fdp"]
    worst = by_study.mean().groupby("kind").idxmax()
    table = {f"FDR: {name}": fdr[0.1, name] for name in ("netfdr", "padj", "voom, BH")} | {
        "netfdr at 0.05": fdr[0.05, "netfdr"],
        "netfdr's worst study": worst.map(lambda x: mean_and_error(by_study.get_group(x))),
        "true calls over voom's": (true[0.1, "netfdr"] / true[0.1, "voom, BH"]).round(2),
    }
    found = pd.DataFrame(table).loc[list(KINDS)]
    found.loc[true[0.1, "padj"].index[true[0.1, "padj"] == 0], "FDR: padj"] = "none"
    return found


def other_designs(scale: float) -> Iterator[str]:
    names = [
        x for x, cohort in COHORTS.items() if data.has_study(cohort.study) and not cohort.pairs
    ]
    runs = gather(
        delayed(planted)(kind, name, min(count, COHORTS[name].largest), seeds(draws, scale))
        for kind in KINDS
        for name in names
        for count, draws in DRAWS.items()
        if count <= max(12, COHORTS[name].largest)
    )
    yield section("Other designs", summary(keep(runs, "other designs")))
