"""From a path to bytes to text, within the size limits."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from charset_normalizer import from_bytes

from netfdr._utils.errors import InputError, warn

MOST_BYTES = 4 * 2**30
MOST_ROWS = 30_000_000
MOST_COLUMNS = 250_000  # a matrix of counts may have its genes in the columns
MOST_CELLS = 500_000_000
# Real tables shrink up to about 50-fold. Past this size, a far higher ratio is refused at once.
FREE_BYTES, MOST_RATIO = 16 * 2**20, 200
FREE_ROWS = 1_000_000  # past this, a real table takes more than a byte for each row, however packed

PathLike = str | os.PathLike[str]


def _open_zstd(path: Path) -> IO[bytes]:
    import pyarrow

    return pyarrow.CompressedInputStream(path.open("rb"), "zstd")


_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": _open_zstd,
}
_CODE_PAGES = ["cp1251", "cp1253", "gb18030", "cp932", "cp949", "cp950", "cp1250", "cp1252"]
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def existing_file(path: PathLike) -> Path:
    file = Path(path).expanduser()
    if not file.is_file():
        problem = "is a folder" if file.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}. Give the path of a file.")
    return file


def head(path: Path, size: int = 8) -> bytes:
    """Return the first bytes, after unpacking."""
    try:
        with open_unpacked(path) as stream:
            return stream.read(size)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise damaged(path, error) from error


def open_unpacked(path: Path) -> IO[bytes]:
    """Open a plain, gzip, bzip2, xz or zstd file, whatever its name."""
    with path.open("rb") as stream:
        start = stream.read(6)
    opener = next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)
    return opener(path) if opener else path.open("rb")


def check_size(path: Path, unpacked: int) -> None:
    limit = min(MOST_BYTES, max(FREE_BYTES, MOST_RATIO * path.stat().st_size))
    if unpacked > limit:
        raise InputError(
            f"{path.name} unpacks to more than {limit / 2**20:,.0f} MB, past the size limit"
            f" ({MOST_BYTES // 2**30} GB, and {MOST_RATIO} times the packed size). If it is the"
            " right file, unpack it yourself or keep only the part that is needed."
        )


def check_rows(path: Path, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{path.name} has {rows:,} rows, past the limit of {MOST_ROWS:,}. Filter or split it."
        )
    if rows > max(FREE_ROWS, path.stat().st_size):
        raise InputError(
            f"{path.name} packs {rows:,} rows into fewer bytes, past the limit for a packed file."
            " Its rows must repeat. Check the step that wrote it."
        )


def check_shape(name: str, rows: int, columns: int, most_columns: int = MOST_COLUMNS) -> None:
    if columns > most_columns:
        raise InputError(
            f"{name} has {columns:,} columns, past the limit of {most_columns:,}. Check its line"
            " ends, or keep only the columns that are needed."
        )
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{name} has {rows:,} rows of {columns:,} columns, past the limit of {MOST_CELLS:,}"
            " cells. Keep only the part that is needed."
        )


def open_archive(path: Path) -> zipfile.ZipFile:
    """Open a zip file or workbook that is within the size limit."""
    try:
        archive = zipfile.ZipFile(path)
    except zipfile.BadZipFile as error:
        raise damaged(path, error) from error
    check_size(path, sum(member.file_size for member in archive.infolist()))
    return archive


def read_bytes(path: Path) -> bytes:
    check_size(path, path.stat().st_size)
    pieces, size = [], 0
    try:
        with (
            _only_member(path) if head(path, 4) == b"PK\x03\x04" else open_unpacked(path)
        ) as stream:
            while piece := stream.read(2**23):
                pieces.append(piece)
                check_size(path, size := size + len(piece))
    except (
        OSError,
        EOFError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        RuntimeError,
    ) as error:
        raise damaged(path, error) from error
    return b"".join(pieces)


def _only_member(path: Path) -> IO[bytes]:
    archive = open_archive(path)
    names = [
        name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name
    ]
    if len(names) != 1:
        raise InputError(f"{path.name} holds {len(names)} files. Unpack it and give one.")
    return archive.open(names[0])


def read_text(path: Path) -> str:
    """Decode a file, with Unix line ends."""
    data = read_bytes(path)
    try:
        text = _decode(data, path.name)
    except UnicodeDecodeError as error:
        raise damaged(path, error) from error
    text = text.rstrip("\x1a").lstrip("\ufeff")
    if "\0" in text:
        raise InputError(f"{path.name} is not a text file. Save it as CSV, TSV or xlsx.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError(f"{path.name} is empty. Check the step that wrote it.")
    check_rows(path, text.count("\n"))
    return text


def _decode(data: bytes, name: str) -> str:
    if marked := next((code for mark, code in _MARKS.items() if data.startswith(mark)), None):
        return data.decode(marked)
    for code, zeros in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[0:400:2])):
        if zeros.count(0) > 0.8 * len(zeros) > 0:
            return data.decode(code)
    text = data.decode(errors="replace")
    unreadable = text.count("\ufffd")
    if (
        not unreadable or unreadable < len(re.findall(r"[^\0-\x7f]", text)) / 4
    ):  # UTF-8, but for a stray byte
        return text
    # A lone accent among ASCII letters is Western. Runs of high bytes are some other script.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", data)))
    if in_runs * 4 < unreadable or b"\0" in data:
        return data.decode("cp1252", errors="replace")
    odd = b"\n".join(line for line in data.splitlines() if not line.isascii())[: 2**16]
    guess = from_bytes(odd, cp_isolation=_CODE_PAGES).best()
    code = guess.encoding if guess else "cp1252"
    warn(
        f"{name} is not UTF-8 and was read as {code}, which is a guess. Numbers and ASCII ids are "
        "unaffected. If other text looks wrong, save the file as UTF-8."
    )
    return data.decode(code, errors="replace")


def damaged(path: Path, error: object) -> InputError:
    return InputError(
        f"{path.name} cannot be read ({error}). If it is damaged or cut off, save or download it"
        " again."
    )
