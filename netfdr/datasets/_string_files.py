"""STRING's bulk files: which release of which species, and how they are fetched and read."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from netfdr._io.files.unpack import open_unpacked
from netfdr._utils.errors import DownloadError, InputError
from netfdr.datasets._cache import cache_path
from netfdr.datasets._download import begins, fetch, service

SERVICE = "https://stringdb-downloads.org"
HINT = (
    "Check the species and the STRING version. Without a connection, set NETFDR_STRING_URL to a"
    " mirror or to a folder that holds download/, or use a local file: netfdr.read_network(path),"
    " or --network FILE."
)
TAXA = {
    **dict.fromkeys(("human", "homo sapiens"), 9606),
    **dict.fromkeys(("mouse", "mus musculus"), 10090),
    **dict.fromkeys(("rat", "rattus norvegicus"), 10116),
    **dict.fromkeys(("zebrafish", "danio rerio"), 7955),
    **dict.fromkeys(("fly", "drosophila melanogaster"), 7227),
    **dict.fromkeys(("worm", "caenorhabditis elegans"), 6239),
    **dict.fromkeys(("yeast", "saccharomyces cerevisiae"), 4932),
    **dict.fromkeys(("arabidopsis", "arabidopsis thaliana"), 3702),
    **dict.fromkeys(("ecoli", "escherichia coli"), 511145),
}


@dataclass(frozen=True)
class Release:
    taxon: int
    version: str

    @classmethod
    def of(cls, species: str | int, version: str) -> "Release":
        return cls(_taxon(species), _version(version))

    def file(self, kind: str, hint: str = HINT) -> Path:
        path = self.path(kind)
        url = f"{service('STRING', SERVICE)}/download/{kind}.v{self.version}/{path.name}"
        return fetch(url, path, begins(b"protein", b"#"), hint)

    def path(self, kind: str, ending: str = "txt.gz") -> Path:
        return cache_path("string", f"{self.taxon}.{kind}.v{self.version}.{ending}")


def _taxon(species: str | int) -> int:
    name = str(species).strip().lower().replace("_", " ")
    if name not in TAXA and not name.isdecimal():
        known = ", ".join(name for name in TAXA if " " not in name)
        raise InputError(
            f"The species {species!r} is not known. Give one of {known}, or an NCBI taxon number."
        )
    return TAXA.get(name) or int(name)


def _version(version: str) -> str:
    found = re.fullmatch(r"v?(\d+)(\.\d)?b?", str(version).strip())
    if not found:
        raise InputError(f"{version!r} is not a STRING version. Give one such as '12.0'.")
    return found[1] + (found[2] or ".0")


def chunks(path: Path, **options: Any) -> Iterator[pd.DataFrame]:
    """Stream a file. STRING quotes nothing, and has a gene called NA."""
    try:
        with open_unpacked(path) as stream:
            plain = {"encoding_errors": "replace", "quoting": csv.QUOTE_NONE, "na_filter": False}
            yield from pd.read_csv(stream, chunksize=500_000, **plain, **options)
    except (ValueError, EOFError, OSError) as error:
        path.unlink(missing_ok=True)
        raise DownloadError(
            f"{path.name} is not in STRING's layout ({error}); it has left the cache. Try again."
            f" {HINT}"
        ) from error


def read_proteins(info: Path) -> pd.DataFrame:
    """Return each protein's `id`, its gene's `name`, and the first clause of its annotation."""
    table = pd.concat(chunks(info, sep="\t", usecols=lambda _: True, dtype=str))
    text = table["annotation"] if "annotation" in table else pd.Series("", table.index)
    text = text.str.replace(r"; .*|^annotation not available$", "", regex=True).str.strip(" .")
    return table.iloc[:, :2].set_axis(["id", "name"], axis=1).assign(description=text)
