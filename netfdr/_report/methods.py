"""A methods paragraph that can be pasted into a paper, and its references."""

from collections.abc import Iterator, Mapping
from typing import Any

from netfdr._records.sets import MODULES
from netfdr._report.methods_counts import describe_counts
from netfdr._report.methods_values import describe_values
from netfdr._stored.gene_sets import SetRecord
from netfdr._stored.run import Run
from netfdr._utils.errors import listed

REFERENCES = {
    "Anders and Huber": "Anders S, Huber W (2010). Differential expression analysis for sequence"
    " count data. Genome Biol.",
    "Benjamini and Hochberg": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery"
    " rate: a practical and powerful approach to multiple testing. J R Stat Soc B.",
    "Chao and Fithian": "Chao P, Fithian W (2021). AdaPT-GMM: powerful and robust"
    " covariate-assisted multiple testing.",
    "Efron and Tibshirani": "Efron B, Tibshirani R (2007). On testing the significance of sets of"
    " genes. Ann Appl Stat.",
    "Ignatiadis and Huber": "Ignatiadis N, Huber W (2021). Covariate powered cross-weighted"
    " multiple testing. J R Stat Soc B.",
    "Lei and Fithian": "Lei L, Fithian W (2018). AdaPT: an interactive procedure for multiple"
    " testing with side information. J R Stat Soc B.",
    "Love et al.": "Love MI, Huber W, Anders S (2014). Moderated estimation of fold change and"
    " dispersion for RNA-seq data with DESeq2. Genome Biol.",
    "McCarthy and Smyth": "McCarthy DJ, Smyth GK (2009). Testing significance relative to a"
    " fold-change threshold is a TREAT. Bioinformatics.",
    "Muzellec et al.": "Muzellec B et al. (2023). PyDESeq2: a Python package for bulk RNA-seq"
    " differential expression analysis. Bioinformatics.",
    "Perets and Mannor": "Perets B, Mannor S (2026). Controlling false discovery in arbitrarily"
    " structured hypothesis spaces via reproducing kernels.",
    "Smyth 2004": "Smyth GK (2004). Linear models and empirical Bayes methods for assessing"
    " differential expression in microarray experiments. Stat Appl Genet Mol Biol.",
    "Soneson et al.": "Soneson C, Love MI, Robinson MD (2015). Differential analyses for RNA-seq:"
    " transcript-level estimates improve gene-level inferences. F1000Research.",
    "Stephens": "Stephens M (2017). False discovery rates: a new deal. Biostatistics.",
    "Szklarczyk et al.": "Szklarczyk D et al. (2023). The STRING database in 2023. Nucleic Acids"
    " Res.",
    "Traag et al.": "Traag VA, Waltman L, van Eck NJ (2019). From Louvain to Leiden: guaranteeing"
    " well-connected communities. Sci Rep.",
}
GUIDES, MEAN = "the number of guides", "mean expression"


def describe_methods(run: Run) -> tuple[str, list[str]]:
    infos = list(run.infos.values())
    weighted = [info for info in infos if not info["fallback"]] or infos
    sentences = [
        *(describe_values if run.feature else describe_counts if run.study else _table)(run),
        *_adjustment(weighted, run.input),
        *_outcome(infos),
        *_doubts(run),
        *(_gene_sets(run.sets, run.settings) if run.sets else ()),
    ]
    text = " ".join(map(run.say, sentences))
    return text, [entry for authors, entry in REFERENCES.items() if authors in text]


def _doubts(run: Run) -> Iterator[str]:
    doubts = {name: info.get("chance", {}).get("doubts", ()) for name, info in run.infos.items()}
    if subjects := list(dict.fromkeys(x for own in doubts.values() for x in own)):
        names = [name for name, own in doubts.items() if name and len(own)]
        where = f" for {listed(names)}" if 0 < len(names) < len(doubts) else ""
        yield f"The FDR may not hold{where}, because of {listed(subjects)}."


def _table(run: Run) -> Iterator[str]:
    given = run.input
    if run.scanpy_method:
        yield f"P-values were taken from scanpy's rank_genes_groups ({run.scanpy_method})."
    elif "direction" in given.get("columns", {}):
        yield (
            f"Each gene's p-value was twice the smaller of its one-sided p-values from"
            f" {given['tool']}."
        )
    elif "tool" in given:
        yield f"P-values were taken from {given['tool']}."


