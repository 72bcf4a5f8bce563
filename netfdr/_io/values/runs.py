"""The names of runs, matched to a sample table by name, and never ambiguously."""

import re

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io.counts.samples import attach_samples, find_samples
from netfdr._utils.errors import InputError, examples

RAW_FILE = re.compile(r"(\.(raw|d|mzml|mzxml|wiff2?|dia|htrms|cel))+(\.gz)?[/\\]?$", re.IGNORECASE)
_NUMBERING = re.compile(r"^(\[\d+\] ?|X\.\d+\.\.)")  # Spectronaut's, and what R makes of it


def short_names(runs: pd.Index) -> pd.Index:
    """Take folders and extensions off, unless only they tell the runs apart."""
    names = pd.Index([_short(str(run)) for run in runs], dtype=object)
    return names if names.nunique() == runs.nunique() else runs


def _short(run: str) -> str:
    run = _NUMBERING.sub("", run)
    return re.split(r"[/\\]", RAW_FILE.sub("", run))[-1] if RAW_FILE.search(run) else run


def listed_names(runs: pd.Index, sheet: pd.DataFrame) -> pd.Index:
    """Return each run's name in the sample table, or "" if it has none."""
    plain = sheet.apply(lambda column: pd.Series(short_names(pd.Index(column.astype(str)))))
    matches = [find_samples(sheet, runs), find_samples(plain, short_names(runs))]
    position, size, are_all, rows = max(matches, key=lambda found: found.size)
    if size < len(sheet) and (shortened := _by_words(runs, sheet)):
        position, rows = shortened
    elif not are_all:
        names = sheet.iloc[:, position].astype(str)
        lacking = names[~names.isin(names.iloc[rows[rows >= 0]])].unique()
        raise InputError(
            f"{len(lacking)} of the {len(lacking) + size} samples in the sample table are not among"
            f" the values: {examples(lacking)}. The values have {examples(short_names(runs))}."
            " Samples are matched by name: mend the names, or drop those rows."
        )
    found = pd.Index([*sheet.iloc[:, position].astype(str), ""], dtype=object)[rows]
    if (is_twice := found.duplicated(keep=False) & (found != "")).any():
        raise InputError(
            f"The values hold one sample twice: {examples(runs[is_twice])}. Rename one, or delete"
            " it."
        )
    return found


def _words(name: str) -> str:
    return " ".join(["", *re.findall(r"[^\W_]+", name.lower()), ""])


def _by_words(runs: pd.Index, sheet: pd.DataFrame) -> tuple[int, np.ndarray] | None:
    """Find a column whose names are whole words within the runs' names, as A_01 is in LFQ_A_01."""
    texts = [_words(str(run)) for run in short_names(runs)]
    for position, (_, column) in enumerate(sheet.items()):
        names = column.astype(str)
        if not names.is_unique or not names.str.contains(r"[^\W\d_]").all():
            continue
        fits = np.array([[key in text for text in texts] for key in map(_words, names)])
        if not fits.any(axis=1).all():
            continue
        if (is_unclear := (fits.sum(axis=1) > 1) | fits[:, fits.sum(axis=0) > 1].any(axis=1)).any():
            first = is_unclear.argmax()
            ends = (str(run)[-40:] for run in short_names(runs)[fits[first]])
            raise InputError(
                f"It is unclear which run is the sample {names.iloc[first]!r}: its name is part of"
                f" {examples(ends)}, and each name must fit one run of its own. Write the runs'"
                " whole names in the sample table."
            )
        return position, np.where(fits.any(axis=0), fits.argmax(axis=0), -1)
    return None


def with_samples(adata: AnnData, sheet: pd.DataFrame) -> AnnData:
    names = listed_names(adata.obs_names, sheet)
    adata.obs_names = names.where(names != "", short_names(adata.obs_names))
    return attach_samples(adata, sheet)
