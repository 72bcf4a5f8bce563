"""The folder of downloads, which processes can share."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from netfdr._io.files.atomic import atomic
from netfdr._utils.errors import DownloadError
from netfdr._utils.formats import CACHE_FORMAT


def cache_path(*parts: str) -> Path:
    root = os.environ.get("NETFDR_CACHE_DIR") or user_cache_path("netfdr")
    return Path(root).expanduser().joinpath(f"v{CACHE_FORMAT}", *parts)


def cached(path: Path, build: Callable[[Path], None]) -> Path:
    """Return a cache file, which one process builds while any others wait."""
    if not path.exists():
        with writing(path), FileLock(f"{path}.lock"):
            if not path.exists():
                for orphan in path.parent.glob(f".part-*-{path.name}"):
                    orphan.unlink()
                with atomic(path) as scratch:
                    build(scratch)
    return path


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain a failure to write into the cache."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except DownloadError:
        raise
    except OSError as error:
        raise DownloadError(
            f"Could not write {path}: {error.strerror or error}. Free some disk space, or set"
            " NETFDR_CACHE_DIR to another folder. Whole files are kept, so the next run goes on"
            " from here."
        ) from error
