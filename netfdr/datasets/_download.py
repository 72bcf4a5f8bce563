"""The one way to the network, and the cache behind it."""

import os
import shutil
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit
from urllib.request import url2pathname

import requests
from filelock import FileLock
from platformdirs import user_cache_path
from urllib3.exceptions import HTTPError, InvalidHeader, ProtocolError
from urllib3.util import Retry

from netfdr._errors import DownloadError
from netfdr._formats import CACHE_FORMAT
from netfdr._io.files.atomic import atomic
from netfdr._io.files.unpack import head, open_unpacked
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
    if urlsplit(url).scheme in ("http", "https"):
        return _retry(_Transfer(url, path, check, hint).attempt, url, hint)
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


@dataclass
class _Transfer:
    """One file over HTTP. After a break, it goes on from where it was if the server allows."""

    url: str
    path: Path
    check: Check
    hint: str
    kept: int = 0  # bytes that a broken try left
    version: str = ""  # the server's mark of the file that they belong to

    def attempt(self) -> None:
        kept, self.kept = self.kept, 0
        headers = {"Range": f"bytes={kept}-", "Accept-Encoding": "identity"} if kept else {}
        if kept and self.version:
            headers["If-Range"] = self.version
        try:
            reply = _reply("GET", self.url, self.hint, headers=headers)
        except (requests.RequestException, BadReplyError) as error:
            self.kept = 0 if "HTTP 416" in str(error) else kept
            raise
        with reply:
            if reply.status_code != 206:
                kept = 0
            elif not reply.headers.get("Content-Range", "").startswith(f"bytes {kept}-"):
                raise BadReplyError("the server sent another part of the file than was asked for")
            self._receive(reply, kept)
        _verify(self.path, self.check)

    def _receive(self, reply: requests.Response, kept: int) -> None:
        mark, size = reply.headers.get("ETag", ""), reply.headers.get("Content-Length", "")
        self.version = mark if mark.startswith('"') else reply.headers.get("Last-Modified", "")
        name, total = self.url.rsplit("/")[-1], int(size) if size.isdigit() else None
        with (
            self.path.open("ab" if kept else "wb") as file,
            progress(f"Downloading {name}", total) as advance,
        ):
            try:
                while piece := reply.raw.read1(2**18, decode_content=True):
                    advance(file.write(piece))
                if reply.raw.length_remaining:
                    raise ProtocolError("cut off")
            except HTTPError as error:
                # Offsets into a reply that was packed on the way do not fit the file.
                self.kept = 0 if reply.headers.get("Content-Encoding") else file.tell()
                raise BadReplyError(_cause(error)) from error


def _reply(
    method: str, url: str, hint: str, body: Any = None, headers: dict[str, str] | None = None
) -> requests.Response:
    reply = requests.request(method, url, json=body, headers=headers, timeout=TIMEOUT, stream=True)
    if reply.status_code in (200, 203, 206):
        return reply
    with reply:
        said = next(reply.iter_content(200), b"").decode(errors="replace").strip()
    problem = f"HTTP {reply.status_code} {said!r}"
    if reply.status_code in (408, 416, 429) or reply.status_code >= 500:
        raise BadReplyError(problem, _seconds(reply.headers.get("Retry-After", "")))
    raise DownloadError(f"Could not get {url}: {problem}. {hint}")


def _seconds(retry_after: str) -> float:
    """Read a Retry-After header, which holds seconds or a date."""
    try:
        return Retry().parse_retry_after(retry_after)
    except (InvalidHeader, ValueError, OverflowError):
        return 0.0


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
    if isinstance(error, requests.exceptions.ChunkedEncodingError | ProtocolError):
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
