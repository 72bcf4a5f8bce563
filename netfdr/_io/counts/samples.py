"""Sample tables, matched to counts by name and never by position."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io.files.notes import note
from netfdr._io.files.numbers import MISSING, has_decimal_comma, parse_numbers
from netfdr._io.files.unpack import PathLike, existing_file
from netfdr._io.input_file import names_as_column, read_table
from netfdr._utils.errors import InputError, amount, examples
from netfdr._utils.names import squeeze

_FILE_ENDING = re.compile(
    r"([._-](bam|sam|cram|txt|tsv|csv|tab|gz|out|counts?|htseq|featurecounts?|rcc|sorted|dedup"
    r"|markdup|aligned|sortedbycoord|quant|salmon|kallisto|star|rsem))+$|Aligned$",
    re.IGNORECASE,
)
# The columns in which the rows of one sample may be expected to differ.
_OF_A_RUN = re.compile(r".*(lane|run|fastq|fq|read|flowcell|file|bam|barcode|index).*")


class Found(NamedTuple):
    """The sample table's column that names most samples."""

    position: int
    size: int  # the number of samples that it names
    are_all: bool  # of the table's
    rows: np.ndarray  # the first one of each name, or -1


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
    sheet = read_table(existing_file(samples), _is_header, as_text=True)
    is_unnamed = sheet.columns[-1] == "" and sheet.iloc[:, -1].notna().all()
    if is_unnamed and sheet.columns[0] != "" and not _is_header(list(sheet.columns)):
        raise InputError(
            "The last column of the sample table has no name, so its header may be shifted:"
            f" {sheet.columns[0]!r} stands above {examples(sheet.iloc[:, 0], 3)}. Give every column"
            " a name, that of the samples' names too."
        )
    return _without_twins(sheet)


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


def find_samples(sheet: pd.DataFrame, names: pd.Index) -> Found:
    """Match names as they are, then without what files and R add, then without a shared ending."""
    best, texts = Found(0, 0, False, np.full(len(names), -1)), list(map(str, names))
    ways = [(spelling, texts) for spelling in SPELLINGS]
    if ending := _shared_ending(texts, len(sheet)):
        ways += [(spelling, [x.removesuffix(ending) for x in texts]) for spelling in SPELLINGS]
    for spelling, given in ways:
        wanted = pd.Index([spelling(name) for name in given], dtype=object)
        for position, (_, column) in enumerate(sheet.items()):
            first = np.flatnonzero(~column.duplicated())
            keys = pd.Index([spelling(str(name)) for name in column.iloc[first]], dtype=object)
            rows = np.r_[first, -1][keys.get_indexer(wanted)] if keys.is_unique else best.rows
            size = len(np.unique(rows[rows >= 0]))
            if size > best.size:
                best = Found(position, size, size == len(keys), rows)
        if best.size == len(sheet):
            break
    return best


def _shared_ending(names: list[str], n_samples: int) -> str:
    """Return the longest ending, such as `_trimmed.txt`, that most of the names have."""
    if len(names) > 10 * n_samples + 100:  # they are genes
        return ""
    endings = Counter(x[mark.start() :] for x in names for mark in re.finditer(r"(?<=.)[._-]", x))
    shared = (
        x for x, count in endings.items() if count >= max(2, 0.8 * min(len(names), n_samples))
    )
    return max(shared, key=len, default="")


def require_all_samples(sheet: pd.DataFrame, names: pd.Index) -> Found:
    found = find_samples(sheet, names)
    matched = found.rows >= 0
    if matched.sum() > found.size:
        twice = names[matched & pd.Index(found.rows).duplicated(keep=False)]
        raise InputError(
            f"The counts hold one sample twice: {examples(twice)}. Add those columns up, or rename"
            " them."
        )
    if not found.are_all:
        listed = sheet.iloc[:, found.position].astype(str)
        lacking = listed[~listed.isin(listed.iloc[found.rows[matched]])].unique()
        raise InputError(
            f"{len(lacking)} of the {len(lacking) + found.size} samples in the sample table are not"
            f" in the counts: {examples(lacking)}. The counts have {examples(names)}. Samples are"
            " matched by name: mend the names, or drop those rows."
        )
    return found


def attach_samples(adata: AnnData, sheet: pd.DataFrame) -> AnnData:
    position, _, _, rows = require_all_samples(sheet, adata.obs_names)
    sheet, remarks = _agreeing(sheet, position)
    if (rows < 0).any():
        left = adata.obs_names[rows < 0]
        remarks.append(
            f"{len(left)} samples are not in the sample table and were left out: {examples(left)}."
        )
        adata, rows = adata[rows >= 0].copy(), rows[rows >= 0]
    for remark in remarks:
        note(adata.uns, remark)
    obs = adata.obs.set_axis(sheet.iloc[:, position].astype(str).to_numpy(object)[rows])
    decimal_comma = has_decimal_comma(sheet)
    for other, (name, column) in enumerate(sheet.items()):
        if other != position and name != "":
            obs[str(name)] = _typed(column, decimal_comma).iloc[rows].array
    adata.obs = obs
    return adata


def _agreeing(sheet: pd.DataFrame, position: int) -> tuple[pd.DataFrame, list[str]]:
    """Keep of a sample's rows, as for its lanes, what they agree on."""
    names = sheet.iloc[:, position].astype(str).to_numpy()
    repeated = pd.unique(names[pd.Index(names).duplicated()])
    if not len(repeated):
        return sheet, []
    is_by_run, sheet, mixed = len(repeated) > len(set(names)) / 2, sheet.copy(), []
    if not is_by_run and (is_copy := sheet.astype(str).duplicated().to_numpy()).any():
        raise InputError(
            f"The sample table lists {examples(pd.unique(names[is_copy]))} twice, in rows that are"
            " the same. Delete one, or if it stands for another sample, mend its name."
        )
    for number, (name, column) in enumerate(list(sheet.items())):
        differs = (column.groupby(names).transform("nunique", dropna=False) > 1).to_numpy()
        is_expected = _OF_A_RUN.fullmatch(squeeze(name)) or name == ""
        if not differs.any():
            continue
        if not is_expected and not (is_by_run and len(set(names[differs])) > len(repeated) / 2):
            raise InputError(
                f"The sample table lists {examples(pd.unique(names[differs]))} twice, and the rows"
                f" disagree in {name!r}. Mend that, or give one row for each sample."
            )
        sheet.isetitem(number, column.mask(differs))
        mixed += [name] if name else []
    remark = (
        f"The sample table lists {amount(len(repeated), 'sample')} twice or more:"
        f" {examples(repeated)}. The rows of each were taken as one."
    )
    if mixed:
        remark += f" They differ in {examples(mixed, 10)}, which is then missing."
    return sheet, [remark]


def _typed(column: pd.Series, decimal_comma: bool) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.is_numeric_dtype(column):
        return column
    numbers, text = parse_numbers(column, decimal_comma)
    if text.empty and numbers.notna().any() and not column.astype(str).str.match(r"0\d|<").any():
        return numbers.astype(int) if (numbers % 1 == 0).all() else numbers
    # "None" is a common treatment, so here it is a level.
    return column.mask(column.isin(set(MISSING) - {"None"})).astype("category")
