"""The part of the methods paragraph that tells how measured values were tested."""

from collections.abc import Iterator

from netfdr._report.methods_samples import (
    describe_design,
    describe_outliers,
    describe_shrinking,
    describe_test,
)
from netfdr._stored.run import Run


def describe_values(run: Run) -> Iterator[str]:
    study, one = run.settings, run.feature
    yield from describe_design(run)
    if study["scale"] == "linear":
        added = f", after adding {study['pseudocount']:g}" if study["pseudocount"] else ""
        yield f"The values were log2-transformed{added}."
    yield (
        f"Samples were normalised by their median differences from the {one}s' means, and these"
        " were then adjusted so that the commonest change was zero."
        if study["normalize"]
        else "The samples' levels were not normalised."
    )
    if run.is_robust:
        yield from describe_test(study, f"Each {one} was", "the log2 values")
    else:
        yield f"Each {one} was tested with a moderated t-test (Smyth 2004)."
    if study["missing"]:
        yield f"Missing values ({100 * study['missing']:.2g}% of all) were not imputed."
    if study["missing"] and run.is_robust:
        yield (
            f"A {one} that one group lacked was tested against a logistic model of the chance of"
            " being measured, which was fitted to the replicates within groups."
        )
    yield from describe_outliers(run)
    yield from describe_shrinking(run)
