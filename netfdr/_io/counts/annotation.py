"""Which columns of a table of counts describe the genes, and are no samples."""

import re

import numpy as np
import pandas as pd

from netfdr._io.files.numbers import as_numbers, parse_numbers
from netfdr._utils.names import IDS, squeeze

# What featureCounts, sequencing firms and nSolver write beside the counts, as `squeeze` leaves it.
_ANNOTATION = re.compile(
    r"(gene|transcript|tx|exon|feature|probe|eff(ective)?|ncbi)?"
    r"(chr(om(osome)?)?(name)?|seqnames?|(start|end|stop)(pos(ition)?|bp)?|strand|len(gth)?(bp)?"
    r"|width|gc(content)?|(bio)?type|description|class(name)?|taxid)"
    r"|stddev|samplesabovethreshold|positiveflag"
)
_SUMMARY = re.compile(r"(avg|average|mean|median|min|max|total)(counts?|reads)?|cv")
_IDS = ("probename", "targetname", "genestableid")
LEAST_AGREEMENT, MOST_CHANCE = 0.6, 0.2  # rank correlations: of a sample, and of anything else


def is_id(name: object) -> bool:
    return squeeze(name) in (*IDS, *_IDS)


def is_annotation(name: object) -> bool:
    return is_id(name) or is_summary(name) or bool(_ANNOTATION.fullmatch(squeeze(name)))


def is_summary(name: object) -> bool:
    return bool(_SUMMARY.fullmatch(squeeze(name)))


def as_ids(column: pd.Series) -> pd.Index:
    """Write Entrez numbers as whole ones, and a missing id as nothing."""
    if column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
        column = column.astype("Int64")
    return pd.Index(column.astype(object).where(column.notna(), "").astype(str).to_numpy())


def is_text(column: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return False
    start = column.dropna().head(100)
    return all(len(parse_numbers(start, comma)[1]) > len(start) / 2 for comma in (False, True))


def cannot_be_samples(others: pd.DataFrame, samples: np.ndarray) -> np.ndarray:
    """Tell columns that are empty, or that are full and yet unrelated to the genes x samples."""
    numbers = others.apply(as_numbers)
    found = numbers.isna().mean().to_numpy() > 0.5
    ranks = pd.DataFrame(samples[:, :10]).rank()
    if len(samples) >= 100 and ranks.corr().iloc[0, 1:].median() > LEAST_AGREEMENT:
        with np.errstate(all="ignore"):
            agreement = numbers.rank().corrwith(ranks.mean(axis=1).set_axis(numbers.index))
        found = (
            found | (((numbers != 0).mean() > 0.95) & (agreement.abs() < MOST_CHANCE)).to_numpy()
        )
    return found
