"""The part of the methods paragraph that tells how the counts were tested."""

from collections.abc import Iterator, Mapping
from typing import Any

from netfdr._adjust.outcome.source import describe_sums
from netfdr._differential.counts.voom import FEWEST_READS
from netfdr._report.methods_samples import (
    describe_design,
    describe_outliers,
    describe_shrinking,
    describe_test,
)
from netfdr._stored.run import Run


def describe_counts(run: Run) -> Iterator[str]:
    study = run.settings
    pydeseq2 = f"PyDESeq2 {study['pydeseq2']} (Muzellec et al. 2023; Love et al. 2014)"
    if "pseudobulk" in run.input:
        yield f"The counts of {describe_sums(run.input['pseudobulk'])}"
    yield from describe_design(run)
    yield from _normalisation(study, run.is_robust)
    if run.is_robust:
        yield f"Genes with under {FEWEST_READS} reads in all were not tested."
        yield from describe_test(study, "The others were", "log-scale counts")
    else:
        yield f"Each gene was tested with the Wald test of {pydeseq2}."
    yield from describe_outliers(run)
    if run.is_robust and any(study.get("units", {}).values()):
        fixed = study.get("deseq2_design", study["design"])
        model = "" if fixed == study["design"] else f", under the model {fixed}"
        yield f"Fold changes were estimated with {pydeseq2}{model}."
    yield from describe_shrinking(run)
    if run.samples:
        yield "Heatmaps and sample plots use variance-stabilised counts (Anders and Huber 2010)."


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
