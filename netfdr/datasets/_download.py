"""The one way to the network, and the cache behind it."""

import os
import shutil
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit
from urllib.request import url2pathname

import requests
from filelock import FileLock
from platformdirs import user_cache_path

from netfdr._errors import DownloadError
from netfdr._formats import CACHE_FORMAT
from netfdr._io.atomic import atomic
from netfdr._io.unpack import head, open_unpacked
from netfdr._progress import progress

TIMEOUT = (10.0, 30.0)  # seconds to connect, and between two pieces of a reply
WAITS = (0.5, 1.0, 2.0, 4.0)  # seconds before each further try
LONGEST_WAIT = 60.0
MIRROR_HINT = (
    "Check the connection and any proxy (HTTPS_PROXY), or copy the cache from a machine that has"
    " one."
)

T = TypeVar("T")
Check = Callable[[Path], None]


class BadReplyError(Exception):
    """A reply that is not what was asked for. Another try may do better."""

    def __init__(self, problem: str, wait: float = 0.0) -> None:
        super().__init__(problem)
        self.wait = wait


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


def service(name: str, default: str) -> str:
    """Return a service's address, or that of the mirror in NETFDR_{name}_URL."""
    return (os.environ.get(f"NETFDR_{name}_URL") or default).rstrip("/")


def fetch(url: str, path: Path, check: Check, hint: str = MIRROR_HINT) -> Path:
    """Return a cached copy of a file at a URL or in a local mirror folder."""
    return cached(path, lambda scratch: download(url, scratch, check, hint))


def download(url: str, path: Path, check: Check, hint: str = MIRROR_HINT) -> None:
    """Write a file that is whole and passes the check, which raises BadReplyError otherwise."""

    def attempt() -> None:
        with _reply("GET", url, hint) as reply, path.open("wb") as file:
            size = reply.headers.get("Content-Length", "")
            with progress(
                f"Downloading {url.rsplit('/')[-1]}", int(size) if size.isdigit() else None
            ) as advance:
                for piece in reply.iter_content(2**18):
                    advance(file.write(piece))
        _verify(path, check)

    if urlsplit(url).scheme in ("http", "https"):
        return _retry(attempt, url, hint)
    source = Path(url2pathname(urlsplit(url).path) if url.startswith("file:") else url).expanduser()
    if not source.is_file():
        raise DownloadError(f"The mirror folder has no {source}. {hint}")
    shutil.copyfile(source, path)
    try:
        return _verify(path, check)
    except BadReplyError as error:
        raise DownloadError(f"Could not use {source}: {error}. {hint}") from error


def ask_json(url: str, read: Callable[[Any], T], *, body: Any = None, hint: str = MIRROR_HINT) -> T:
    """Ask a JSON service, by POST if there is a body. `read` picks from the reply."""

    def attempt() -> T:
        with _reply("GET" if body is None else "POST", url, hint, body) as reply:
            try:
                return read(reply.json())
            except (ValueError, KeyError, TypeError, AttributeError) as error:
                raise BadReplyError(
                    f"the reply is not the expected JSON but {reply.text[:100]!r}"
                ) from error

    return _retry(attempt, url, hint)


def _reply(method: str, url: str, hint: str, body: Any = None) -> requests.Response:
    reply = requests.request(method, url, json=body, timeout=TIMEOUT, stream=True)
    if reply.status_code in (200, 203):
        return reply
    with reply:
        said = next(reply.iter_content(200), b"").decode(errors="replace").strip()
    problem = f"HTTP {reply.status_code} {said!r}"
    if reply.status_code in (408, 429) or reply.status_code >= 500:
        after = reply.headers.get("Retry-After", "")
        raise BadReplyError(problem, float(after) if after.isdigit() else 0.0)
    raise DownloadError(f"Could not get {url}: {problem}. {hint}")


def _retry(attempt: Callable[[], T], url: str, hint: str) -> T:
    waits = iter(WAITS)
    while True:
        try:
            return attempt()
        except (requests.RequestException, BadReplyError) as error:
            if (wait := next(waits, None)) is None:
                raise DownloadError(
                    f"Could not get {url} in {len(WAITS) + 1} tries: {_cause(error)}. {hint}"
                ) from error
            time.sleep(min(max(wait, getattr(error, "wait", 0)), LONGEST_WAIT))


def _cause(error: Exception) -> str:
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return "the server did not answer in time"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the reply was cut off"
    plain = isinstance(error, requests.ConnectionError) and not isinstance(
        error, requests.exceptions.SSLError
    )
    return "there is no connection" if plain else str(error)


def _verify(path: Path, check: Check) -> None:
    try:
        with open_unpacked(path) as stream:
            start = stream.read(100)
            while stream.read(2**22):  # a cut-off archive fails only at its end
                pass
    except (OSError, EOFError, zlib.error) as error:
        raise BadReplyError(f"the file is damaged or cut off ({error})") from error
    if not start or start.lstrip().startswith(b"<"):
        raise _unexpected(path)
    check(path)


def begins(*starts: bytes) -> Check:
    """Make the check that a file, once unpacked, begins in one of these ways."""

    def check(path: Path) -> None:
        if not head(path, 100).startswith(starts):
            raise _unexpected(path)

    return check


def _unexpected(path: Path) -> BadReplyError:
    return BadReplyError(
        "the reply is not the expected file: it begins"
        f" {head(path, 100).decode(errors='replace')!r}"
    )
