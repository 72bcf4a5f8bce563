"""The output folder: which files in it may be replaced or removed."""

import json
import os
import re
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import h5py

from netfdr._errors import InputError, examples, warn
from netfdr._io.files.unpack import head, read_bytes
from netfdr._io.results.write import FORMAT_KEY

RECORD = "run.json"
_RESULT_NAME = re.compile(
    r"results\.(tsv|rds|xlsx)|run\.json|report\.html|annotated\.h5ad|network(-\d+-\w*)?\.graphml"
)


def nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if path.exists())


def check_folder(folder: Path, names: Iterable[str] = (), inputs: Iterable[Path] = ()) -> None:
    """Make sure that these files can be written there without harm to any other."""
    nearest = nearest_existing(folder)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"Cannot write into {folder}: {nearest} is not a writable folder. Give another with -o."
        )
    targets = [folder / name for name in names if (folder / name).exists()]
    if blocked := [file.name for file in targets if file.is_dir()]:
        raise InputError(
            f"{folder} has a folder named {examples(blocked)}. Move it, or give another -o."
        )
    earlier = _earlier_results(folder) if names else {}
    for source in filter(Path.exists, inputs):
        for file in (file for file in {*targets, *earlier} if file.samefile(source)):
            raise InputError(
                f"The input {source} is also the result file {file}, which this run would replace."
                " Give another folder with -o."
            )
    if foreign := [file.name for file in targets if file not in earlier]:
        raise InputError(
            f"{folder} already has {examples(foreign)}, which netfdr did not write and will not"
            " replace. Move it, or give another folder with -o."
        )


def move_in(files: list[Path], folder: Path) -> None:
    """Replace the last run's files, and remove those that this run has no new version of."""
    names = {file.name for file in files}
    stale = {
        file: same for file, same in _earlier_results(folder).items() if file.name not in names
    }
    folder.mkdir(parents=True, exist_ok=True)
    for file in sorted(files, key=lambda file: file.name == RECORD):
        file.replace(folder / file.name)
    for file in (file for file, unchanged in stale.items() if unchanged):
        file.unlink()
    if edited := [file.name for file, unchanged in stale.items() if not unchanged]:
        warn(
            [
                f"{folder} still has {examples(edited)}, which is not from this run. It was changed"
                " or saved after the last one, so it was left as it is."
            ]
        )


def checksum(file: Path) -> str:
    total = 0
    with file.open("rb") as stream:
        while piece := stream.read(2**22):
            total = zlib.crc32(piece, total)
    return f"{total:08x}"


def _earlier_results(folder: Path) -> dict[Path, bool]:
    """Find the files that netfdr wrote, and whether each is as the last run left it."""
    if not folder.is_dir():
        return {}
    listed = None
    with suppress(OSError, ValueError, AttributeError):
        listed = json.loads((folder / RECORD).read_text()).get("files")
    found = {}
    for file in folder.iterdir():
        if not (_RESULT_NAME.fullmatch(file.name) and file.is_file()):
            continue
        if isinstance(listed, dict) and file.name in listed:
            found[file] = listed[file.name] == checksum(file)
        elif _has_stamp(file):  # format 1 lists no files
            found[file] = listed is None and _has_stamp(folder / RECORD)
    return found


def _has_stamp(file: Path) -> bool:
    """Look for what only netfdr puts in a file of this kind."""
    key = FORMAT_KEY.encode()
    with suppress(OSError, KeyError, ValueError, zipfile.BadZipFile):
        if file.suffix == ".h5ad":
            with h5py.File(file) as content:
                return "uns/netfdr/input" in content
        if file.suffix == ".xlsx":
            with zipfile.ZipFile(file) as book:
                return key in book.read("docProps/custom.xml")
        if file.suffix == ".rds":
            return key in read_bytes(file)[-200:]
        marks = {
            ".tsv": b"\tlfdr_marginal\t",
            ".json": b'"without_network"',
            ".html": b"netfdr-format",
        }
        return marks.get(file.suffix, key) in head(file, 2**18)
    return False
