"""Ordinary tables whose side information comes from their own p-values."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.peers import classic, methods

GENES = pd.Index([f"G{number}" for number in range(2000)])
SAMPLES = 5


def one_sample(rng, share: float = 1.0) -> tuple[pd.DataFrame, np.ndarray]:
    """Moderated t-tests of log ratios against 0, as for SILAC.

    Their mean is the effect itself, or has a correlation of `share` with it.
    """
    truth = rng.random(len(GENES)) < 0.1
    spread = np.sqrt(0.09 * 4 / rng.chisquare(4, len(GENES)))
    values = rng.normal(0.6 * truth, spread, (SAMPLES, len(GENES)))
    effect, freedom = values.mean(0), 4 + SAMPLES - 1
    variance = (0.09 * 4 + (SAMPLES - 1) * values.var(0, ddof=1)) / freedom
    p = 2 * stats.t.sf(abs(effect) / np.sqrt(variance / SAMPLES), freedom)
    mean = share * effect + np.sqrt(1 - share**2) * rng.normal(0, effect.std(), len(GENES))
    return pd.DataFrame({"logFC": effect, "AveExpr": mean, "P.Value": p}, GENES), truth


def with_mean(rng, share: float = 1.0, dropped: tuple[str, ...] = ()):
    table, truth = one_sample(rng, share)
    return table.drop(columns=list(dropped)), None, truth


def with_row_numbers(rng, name: str):
    """A useless score, saved with row numbers after the significant genes were put first."""
    table, truth = one_sample(rng)
    genes = GENES[np.argsort(table["P.Value"].to_numpy() >= 0.05, kind="stable")]
    columns = {name: np.arange(len(genes)) + 1, "gene": genes, "score": rng.random(len(genes))}
    return table[["P.Value"]], pd.DataFrame(columns), truth


CAUGHT = {
    "the mean is the effect": with_mean,
    "the same, without the effect's column": partial(with_mean, dropped=("logFC",)),
    **{
        f"the mean correlates {share} with the effect": partial(with_mean, share=share)
        for share in (0.9, 0.6, 0.3)
    },
    "row numbers in the evidence": partial(with_row_numbers, name="Unnamed: 0"),
    "the same, under another name": partial(with_row_numbers, name="No."),
}
# The checks are rules of thumb, and this gets past them.
SCENARIOS = CAUGHT | {
    "correlates 0.5, without the effect's column": partial(with_mean, share=0.5, dropped=("logFC",))
}


def one_draw(name: str, seed: int) -> list[dict]:
    rng = np.random.default_rng([seed, 400, list(SCENARIOS).index(name)])
    table, evidence, truth = SCENARIOS[name](rng)
    result = methods.quiet_adjust(table, evidence=evidence)
    found = [
        ("netfdr", classic.by_qvalue(result.table["qvalue"])),
        ("BH", classic.bh(table["P.Value"])),
    ]
    shared = {"scenario": name, "set aside": "set_aside" in result.info}
    return [shared | row for row in methods.score(found, truth)]
