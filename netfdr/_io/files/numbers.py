"""Numbers as people and spreadsheets write them."""

import pandas as pd

from netfdr._utils.errors import InputError, examples

MISSING = ("", "NA", "NaN", "nan", "N/A", "#N/A", "<NA>", "NULL", "None")
_ALSO_MISSING = {
    *(mark.lower() for mark in MISSING),
    "-",
    "--",
    "\u2013",
    "\u2014",
    ".",
    "?",
    "n.a.",
    "#nv",
    "#num!",
}
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"
_DECIMAL_COMMA = r"[-+]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+),\d+(?:e[-+]?\d+)?"


def _tidy(column: pd.Series) -> pd.Series:
    text = column.astype("string").str.normalize("NFKC").str.strip().str.lower()
    text = text.mask(text.isin(_ALSO_MISSING))
    text = text.str.replace("[\\s\u00a0\u202f'\u2019]", "", regex=True).str.replace(
        "[\u2212\u2013]", "-", regex=True
    )
    text = text.str.replace(r"^\((.+)\)$|^([\d.,]+)-$", r"-\1\2", regex=True)  # accountants' minus
    return text.str.replace("[x\u00d7*]10\\^?", "e", regex=True).str.lstrip("<\u2264=")


def has_decimal_comma(table: pd.DataFrame) -> bool:
    """Look for a comma that can only be a decimal mark, as in `0,05` but not `1,234`."""
    for _, column in table.head(2000).items():
        if not pd.api.types.is_numeric_dtype(column):
            text = _tidy(column).dropna()
            commas = text[text.str.contains(",")]
            could_be_groups = commas.str.fullmatch(_GROUPED).all()
            if commas.str.fullmatch(_DECIMAL_COMMA).all() and not could_be_groups:
                return True
    return False


def parse_numbers(column: pd.Series, decimal_comma: bool) -> tuple[pd.Series, pd.Series]:
    """Return the numbers, and the cells that are neither numbers nor missing.

    A bound such as `<2.2e-16` is read as the bound, which is conservative for a p-value.
    """
    if pd.api.types.is_numeric_dtype(column):
        return column, column.iloc[:0]
    text = _tidy(column)
    pattern, marks = (
        (_DECIMAL_COMMA, {".": None, ",": "."}) if decimal_comma else (_GROUPED, {",": None})
    )
    text = text.mask(
        text.str.fullmatch(pattern).fillna(False), text.str.translate(str.maketrans(marks))
    )
    numbers = pd.Series(
        [_number(cell) for cell in text.fillna("")], index=column.index, dtype=float
    )
    return numbers, column[(numbers.isna() & text.notna()).to_numpy()]


def as_numbers(column: pd.Series) -> pd.Series:
    """Read what can be read, and leave the rest missing."""
    return parse_numbers(column, has_decimal_comma(column.to_frame()))[0].astype(float)


def _number(text: str) -> float | None:
    try:
        return None if "_" in text else float(text[:-1] + "e-2" if text.endswith("%") else text)
    except ValueError:
        return None


def require_numbers(column: pd.Series, decimal_comma: bool) -> pd.Series:
    numbers, text = parse_numbers(column, decimal_comma)
    if len(text):
        raise InputError(
            f"The column {column.name!r} holds {len(text):,} cells that are not numbers:"
            f" {examples(text)} (first in row {examples(text.index[:1])}). Write numbers there, or"
            " NA where there is none."
        )
    return numbers
