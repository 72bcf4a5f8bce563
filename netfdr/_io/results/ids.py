"""Which column of a table names its genes."""

from collections.abc import Hashable

import pandas as pd

from netfdr._io.files.numbers import parse_numbers
from netfdr._io.results.contrasts import is_nested, stacking_columns
from netfdr._io.results.row_names import have_suffixes
from netfdr._network.matching import are_row_numbers
from netfdr._utils.errors import OptionError, examples
from netfdr._utils.names import id_columns, is_row_names, squeeze

SAMPLE, FEWEST_GENES = 200, 50
MOST_SKIPPED = 20  # a counter goes up to this many times the rows; Entrez ids go far higher


def choose_ids(table: pd.DataFrame, file: str) -> Hashable:
    """Take the first column if it names the genes, else one that is called like an id."""
    first, called = table.columns[0], gene_columns(table)
    varied = [name for name, column in table.items() if _is_varied_text(column)]
    unnamed = first in ("", "X") and not (varied and _has_few_values(table[first]))
    leading = (
        [first] if (unnamed or first in (*called, *varied)) and not _is_prose(table[first]) else []
    )
    if _is_counter(table[first]):
        # In a tall stack, the genes are few for its rows, but as many as the numbers.
        many = max(table[first].nunique(), FEWEST_GENES)
        varied += [name for name, x in table.items() if _is_text(x) and x.nunique() >= many]
        leading = [] if any(not _is_prose(table[name]) for name in varied) else leading
    # R makes the row names of stacked tables unique. Another column may hold the real ids.
    if "gene" in table and "cluster" in table:
        leading = ["gene"]
    elif called[:1] not in ([], [first]) and _only_labels_rows(table, first, called[0]):
        return called[0]
    for name in (*leading, *called, *varied):
        if table[name].notna().any() and not are_row_numbers(table[name]):
            return name
    raise OptionError(
        f"{file} has no gene ids: its columns are {examples(table.columns, 8)}, and its first holds"
        f" {examples(table[first], 3)}, where a network has ids such as 'TP53' or"
        " 'ENSG00000141510'. Keep the table's row names: row.names=TRUE in R, rownames='gene' for a"
        " tibble, or index=True in pandas.",
        "Or name the column with --id-column.",
    )


def gene_columns(table: pd.DataFrame) -> list[Hashable]:
    """List the columns that are called like ids, but for numbers of rows or events beside names."""
    called = id_columns(table)
    if table.columns.has_duplicates:
        return called
    rest = [name for name in called if not _is_counter(table[name])]
    names = (table.index.to_flat_index().to_series(), *(table[name] for name in rest))
    return rest if rest != called and any(map(_is_text, names)) else called


def _is_counter(column: pd.Series) -> bool:
    if is_nested(column) or "entrez" in squeeze(column.name):
        return False
    if pd.to_numeric(column.dropna().head(50), errors="coerce").isna().any():
        return False
    numbers = pd.to_numeric(column, errors="coerce").dropna()
    return bool(
        len(numbers) and (numbers % 1 == 0).all() and numbers.max() <= MOST_SKIPPED * len(column)
    )


def _only_labels_rows(table: pd.DataFrame, name: Hashable, genes: Hashable) -> bool:
    """Tell file names, counters, and labels that were made up to tell stacked rows apart."""
    labels = table[name].dropna().astype(str)
    if labels.head(SAMPLE).str.fullmatch(r".*[/\\].*\.[A-Za-z]\w*").mean() > 0.5:
        return True
    if not is_row_names(name):
        return False
    counted = labels.str.extract(r"^(.*\D)[._ ]([1-9]\d{0,8})$").dropna()
    dense = len(counted) == len(labels) and counted[1].astype(int).max() <= 2 * len(labels)
    if (dense and counted[0].nunique() <= len(labels) / 10) or have_suffixes(labels, table):
        return True
    named = table[table[genes].notna() & table[name].notna()]
    columns = stacking_columns(pd.factorize(named[genes])[0], named) if labels.is_unique else []
    some = named[[name, *columns]].head(SAMPLE).map(str).to_numpy()
    return bool(columns) and all(cell in row[0] for row in some for cell in row)


def could_be_ids(column: pd.Series) -> bool:
    return _is_varied_text(column) and not _is_prose(column)


def same_genes(first: pd.Series, second: pd.Series) -> bool:
    """Tell whether two columns list much the same ids, in whatever order."""
    one, other = (set(column.dropna().astype(str).str.upper()) for column in (first, second))
    return len(one & other) > min(len(one), len(other)) / 4


def _is_varied_text(column: pd.Series) -> bool:
    return _is_text(column) and not _has_few_values(column)


def _is_text(column: pd.Series) -> bool:
    if column.dtype.kind != "O" or is_nested(column):
        return False
    some = column.dropna().head(50).astype(str)
    return len(parse_numbers(some, True)[1]) > len(some) / 2


def _has_few_values(column: pd.Series) -> bool:
    return column.nunique() <= len(column) / 20


def _is_prose(column: pd.Series) -> bool:
    return bool(column.dropna().head(SAMPLE).astype(str).str.contains(r"[a-z] [a-z]").mean() > 0.3)