def _adjustment(runs: list[Any], given: Mapping[str, Any]) -> Iterator[str]:
    run = next((one for one in runs if "sharing" in one), runs[0])
    start = (
        f"P-values were adjusted for a false discovery rate (FDR) of {run['fdr']:g} with netfdr"
        f" {run['versions']['netfdr']} (seed {run['seed']})"
    )
    if run["fallback"]:
        yield f"{start}, by the procedure of Benjamini and Hochberg (1995)."
        yield f"No weights were used, because {run['fallback']}."
        if run["warnings"]:
            yield "The FDR may therefore not be controlled."
        return
    if run["method"] == "published":
        yield f"{start}, by the recipe of Perets and Mannor (2026), which does not control the FDR."
    elif run["method"] == "masked" and not run["mirror_withheld"]:
        yield (
            f"{start}, which ranks genes by the kernel model of Perets and Mannor (2026), fitted to"
            " p-values masked as by Lei and Fithian (2018) and Chao and Fithian (2021)."
        )
    else:
        yield (
            f"{start}. This applies the procedure of Benjamini and Hochberg (1995) with an estimate"
            " of the share of unchanged genes, and with a weight for each gene that is learned from"
            " the other genes (Ignatiadis and Huber 2021)."
        )
    sources, parts = dict(_sources(run, given)), {part for one in runs for part in one["used"]}
    if used := [name for name, part in sources.items() if part in parts]:
        model = ", with the kernel model of Perets and Mannor (2026)" * ("network" in parts)
        yield f"The weights were learned from {listed(used)}{model}."
    if unused := [name for name, part in sources.items() if part not in parts]:
        yield f"The procedure also considered {listed(unused)}, but drew no weights from there."
    if run.get("folds_by_region"):
        yield "Genes close together on a chromosome were kept in the same cross-validation fold."
    apart = ", and that the evidence shares no samples with this study" * ("evidence" in run)
    yield f"FDR control assumes that the p-values of null genes are valid and independent{apart}."


def _sources(run: Mapping[str, Any], given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Describe what the weights could draw on, each with the name that `used` knows it by."""
    columns = given.get("columns", {})
    plain = {"baseMean": MEAN, columns.get("mean"): MEAN, columns.get("guides"): GUIDES}
    for name in run["covariates"]:
        yield plain.get(name, name), "covariates"
    if "direction" in run["gains"]:
        yield "the direction of change", "direction"
    for name in run.get("evidence", {}).get("names", ()):
        yield f"external evidence ({name})", name
    if "sharing" in run:
        yield "the other contrasts", "sharing"
    if network := run.get("network"):
        size = f"{network['nodes']:,} genes, {network.get('edges', 0):,} edges"
        name = f"a gene network ({size})" if "edges" in network else "a kernel on the tests"
        if "taxon" in network:
            kind = "physical" if network["physical"] else "functional"
            name = (
                f"the {kind} STRING network, version {network['version']} (Szklarczyk et al. 2023;"
                f" taxon {network['taxon']}, score {network['min_score']} or more; {size})"
            )
        yield name, "network"


def _outcome(runs: list[Any]) -> Iterator[str]:
    if any("n_controls" in run for run in runs):
        yield "Controls, such as spike-ins or control guides, were not tested."
    if len(runs) == 1:
        found, tests = runs[0]["discoveries"]["netfdr"], runs[0]["n_tests"]
        ways = runs[0].get("directions")
        each = f" ({ways['up']:,} up and {ways['down']:,} down)" if ways and found else ""
        yield f"Of {tests:,} tested genes, {found:,} were significant{each}."
        return
    yield f"Each of the {len(runs):,} contrasts was adjusted separately."
    if 0 < (plain := sum(bool(run["fallback"]) for run in runs)) < len(runs):
        yield f"In {plain:,} of them, the unweighted Benjamini-Hochberg procedure was used."


def _gene_sets(sets: SetRecord, study: Mapping[str, Any]) -> Iterator[str]:
    settings, collections, names = sets.settings, sets.collections, []
    for one in collections.itertuples():
        leiden = ", found without the data by the Leiden method (Traag et al. 2019)"
        names.append(one.source + leiden * (one.name == MODULES))
    weighted = ", or more if they had weights" * bool(collections["weighted"].any())
    yield (
        f"Gene sets were taken from {listed(names)}. They were tested if they had"
        f" {settings['min_size']} to {settings['max_size']} tested genes{weighted}."
    )
    yield (
        "A set's mean moderated statistic, from the robust test, was compared with that of genes of"
        " like expression. Its variance allowed for the correlation of its genes in the residuals,"
        " and for the draw of the genes (Efron and Tibshirani 2007)."
    )
    if study.get("min_lfc"):
        yield "The fold-change threshold was not applied to sets."
    scope = ", within each collection and over all of them" * (len(names) > 1)
    yield (
        f"The sets' p-values were adjusted for an FDR of {settings['fdr']:g} by the procedure of"
        f" Benjamini and Hochberg (1995){scope}."
    )
