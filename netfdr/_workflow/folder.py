"""The output folder: which files in it may be replaced or removed."""

import json
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import h5py

from netfdr._io.files.unpack import head, read_bytes
from netfdr._utils.errors import InputError, examples, warn
from netfdr._utils.formats import FORMAT_KEY

RECORD = "run.json"
ONE_RUN = 60  # seconds, within which a run moves all its files in
RESULT_NAME = re.compile(
    r"(results|gene_sets|expression|sample_quality)\.(tsv|rds|xlsx)|run\.json|report\.html|annotated\.h5ad"
    r"|network(-\d+-\w*)?\.graphml"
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


def taken_names(folder: Path, names: Iterable[str]) -> list[str]:
    """List those under which the folder has something that netfdr did not write."""
    present = [name for name in names if os.path.lexists(folder / name)]
    earlier = _earlier_results(folder) if present else {}
    return [name for name in present if folder / name not in earlier]


def move_in(files: list[Path], folder: Path) -> None:
    """Replace the last run's files, and remove those that this run has no new version of.

    A file that was changed since is neither: it stays, under another name if its own is needed.
    """
    names, earlier = {file.name for file in files}, _earlier_results(folder)
    folder.mkdir(parents=True, exist_ok=True)
    messages = []
    for file in (file for file, unchanged in earlier.items() if not unchanged):
        if file.name in names:
            kept = file.rename(_free_path(file))
            messages.append(f"{file} may have been edited, so it was kept as {kept.name}.")
        else:
            messages.append(
                f"{folder} still has {file.name!r}, which is not from this run. It was changed or"
                " saved after the last one, so it was left as it is."
            )
    for file in sorted(files, key=lambda file: file.name == RECORD):
        file.replace(folder / file.name)
    for file, unchanged in earlier.items():
        if unchanged and file.name not in names:
            file.unlink()
    warn(*messages)


def _free_path(file: Path) -> Path:
    marks = (f"{file.stem}.edited" + f"-{number}" * (number > 1) for number in count(1))
    return next(path for path in map(file.with_stem, marks) if not os.path.lexists(path))


def record_text(record: Mapping[str, Any]) -> str:
    """Write run.json with a checksum of the rest of it, by which an edit shows."""
    rest = {key: value for key, value in record.items() if key != "checksum"}
    mark = zlib.crc32(json.dumps(rest).encode())
    return json.dumps(rest | {"checksum": f"{mark:08x}"}, indent=2) + "\n"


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
    record, last = {}, folder / RECORD
    with suppress(OSError, ValueError, TypeError):
        record = dict(json.loads(last.read_text()))
    listed, found = record.get("files"), {}
    for file in folder.iterdir():
        if not (RESULT_NAME.fullmatch(file.name) and file.is_file()):
            continue
        if isinstance(listed, dict) and file.name in listed:
            found[file] = listed[file.name] == checksum(file)
        elif not _has_stamp(file):
            continue
        elif file == last:
            found[file] = (
                record_text(record) == last.read_text() if "checksum" in record else bool(record)
            )
        else:  # format 1 lists no files, so only their times can tell
            ours = listed is None and _has_stamp(last)
            found[file] = ours and file.stat().st_mtime < last.stat().st_mtime + ONE_RUN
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
            ".tsv": b"\tlfdr_marginal\t" if file.stem == "results" else b"\tsignificant\ttheme\t",
            ".json": b'"without_network"',
            ".html": b"netfdr-format",
        }
        return marks.get(file.suffix, key) in head(file, 2**18)
    return False
