"""GMT files: a set's name, a description and its genes on each line."""

import re
from pathlib import Path

from netfdr._io.files.unpack import read_text
from netfdr._utils.errors import InputError

_WEIGHT = re.compile(r",\s*[-+]?[\d.]+(e[-+]?\d+)?$")  # Enrichr writes one after each gene


def read_gmt(file: Path) -> dict[str, list[str]]:
    sets: dict[str, list[str]] = {}
    for line in read_text(file).split("\n"):
        row = [cell.strip().strip('"') for cell in line.split("\t")]
        if genes := [_WEIGHT.sub("", cell) if "," in cell else cell for cell in row[2:] if cell]:
            sets[row[0]] = list(dict.fromkeys([*sets.get(row[0], []), *genes]))
    if not sets:
        raise InputError(
            f"{file.name} holds no gene set. A GMT line is a name, a description and genes, with"
            " tabs between."
        )
    return sets
