"""Warnings on a design that can be fitted, but may not suit its samples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netfdr._differential.design.formula import Factor
from netfdr._utils.errors import examples

if TYPE_CHECKING:
    from netfdr._differential.design.plan import Plan

MANY_SAMPLES, READS_IN_A_CELL = 100, 50_000
FEWEST_GENES_TO_MATCH = 20  # small counts of fewer genes can be equal by chance


def has_size_factor(counts: np.ndarray) -> np.ndarray:
    """Tell which samples can get one: DESeq2 takes it from genes with counts above 1."""
    return (counts @ (counts.max(0) > 1)) > 0


def check_design(plan: Plan, obs: pd.DataFrame, counts: np.ndarray) -> list[str]:
    return [
        *_numbered_labels(plan),
        *plan.warnings,
        *_repeated_donors(plan, obs),
        *_copied_samples(counts, obs.index),
        *_cells_as_samples(counts, obs),
    ]


def donor_column(obs: pd.DataFrame, samples: Sequence[str]) -> str:
    """Pick the donors from the columns that tell samples apart. The rest are their conditions."""
    return max(samples, key=lambda name: (obs[name].dtype.kind != "f", obs[name].nunique()))


def _numbered_labels(plan: Plan) -> Iterator[str]:
    design = plan.whole.design
    tested = {column for one in plan.whole.hypotheses.values() for column in one.columns}
    for name, column in design.samples.select_dtypes("number").items():
        is_plain = Factor.of_column(name) in design.formula.factors.values()
        like_labels = (column % 1 == 0).all() and 2 < column.nunique() <= len(column) / 2
        if is_plain and like_labels and name not in tested:
            yield (
                f"The design takes {name!r} as a quantity, since it holds numbers. If these are"
                " labels, such as of patients or batches, write them as text (P1, P2, ...) or make"
                " the column categorical."
            )


def _repeated_donors(plan: Plan, obs: pd.DataFrame) -> Iterator[str]:
    """Point out donors with several samples in a model, unless its design tells donors apart."""
    if not plan.questions.subjects:
        return
    name = donor_column(obs, plan.questions.subjects)
    for model in plan.models:
        donors = obs[name].iloc[model.rows]
        n_levels = model.design.samples[model.design.categorical].nunique()
        if donors.duplicated().any() and not (n_levels >= donors.nunique()).any():
            yield (
                f"Some values of {name!r} have several samples, and the design does not allow for"
                f" that. If a donor is in both groups, add {name!r} to the design, for more power."
                " Several samples of one donor in one group are no replicates: sum them."
            )
            return


def _copied_samples(counts: np.ndarray, names: pd.Index) -> Iterator[str]:
    hashes = pd.Index([hash(row.tobytes()) for row in counts])
    telling = np.count_nonzero(counts, axis=1) >= FEWEST_GENES_TO_MATCH
    if (twice := hashes.duplicated(keep=False) & telling).any():
        yield (
            f"Among the samples {examples(names[twice])}, some have exactly the same counts. A copy"
            " is no replicate, and with it the FDR does not hold. Keep one of each."
        )


def _cells_as_samples(counts: np.ndarray, obs: pd.DataFrame) -> Iterator[str]:
    if len(counts) < MANY_SAMPLES or "n_cells" in obs:
        return
    if np.median(counts.sum(1)) <= READS_IN_A_CELL and np.count_nonzero(counts) < counts.size / 2:
        yield (
            f"The {len(counts):,} samples have as few reads as single cells. Cells are not"
            " replicates, and with them the FDR does not hold. Sum them by donor first:"
            " --sample-column, or netfdr.tl.pseudobulk."
        )
