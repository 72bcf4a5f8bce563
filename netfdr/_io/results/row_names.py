"""Row names that R made unique when it stacked tables: `rbind` turns a second HDAC1 into HDAC11."""

import pandas as pd

from netfdr._io.results.contrasts import CONTRAST_NAME
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import squeeze


def have_suffixes(names: pd.Series, table: pd.DataFrame) -> bool:
    """Look for twins such as ACTB and ACTB1, which among real symbols are rare."""
    names = names.dropna().astype(str)
    if not names.is_unique:
        return False
    if _without_dots(names).duplicated().mean() > 0.2:
        return True
    lettered = names[names.str[-1:].str.isalpha()]
    twins = (lettered + "1").isin(names).sum()
    if not _contrast_columns(table):
        return bool(twins >= max(5, 0.3 * len(lettered)))
    return bool(twins >= max(1, 0.06 * len(lettered)))


def restore(names: pd.Series, table: pd.DataFrame) -> pd.Series:
    """Return the ids as they were, where that is certain."""
    if (plain := _without_dots(names)).duplicated().mean() > 0.2:
        return plain
    for column in _contrast_columns(table):
        first = names[table[column] == table[column].iloc[0]].tolist()
        copies = first * table[column].nunique()
        forwards = dict(zip(_make_unique(copies), copies, strict=True))
        restored = names.map(forwards)
        # Where HDAC1 and HDAC11 could both have become HDAC111, the row order decided who did.
        certain = forwards == dict(zip(_make_unique(copies[::-1]), copies[::-1], strict=True))
        if certain and restored.notna().all() and _make_unique(restored.tolist()) == names.tolist():
            return restored
    suffixed = names[names.str[:-1].isin(names) & names.str[-2:-1].str.isalpha()]
    raise InputError(
        f"R has added a suffix to the row names that repeat ({examples(suffixed, 3)}), as rbind"
        " does when it stacks tables, so some now name other genes. In R, copy the row names into a"
        " column `gene` and add a column `contrast` before stacking, or save the list of tables."
    )


def _contrast_columns(table: pd.DataFrame) -> list[str]:
    called = [name for name in table if CONTRAST_NAME.search(squeeze(name))]
    return [name for name in called if 1 < table[name].nunique() <= len(table) / 10]


def _without_dots(names: pd.Series) -> pd.Series:
    """Undo make.unique's `TP53.1` and dplyr's `TP53...12`, but keep a version as in `AC0123.1`."""
    names = names.str.replace(r"\.\.\.\d+$", "", regex=True)
    stems = names.str.replace(r"\.\d+$", "", regex=True)
    return stems.where(stems.isin(names), names)


def _make_unique(names: list[str]) -> list[str]:
    """Do as R's `make.unique(names, sep = "")`."""
    taken, unique = set(names), []
    counts: dict[str, int] = {}
    for name in names:
        new = name
        while name in counts and new in taken:
            counts[name] += 1
            new = f"{name}{counts[name]}"
        counts.setdefault(name, 0)
        taken.add(new)
        unique.append(new)
    return unique
