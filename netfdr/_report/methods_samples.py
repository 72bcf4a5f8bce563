"""What the methods paragraph says of any test of samples."""

from collections.abc import Iterator, Mapping
from typing import Any

from netfdr._adjust.outcome.summary import samples_compared
from netfdr._stored.run import Run
from netfdr._utils.errors import amount, listed

MOST_NAMED = 12


def describe_design(run: Run) -> Iterator[str]:
    study = run.settings
    yield from _comparisons(run)
    apart = f", separately for each {study['groupby']}" if study.get("groupby") else ""
    yield f"The model was {study['design']}{apart}."
    if len(left_out := list(study.get("left_out", ()))):
        yield f"Too few samples were left to test {listed(left_out[:MOST_NAMED])}."
    if "not_chosen" in run.input:
        yield f"We excluded {run.input['not_chosen']} before the analysis."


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


def describe_test(study: Mapping[str, Any], subject: str, values: str) -> Iterator[str]:
    units = study.get("units", {}).values()
    kind = "t" if all(units) else "t- or F" if any(units) else "F"
    yield (
        f"{subject} tested with the robust test of netfdr, a moderated {kind}-test (Smyth 2004) on"
        f" {values}. It gives noisy samples less weight, and corrects for noise that many genes"
        " share."
    )
    if study.get("deseq2_design", study["design"]) != study["design"]:
        yield (
            "Effects within the levels of the random effect were tested as paired, and any between"
            " them by generalised least squares with moderated variance components."
        )
    if study.get("min_lfc"):
        yield "The threshold was part of the null hypothesis (McCarthy and Smyth 2009)."


def describe_outliers(run: Run) -> Iterator[str]:
    records = [info["chance"] for info in run.infos.values() if "chance" in info]
    names = list(dict.fromkeys(str(name) for record in records for name in record["outliers"]))
    if names:
        which = f" ({listed(names)})" if len(names) <= MOST_NAMED else ""
        subject, verb = amount(len(names), "sample") + which, "were" if names[1:] else "was"
        yield f"{subject} fitted the model far worse than the others, and {verb} kept."
    elif records:
        yield "No tested sample was an outlier."


def describe_shrinking(run: Run) -> Iterator[str]:
    if any("lfc_low" in x.table and x.table["lfc_low"].count() for x in run.contrasts.values()):
        yield (
            "Shrunken fold changes and their 95% intervals are empirical Bayes estimates (Stephens"
            " 2017)."
        )
