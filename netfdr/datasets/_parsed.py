"""Parsed data in the cache, as npz and JSON files that rebuild themselves if damaged."""

import json
import zipfile
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from netfdr._io.files.atomic import atomic
from netfdr._utils.errors import DownloadError
from netfdr.datasets._cache import cached, writing

Arrays = dict[str, Any]


def cached_arrays(path: Path, build: Callable[[], Arrays]) -> Arrays:
    def load() -> Arrays:
        file = cached(path, lambda scratch: np.savez_compressed(scratch, **build()))
        with file.open("rb") as stream, np.load(stream) as stored:
            return dict(stored)

    if path.exists():
        try:
            return load()
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError):
            with writing(path):
                path.unlink(missing_ok=True)
    return load()


def cached_beside(path: Path, name: str, build: Callable[[], Arrays]) -> Arrays:
    """Keep what follows from a cache file, unless the cache is full or read-only."""
    try:
        return cached_arrays(path.with_suffix(f".{name}.npz"), build)
    except (DownloadError, OSError):
        return build()


def cached_json(path: Path, build: Callable[[], Any], refresh: bool = False) -> Any:
    if not refresh:
        with suppress(OSError, ValueError):
            return json.loads(path.read_bytes())
    record = build()
    with writing(path), atomic(path) as scratch:
        scratch.write_text(json.dumps(record))
    return record


def pack(texts: Iterable[str]) -> np.ndarray:
    """Store strings without pickle, and without padding each to the longest."""
    return np.frombuffer("".join(f"{text}\n" for text in texts).encode(), np.uint8)


def unpack(packed: np.ndarray) -> list[str]:
    return packed.tobytes().decode().split("\n")[:-1]
