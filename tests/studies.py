"""Small simulated inputs that several test files share."""

import warnings
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import stats

import netfdr as nf
from benchmarks.inputs import scenarios
from netfdr._differential.design.plan import plan_models
from netfdr._differential.design.questions import Questions


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=nf.NetfdrWarning):
        return function(*arguments, **options)


def small_network(size=1200):
    return nf.datasets.simulated_study(size)[1]


def module_draw(network, seed=0):
    return scenarios.module(network, np.random.default_rng(seed), shifts=(3.0,))


def results_table(network, seed=0):
    """A table in DESeq2's layout, with a few missing and a few vanishing p-values."""
    rng = np.random.default_rng(seed)
    p = module_draw(network, seed).p.copy()
    p.iloc[[3, 40]], p.iloc[[7, 90]] = np.nan, [1e-40, 0.0]
    effect = rng.choice([-0.3, 0.3], len(p)) * stats.norm.isf(p.clip(lower=1e-30) / 2)
    padj = pd.Series(stats.false_discovery_control(p.dropna()), p.dropna().index)
    return pd.DataFrame(
        {
            "baseMean": rng.lognormal(5, 2, len(p)),
            "log2FoldChange": effect,
            "pvalue": p,
            "padj": padj,
        },
        p.index,
    )


def same_network(first, second):
    return (
        list(first.nodes) == list(second.nodes)
        and abs(first.adjacency - second.adjacency).max() < 1e-12
    )


