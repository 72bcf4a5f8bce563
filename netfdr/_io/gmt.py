"""GMT files: a set's name, a description and its genes on each line."""

import re
from pathlib import Path

from netfdr._io.files.unpack import read_text
from netfdr._utils.errors import InputError

_WEIGHT = re.compile(r",\s*[-+]?[\d.]+(e[-+]?\d+)?$")  # Enrichr writes one after each gene


def read_gmt(file: Path) -> dict[str, list[str]]:
    return parse_gmt(read_text(file), file.name)[0]


def parse_gmt(text: str, name: str) -> tuple[dict[str, list[str]], list[str]]:
    """Return the sets, and the descriptions that do not just repeat a set's name."""
    sets: dict[str, list[str]] = {}
    descriptions = []
    for line in text.split("\n"):
        row = [cell.strip().strip('"') for cell in line.split("\t")]
        if genes := [_WEIGHT.sub("", cell) if "," in cell else cell for cell in row[2:] if cell]:
            sets[row[0]] = list(dict.fromkeys([*sets.get(row[0], []), *genes]))
            if row[1] != row[0]:
                descriptions.append(row[1])
    if not sets:
        raise InputError(
            f"{name} holds no gene set. A GMT line is a name, a description and genes, with tabs"
            " between."
        )
    return sets, descriptions
