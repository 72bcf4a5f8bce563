"""Sample tables, matched to counts by name and never by position."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io.files.numbers import MISSING, has_decimal_comma, parse_numbers
from netfdr._io.files.unpack import PathLike, existing_file
from netfdr._io.input_file import names_as_column, read_table
from netfdr._utils.errors import InputError, examples, warn
from netfdr._utils.names import squeeze

_FILE_ENDING = re.compile(
    r"([._-](bam|sam|cram|txt|tsv|csv|tab|gz|out|counts?|htseq|sorted|dedup|markdup|aligned|sortedbycoord|quant|salmon|star|rsem))+$|Aligned$",
    re.IGNORECASE,
)


def _stem(name: str) -> str:
    """Make featureCounts' `/data/s1.sorted.bam` and htseq's `s1.counts.txt` into `s1`."""
    return _FILE_ENDING.sub("", _FILE_ENDING.sub("", re.split(r"[/\\]", name)[-1]))


def _as_r_would(name: str) -> str:
    """Undo R's make.names, which turns `TCGA-A1` into `TCGA.A1` and `1a` into `X1a`."""
    return re.sub(r"[^a-z0-9]", ".", re.sub(r"^X(?=\d)", "", _stem(name)).lower())


SPELLINGS: tuple[Callable[[str], str], ...] = (str, _stem, _as_r_would)


def read_samples(samples: PathLike | pd.DataFrame) -> pd.DataFrame:
    if isinstance(samples, pd.DataFrame):
        return _without_twins(names_as_column(samples))
    return _without_twins(read_table(existing_file(samples), _is_header, as_text=True))


def _is_header(cells: list[str]) -> bool:
    return any(squeeze(x) in ("sample", "sampleid", "group", "condition") for x in cells[:1])


def _without_twins(sheet: pd.DataFrame) -> pd.DataFrame:
    """Keep one of several columns with the same heading, if they agree."""
    repeated = sheet.columns.duplicated() & (sheet.columns != "")
    for name in sheet.columns[repeated]:
        if (differs := sheet[name].astype(str).nunique(axis=1) > 1).any():
            raise InputError(
                f"The sample table has the column {name!r} twice, and the two disagree, as for"
                f" {examples(sheet.iloc[:, 0][differs])}. Delete or rename one."
            )
    return sheet.loc[:, ~repeated]


def find_samples(sheet: pd.DataFrame, names: pd.Index) -> tuple[int, int, np.ndarray]:
    """Find the column that names most samples: its position, how many, and each name's row."""
    best = (0, 0, np.full(len(names), -1))
    for spelling in SPELLINGS:
        wanted = pd.Index([spelling(str(name)) for name in names])
        for position, (_, column) in enumerate(sheet.items()):
            keys = pd.Index([spelling(str(name)) for name in column])
            rows = keys.get_indexer(wanted) if keys.is_unique else best[2]
            if (found := len(np.unique(rows[rows >= 0]))) > best[1]:
                best = (position, found, rows)
    return best


def attach_samples(adata: AnnData, sheet: pd.DataFrame) -> AnnData:
    position, found, rows = find_samples(sheet, adata.obs_names)
    names = sheet.iloc[:, position].astype(str)
    if found < len(sheet):
        _refuse_repeated_names(sheet, adata.obs_names, found)
    if np.count_nonzero(rows >= 0) > found:
        twice = adata.obs_names[(rows >= 0) & pd.Index(rows).duplicated(keep=False)]
        raise InputError(
            f"The counts hold one sample twice: {examples(twice)}. Add those columns up, or rename"
            " them."
        )
    if found < len(sheet):
        raise InputError(
            f"{len(sheet) - found} of the {len(sheet)} samples in the sample table are not in the"
            f" counts: {examples(names.drop(names.index[rows[rows >= 0]]))}. The counts have"
            f" {examples(adata.obs_names)}. Samples are matched by name: mend the names, or drop"
            " those rows."
        )
    if (rows < 0).any():
        left = adata.obs_names[rows < 0]
        warn(
            f"{len(left)} samples are not in the sample table and were left out: {examples(left)}."
        )
        adata, rows = adata[rows >= 0].copy(), rows[rows >= 0]
    obs = adata.obs.set_axis(names.to_numpy(object)[rows])
    decimal_comma = has_decimal_comma(sheet)
    for other, (name, column) in enumerate(sheet.items()):
        if other != position and name != "":
            obs[str(name)] = _typed(column, decimal_comma).iloc[rows].array
    adata.obs = obs
    return adata


def _refuse_repeated_names(sheet: pd.DataFrame, names: pd.Index, found: int) -> None:
    """Look for a column that would name more samples, if none of its names came twice."""
    for _, column in sheet.items():
        repeated = column[column.duplicated()].astype(str)
        if len(repeated) and find_samples(column.drop_duplicates().to_frame(), names)[1] > found:
            raise InputError(
                f"The sample table lists {examples(repeated.unique())} twice. Give one row for each"
                " sample."
            )


def _typed(column: pd.Series, decimal_comma: bool) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.is_numeric_dtype(column):
        return column
    numbers, text = parse_numbers(column, decimal_comma)
    if text.empty and numbers.notna().any() and not column.astype(str).str.match(r"0\d|<").any():
        return numbers.astype(int) if (numbers % 1 == 0).all() else numbers
    # "None" is a common treatment, so here it is a level.
    return column.mask(column.isin(set(MISSING) - {"None"})).astype("category")
