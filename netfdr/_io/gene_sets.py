"""Gene sets as users have them: dicts, GMT files, and long tables with or without weights."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from netfdr._io.files.numbers import as_numbers, has_decimal_comma, require_numbers
from netfdr._io.files.unpack import PathLike, existing_file, read_text
from netfdr._io.gmt import parse_gmt
from netfdr._io.input_file import file_format, read_table
from netfdr._records.sets import MODULES, Collection, PublishedSets
from netfdr._utils.errors import InputError, examples, warn
from netfdr._utils.names import named, squeeze

OneCollection: TypeAlias = Mapping[str, Iterable[object]] | pd.DataFrame | PathLike
SetsLike: TypeAlias = OneCollection | Sequence[OneCollection] | None

# The columns of a long table, as decoupler, msigdbr and clusterProfiler name them. Beside another
# name for the set, and no target, `source` is a database.
SET = ("tf", "regulator", "geneset", "gsname", "set", "setname", "pathway", "term", "source")
GENE = (
    "target",
    "genesymbol",
    "gene",
    "genes",
    "genename",
    "symbol",
    "ensemblgene",
    "entrezgene",
    "geneid",
)
WEIGHT, SIGN = ("weight", "weights"), ("mor", "sign")
HEADER_LINES = 20
FOR_WEIGHTS = "For weights, give a table with the columns source, target and weight."


def as_collections(given: SetsLike | Sequence[object]) -> list[Collection]:
    if given is None:
        return []
    several = given if isinstance(given, list | tuple) else [given]
    found, taken = [], {MODULES}
    try:
        collections = list(map(_as_collection, several))
    except TypeError as error:
        if "unhashable" not in str(error):
            raise
        raise InputError(
            "In the gene sets, a list stands where one gene should. Give each set a plain list of"
            " genes, or in a table a row for each gene."
        ) from None
    for one in collections:
        names = (f"{one.name} {number}" if number > 1 else one.name for number in count(1))
        found.append(replace(one, name=next(name for name in names if name not in taken)))
        taken.add(found[-1].name)
    return found


def _as_collection(given: object) -> Collection:
    if isinstance(given, Collection):
        return given
    if isinstance(given, PublishedSets):
        return Collection.of_lists(given, given._name, given._source)
    if isinstance(given, Mapping):
        return Collection.of_lists(_checked(given), "sets", "the given gene sets")
    if isinstance(given, pd.DataFrame):
        return _of_table(given, "sets", "the given table")
    if isinstance(given, str) and not Path(given).expanduser().exists():
        raise InputError(
            f"The file of gene sets {given!r} does not exist. Give its path, a dict from names to"
            " lists of genes, or what netfdr.datasets.string_terms or hallmark returns."
        )
    if isinstance(given, str | os.PathLike):
        return _of_file(existing_file(given))
    raise InputError(
        f"A {type(given).__name__} cannot be read as gene sets. Give a dict from names to lists of"
        " genes, a GMT file, a table with the columns source and target, or a list of those."
    )


def _checked(sets: Mapping[str, Iterable[object]]) -> Mapping[str, Iterable[object]]:
    for name, genes in sets.items():
        is_list = isinstance(genes, Iterable) and not isinstance(genes, str | bytes | Mapping)
        if not is_list or isinstance(genes, pd.DataFrame):
            raise InputError(
                f"The set {name!r} is a {type(genes).__name__}, and not a list of genes."
                f" {FOR_WEIGHTS}"
            )
    return sets


def _of_file(file: Path) -> Collection:
    name = re.sub(r"(\.(gmt|tsv|csv|txt|xlsx|rds|parquet|gz|bz2|xz|zst|zip))+$", "", file.name)
    source = f"the file {file.name}"
    if ".gmx" in file.name.lower():
        raise InputError(
            f"{file.name} has a set in each column. Transpose it, and save it as .gmt."
        )
    if file_format(file) == "text":
        text = read_text(file)
        start = text.split("\n", HEADER_LINES)[:HEADER_LINES]
        is_table = any(_is_header(re.split(r"[\t,;| ]", line)) for line in start)
        if ".gmt" in file.name.lower() or not is_table:
            return _of_gmt(text, file, name, source)
    return _of_table(read_table(file, _is_header, as_text=True), name, source)


def _of_gmt(text: str, file: Path, name: str, source: str) -> Collection:
    try:
        sets, descriptions = parse_gmt(text, file.name)
    except InputError as error:
        raise InputError(f"{error} A table needs the columns source and target.") from None
    if re.search(r"\w,\s*-[\d.]+(\t|$)", text, re.MULTILINE):
        warn(f"The weights in {file.name} were not used, though some are negative. {FOR_WEIGHTS}")
    found = Collection.of_lists(sets, name, source)
    return replace(found, descriptions=pd.Index(descriptions, object))


def _is_header(cells: list[str]) -> bool:
    keys = set(map(squeeze, cells))
    return not (keys.isdisjoint(SET) or keys.isdisjoint(GENE)) and len(cells) < 50


def _of_table(table: pd.DataFrame, name: str, source: str) -> Collection:
    labels, genes = named(table, SET), named(table, GENE)
    if not (labels and genes) or table.columns.has_duplicates:
        raise InputError(
            f"For gene sets, {source} needs a row for each gene of each set, with one column each"
            f" for source, target and perhaps weight. It has {examples(table.columns, 10)}."
        )
    if squeeze(genes[0]) == "target":
        labels = named(table, ("source",)) or labels
    table = table.dropna(subset=[labels[0], genes[0]])
    rows, sets = pd.factorize(table[labels[0]].astype(str).str.strip())
    members = table[genes[0]].to_numpy(object)
    values = _signed_weights(table.drop(columns=[labels[0], genes[0]]), source)
    return Collection.of_pairs(name, source, sets, rows, members, values)


def _signed_weights(table: pd.DataFrame, source: str) -> np.ndarray | None:
    """Take a column of signs, one of weights, or both. No other column's signs are passed over."""
    columns = [*named(table, SIGN)[:1], *named(table, WEIGHT)[:1]]
    found = [_weights(table[column], source) for column in columns]
    values = (
        None if not found else found[0] if len(found) == 1 else np.sign(found[0]) * abs(found[1])
    )
    if values is not None and (values < 0).any():
        return values
    for label, column in table.drop(columns=columns).items():
        cells = pd.Series(column.astype(str).unique())
        if (as_numbers(cells) < 0).any() or set(cells.str.lower()) == {"up", "down"}:
            raise InputError(
                f"In {source}, the column {label!r} has signs. If they are those of the genes in"
                " their sets, give them as numbers in a column weight. If not, drop the column."
            )
    return values


def _weights(column: pd.Series, source: str) -> np.ndarray:
    values = require_numbers(column, has_decimal_comma(column.to_frame())).to_numpy(float)
    if (bad := ~np.isfinite(values)).any():
        raise InputError(
            f"In {source}, the column {column.name!r} lacks a finite number in the rows"
            f" {examples(column.index[bad])}. Give each a weight, or drop those rows."
        )
    return values