def spatial_draw(size=900, seed=0):
    """Signals in one disc of a square: coordinates, p-values and the chance of a signal."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 10, (size, 2))
    chance = np.where(np.hypot(*(points - 3).T) < 2.2, 0.8, 0.03)
    z = rng.normal(size=size) + 2.5 * (rng.random(size) < chance)
    return points, 2 * stats.norm.sf(abs(z)), chance


def like_deseq2(seed, size=6000, share=0.04):
    """Genes with few reads have large p-values; the others, the tails of t read as normal."""
    rng = np.random.default_rng(seed)
    mean, truth = rng.lognormal(3, 3, size), rng.random(size) < share
    reach = mean / (mean + 3)
    z = (rng.standard_t(22, size) + truth * rng.uniform(2, 8, size)) * np.sqrt(reach)
    return pd.DataFrame({"pvalue": 2 * stats.norm.sf(abs(z)), "baseMean": mean}), truth


def planned(obs, *arguments, **options):
    """The one model that these arguments of `tl.deseq2` ask for."""
    return plan_models(obs, Questions.of(*arguments, **options)).whole


def factorial_study(seed=0, genes=600):
    """24 samples. A tenth of the genes follows each of age, time, the drug and its interaction."""
    rng = np.random.default_rng(seed)
    obs = pd.DataFrame(
        {
            "genotype": pd.Categorical(["WT", "KO"] * 12, ["WT", "KO"]),
            "treatment": pd.Categorical(
                np.tile(["mock", "mock", "drug", "drug"], 6), ["mock", "drug"]
            ),
            "time": np.repeat(["3h", "6h", "12h"], 8),
            "age": rng.uniform(20, 80, 24).round(),
        }
    ).rename(index="s{}".format)
    drug, knocked = obs["treatment"] == "drug", obs["genotype"] == "KO"
    causes = np.c_[obs["age"] / 40, obs["time"] == "6h", drug, drug & knocked]
    effects = (rng.random((4, genes)) < 0.1) * rng.normal(0, 1, (4, genes))
    means = np.exp(rng.normal(5.5, 1, genes) + causes @ effects)
    counts = rng.poisson(rng.gamma(25, means / 25))
    return AnnData(counts, obs, pd.DataFrame(index=[f"g{i}" for i in range(genes)]))


def noisy_counts(seed, sizes=(6, 6), genes=3000, share=0, shared=0, outliers=0, depth=1, spread=1):
    """Samples x genes of counts in two groups, and the truth; `shared` scales hidden factors."""
    rng, size = np.random.default_rng(seed), sum(sizes)
    truth, later = rng.random(genes) < share, np.arange(size) >= sizes[0]
    logs = rng.normal(4.5, 1.5, genes) + np.outer(later, truth * rng.choice([-0.8, 0.8], genes))
    own = rng.normal(0, 0.2, (size, genes)) * np.sqrt(6 / rng.chisquare(6, genes))
    logs += own * np.reshape(spread, (-1, 1))
    logs += shared * rng.normal(size=(size, 2)) @ rng.normal(size=(2, genes))
    logs += 3 * (rng.random(logs.shape) < outliers)
    return rng.poisson(np.exp(logs) * np.reshape(depth, (-1, 1))), truth


def as_study(counts, **columns):
    obs = pd.DataFrame(columns).rename(index="s{}".format)
    return AnnData(counts, obs, pd.DataFrame(index=[f"g{i}" for i in range(counts.shape[1])]))


def other_sign_study():
    """The first gene falls tenfold in most samples of b, and the other five lift its mean."""
    counts, _ = noisy_counts(0, (30, 30), 600, share=0.1)
    counts[:, 0] = np.random.default_rng(0).poisson(np.repeat([500, 50, 5000], [30, 25, 5]))
    return as_study(counts, group=np.repeat(["a", "b"], 30))


def visits(seed, sizes=(2, 3, 4, 5) * 4, genes=2000, between=0.0, within=0.0, level=6):
    """People in two groups. Each gene has its own share of variance; a tenth get the effects."""
    rng, person = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    case = person >= len(sizes) / 2
    late = pd.Series(person).groupby(person).cumcount().to_numpy() % 2 == 1
    own, noise = 0.25 * np.sqrt(6 / rng.chisquare(6, (2, genes)))
    logs = rng.normal(level, 1, genes) + noise * rng.normal(size=(len(person), genes))
    logs += (rng.uniform(0, 2, genes) * own * rng.normal(size=(len(sizes), genes)))[person]
    signs = (np.arange(genes) < genes / 10) * rng.choice([-1, 1], genes)
    logs += np.outer(between * case + within * late, signs)
    labels = {"group": np.where(case, "b", "a"), "visit": np.where(late, "v2", "v1")}
    adata = as_study(rng.poisson(np.exp(logs)), person=[f"p{i}" for i in person], **labels)
    adata.var["is_signal"] = signs != 0
    return adata


def pathway_study(seed=0, obs=None, cause=None, shift=0.5, genes=1500):
    """Blocks of 30 genes share noise. With the `cause`, the first rises and the second falls."""
    rng = np.random.default_rng(seed)
    obs = pd.DataFrame({"group": np.repeat(["a", "b"], 6)}) if obs is None else obs
    cause = np.asarray(obs["group"] == "b" if cause is None else cause, float)
    block = np.arange(genes) // 30
    logs = rng.normal(5.5, 0.8, genes) + rng.normal(0, 0.25, (len(obs), genes))
    logs += rng.normal(0, 0.12, (len(obs), block.max() + 1))[:, block]
    logs += shift * np.outer(cause, (block == 0) * 1.0 - (block == 1))
    adata = as_study(rng.poisson(np.exp(logs)), **obs)
    return adata, {f"block {i}": list(adata.var_names[block == i]) for i in np.unique(block)}


def network_of_sets(sets):
    """Each set is a clique, and a chain of single edges joins them."""
    lists = list(sets.values())
    edges = [pair for genes in lists for pair in combinations(genes, 2)]
    return nf.Network.from_edges(edges + [(a[0], b[1]) for a, b in pairwise(lists)])


def intensities(seed=0, size=4, proteins=1500, share=0.1, shift=1.5, up=0.5, missing=0.15):
    """Two groups of log2 values. Faint ones go missing, and samples differ in their loading."""
    rng, later = np.random.default_rng(seed), np.arange(2 * size) >= size
    change = shift * (np.arange(proteins) < share * proteins) * np.sign(up - rng.random(proteins))
    noise = rng.normal(0, 0.3, (2 * size, proteins)) * np.sqrt(6 / rng.chisquare(6, proteins))
    logs = rng.normal(24, 2, proteins) + np.outer(later - 0.5, change) + noise
    logs += rng.normal(0, 0.3, (2 * size, 1))
    seen = logs + rng.logistic(0, 0.6, logs.shape) + rng.normal(0, 0.7, proteins)
    logs[seen < np.quantile(seen, missing)] = np.nan
    adata = as_study(logs, group=np.where(later, "b", "a"))
    adata.var["change"] = change
    return adata
