"""Gene summaries of CRISPR screens: one row per gene, with its direction."""

import re

import numpy as np
import pandas as pd

from netfdr._errors import examples
from netfdr._io.files.numbers import has_decimal_comma, require_numbers
from netfdr._names import free_name, named, squeeze

GUIDES = ("num", "sgrna", "numobs")
_CONTROL = re.compile(
    r".*(non?[\W_]*target|control|intergenic|scrambl|safe[\W_]*harbou?r|non[\W_]*gene).*"
    r"|(sg|neg|non)?[\W_]*(ctrl|ntc|nt(?=[\W_]|$)|no[\W_]site|safe|neg)([\W_].*|\d*)"
    r"|(sg)?[\W_]*(e?gfp|lacz|luc|luciferase|aavs1|rosa26)([\W_].*)?|chr10(promiscuous|rand)?",
    re.IGNORECASE,
)


def _add(table: pd.DataFrame, **columns: object) -> pd.DataFrame:
    aside = {name: free_name(name, table.columns) for name in columns}
    return table.rename(columns=aside).assign(**columns)


def both_directions(table: pd.DataFrame, down: str, up: str) -> pd.DataFrame:
    """Join one-sided tests as twice the smaller p-value. The arguments are columns, with {}."""

    def pair(*stems: str) -> list[pd.Series]:
        found = [named(table, tuple(squeeze(side.format(s)) for s in stems)) for side in (down, up)]
        comma = has_decimal_comma(table[[name for names in found for name in names]])
        return [require_numbers(table[names[0]], comma) for names in found if names]

    p_down, p_up = pair("pvalue", "pval")
    falls = (p_down <= p_up) | p_up.isna()
    p = p_down.where(falls, p_up)
    # A value outside [0, 1] is left as it is, to be refused with the other bad p-values.
    p = (2 * p).clip(upper=1).where(p.between(0, 1), p)
    new = {"pvalue": p, "direction": _words(falls, p)}
    if len(adjusted := pair("fdr")) == 2:
        new["fdr"] = adjusted[0].where(falls, adjusted[1])
    return _add(table, **new)


def conditions(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Cut MAGeCK MLE's table by condition. Its permutation p-value is twice the smaller tail."""
    betas = [name for name in table if re.fullmatch(r".+[\W_]beta", name, re.IGNORECASE)]
    # One condition's name can begin with another's, so the longest claims its columns first.
    prefixes = sorted((beta[: -len("beta")] for beta in betas), key=len, reverse=True)
    owner = {name: next(filter(name.startswith, prefixes), "") for name in table}
    parts = {}
    for beta in betas:
        prefix = beta[: -len("beta")]
        own = {name: name[len(owner[name]) :] for name in table if owner[name] in ("", prefix)}
        effect = require_numbers(table[beta], has_decimal_comma(table[betas]))
        part = table[list(own)].rename(columns=own)
        parts[prefix[:-1]] = _add(part, direction=_words(effect < 0, effect))
    return parts


def _words(falls: pd.Series, known: pd.Series) -> pd.Series:
    return pd.Series(np.where(falls, "down", "up"), falls.index, object).where(known.notna())


def find_controls(genes: pd.Index, guides: pd.Series | None) -> np.ndarray:
    """Find entries that are no genes. A few names are genes, unless they have far more guides."""
    matches = np.array([bool(_CONTROL.fullmatch(gene)) for gene in genes])
    many = False if guides is None else (guides > 3 * guides.median()).to_numpy()
    names = genes.str.upper()
    real = ["CTRL", "NTC20", *["LACZ"] * ("LACY" in names)]  # in mammals, yeast and bacteria
    return matches & (~names.isin(real) | many)


def describe_controls(controls: pd.Index, file: str) -> str:
    return (
        f"Control guides in {file} are not genes, and were left out as untested ({len(controls):,}"
        f" in all): {examples(controls)}."
    )
