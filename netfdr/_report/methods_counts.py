"""The part of the methods paragraph that tells how the counts were tested."""

from collections.abc import Iterator, Mapping
from typing import Any

from netfdr._adjust.outcome.source import describe_sums
from netfdr._adjust.outcome.summary import samples_compared
from netfdr._differential.counts.voom import FEWEST_READS
from netfdr._stored.run import Run
from netfdr._utils.errors import amount, listed

MOST_NAMED = 12


def describe_counts(run: Run) -> Iterator[str]:
    study = run.settings
    pydeseq2 = f"PyDESeq2 {study['pydeseq2']} (Muzellec et al. 2023; Love et al. 2014)"
    if "pseudobulk" in run.input:
        yield f"The counts of {describe_sums(run.input['pseudobulk'])}"
    yield from _comparisons(run)
    apart = f", separately for each {study['groupby']}" if study.get("groupby") else ""
    yield f"The model was {study['design']}{apart}."
    if len(left_out := list(study.get("left_out", ()))):
        yield f"Too few samples were left to test {listed(left_out[:MOST_NAMED])}."
    if "not_chosen" in run.input:
        yield f"We excluded {run.input['not_chosen']} before the analysis."
    yield from _normalisation(study, run.is_robust)
    if run.is_robust:
        yield from _robust_test(study)
    else:
        yield f"Each gene was tested with the Wald test of {pydeseq2}."
    yield from _outliers(run)
    if run.is_robust and any(study.get("units", {}).values()):
        fixed = study.get("deseq2_design", study["design"])
        model = "" if fixed == study["design"] else f", under the model {fixed}"
        yield f"Fold changes were estimated with {pydeseq2}{model}."
    if any("lfc_low" in x.table and x.table["lfc_low"].count() for x in run.contrasts.values()):
        yield (
            "Shrunken fold changes and their 95% intervals are empirical Bayes estimates (Stephens"
            " 2017)."
        )
    if run.samples:
        yield "Heatmaps and sample plots use variance-stabilised counts (Anders and Huber 2010)."


def _comparisons(run: Run) -> Iterator[str]:
    tested = {name: info["tested"] for name, info in run.infos.items() if "tested" in info}
    sizes = list(dict.fromkeys(map(samples_compared, tested.values())))
    questions = list(dict.fromkeys(one["words"] for one in tested.values()))
    if not tested:
        return
    subject = listed(questions) if len(questions) <= MOST_NAMED else f"{len(questions):,} contrasts"
    if len(sizes) == 1:
        yield f"We tested {subject}, {'each ' * (len(tested) > 1)}with {sizes[0]}."
    elif len(tested) <= MOST_NAMED:
        each = [f"{samples_compared(one)} for {name}" for name, one in tested.items()]
        yield f"We tested {subject}. There were {'; '.join(each)}."
    else:
        counts = [one["n_samples"] for one in tested.values()]
        yield f"We tested {subject}, each with {min(counts):,} to {max(counts):,} samples."


def _normalisation(study: Mapping[str, Any], is_robust: bool) -> Iterator[str]:
    if study.get("has_fixed_factors"):
        yield f"Counts were normalised by given size factors ({study['size_factors']})."
    elif is_robust:
        yield (
            "Counts were normalised for sequencing depth by size factors, which were then adjusted"
            " so that the commonest change among well-read genes was zero."
        )
    elif study.get("normalisation"):
        yield "Counts were normalised for sequencing depth by size factors from the genes."
    else:
        yield "Counts were normalised for sequencing depth by the median-of-ratios method."
    if study.get("by_length"):
        yield "An offset allowed for the genes' lengths in each sample (Soneson et al. 2015)."


def _robust_test(study: Mapping[str, Any]) -> Iterator[str]:
    units = study.get("units", {}).values()
    kind = "t" if all(units) else "t- or F" if any(units) else "F"
    yield (
        f"Genes with under {FEWEST_READS} reads in all were not tested. The others were tested with"
        f" the robust test of netfdr, a moderated {kind}-test (Smyth 2004) on log-scale counts. It"
        " gives noisy samples less weight, and corrects for noise that many genes share."
    )
    if study.get("deseq2_design", study["design"]) != study["design"]:
        yield (
            "Effects within the levels of the random effect were tested as paired, and any between"
            " them by generalised least squares with moderated variance components."
        )
    if study.get("min_lfc"):
        yield "The threshold was part of the null hypothesis (McCarthy and Smyth 2009)."


def _outliers(run: Run) -> Iterator[str]:
    records = [info["chance"] for info in run.infos.values() if "chance" in info]
    names = list(dict.fromkeys(str(name) for record in records for name in record["outliers"]))
    if names:
        which = f" ({listed(names)})" if len(names) <= MOST_NAMED else ""
        subject, verb = amount(len(names), "sample") + which, "were" if names[1:] else "was"
        yield f"{subject} fitted the model far worse than the others, and {verb} kept."
    elif records:
        yield "No tested sample was an outlier."
