"""The cells of a table of values, as numbers."""

from contextlib import suppress

import numpy as np
import pandas as pd

from netfdr._io.files.numbers import has_decimal_comma, require_numbers

# Beside those that mean missing in any table.
UNMEASURED = (
    *("filtered", "nd", "n.d.", "n/d", "missing", "not found", "not detected", "no data"),
    *("null", "na", "nan", "n. def.", "-inf", "#div/0!", "#value!", "<lod", "< lod"),
)


def with_gaps(column: pd.Series) -> pd.Series:
    """Make the words for "not measured" missing, and the column numeric if that leaves numbers."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    spellings = {form for x in UNMEASURED for form in (x, x.upper(), x.title(), x.capitalize())}
    column = column.astype(object).mask(column.isin(spellings))
    with suppress(TypeError, ValueError):
        return pd.to_numeric(column)
    return column


def as_matrix(columns: pd.DataFrame) -> np.ndarray:
    """Return a row for each column. Refuse text."""
    columns = columns.apply(with_gaps)
    decimal_comma = has_decimal_comma(columns)
    numbers = (require_numbers(column, decimal_comma) for _, column in columns.items())
    return np.array([one.to_numpy(float, na_value=np.nan) for one in numbers])
