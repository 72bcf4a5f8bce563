"""What a table still holds once its columns have their roles, and the user should know of."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netfdr._io.files.numbers import as_numbers
from netfdr._io.results.columns import is_ours
from netfdr._io.results.contrasts import stacking_columns
from netfdr._io.results.ids import same_genes
from netfdr._utils.errors import examples
from netfdr._utils.names import PVALUE_WORD, is_adjusted, is_log_pvalue

FEWEST_ROWS = 20


def other_pvalues(table: pd.DataFrame, p: pd.Series) -> Iterator[str]:
    """Name further columns of p-values, unless they are the same ones in another form."""

    def is_another(column: pd.Series) -> bool:
        name = str(column.name)
        logged = is_log_pvalue(name)
        if not (logged or PVALUE_WORD.search(name)) or is_adjusted(name) or is_ours(name, table):
            return False
        pairs = pd.DataFrame(np.c_[as_numbers(column).abs(), as_numbers(p)]).dropna()
        # Where all are small, they are a filter that the genes passed, and no test to choose.
        return (logged or 0.1 < pairs[0].max() <= 1) and abs(
            pairs.corr("spearman").iloc[0, 1]
        ) < 0.99

    if found := [name for name, column in table.items() if is_another(column)]:
        yield (
            f"The p-values were taken from {p.name!r}. The table seems to have others, which were"
            f" not used: {examples(found)}. To choose, name a column with --pvalue-column."
        )


def other_genes(genes: pd.Series, others: pd.DataFrame) -> Iterator[str]:
    """Name columns that list the same genes, but not row by row."""

    def is_shuffled(column: pd.Series) -> bool:
        own, theirs = (x.astype(str).to_numpy(object) for x in (genes, column))
        return same_genes(genes, column) and (own == theirs).sum() < column.isin(genes).sum() / 2

    if found := [name for name, column in others.items() if is_shuffled(column)]:
        yield (
            f"The table lists its genes again in another order, in {examples(found)}. The p-values"
            f" were taken to belong to {examples(genes, 3)}, in that order. If that is wrong, name"
            " the right column with --id-column."
        )


def repeated_genes(genes: pd.Series, others: pd.DataFrame, table: pd.DataFrame) -> Iterator[str]:
    """Point out contrasts that were stacked, and are about to be pooled."""
    named = (genes.notna() & (genes != "")).to_numpy()
    codes = pd.factorize(genes[named])[0]
    counts = np.bincount(codes)
    if len(counts) < FEWEST_ROWS or len(counts) > 0.8 * len(codes):
        return
    told_apart = any(column.nunique() > 0.9 * len(column) for _, column in others.items())
    even = np.mean(counts == np.median(counts)) > 0.9 and not told_apart  # as guides would be
    if not told_apart and (columns := stacking_columns(codes, table[named])):
        remedy = f"They differ in {examples(columns)}: give the table to netfdr.adjust_many."
    elif even or _blocks(codes) <= 2.5 * counts.mean():
        remedy = "Add a column `contrast` that names each row's, or name it with --contrast-column."
    else:
        return
    yield (
        f"The {len(counts):,} genes repeat in {len(codes):,} rows, as if several contrasts were"
        f" stacked. They were analysed as one list, so the FDR need not hold for each. {remedy}"
    )


def _blocks(codes: np.ndarray) -> int:
    """Count the stretches of rows in which no gene repeats."""
    count, seen = 1, set[int]()
    for code in codes.tolist():
        if code in seen:
            count, seen = count + 1, set()
        seen.add(code)
    return count
