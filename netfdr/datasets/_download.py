"""The one way to the network."""

import os
import re
import shutil
import time
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit
from urllib.request import url2pathname

import requests
from requests.exceptions import ChunkedEncodingError, SSLError
from urllib3.exceptions import HTTPError, InvalidHeader, ProtocolError
from urllib3.util import Retry

from netfdr._io.files.unpack import head, open_unpacked
from netfdr._utils.errors import DownloadError
from netfdr._utils.progress import progress
from netfdr.datasets._cache import cached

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


def service(name: str, default: str) -> str:
    """Return a service's address, or that of the mirror in NETFDR_{name}_URL."""
    return (os.environ.get(f"NETFDR_{name}_URL") or default).rstrip("/")


def fetch(url: str, path: Path, check: Check, hint: str = MIRROR_HINT) -> Path:
    """Return a cached copy of a file at a URL or in a local mirror folder."""
    return cached(path, lambda scratch: download(url, scratch, check, hint))


def download(url: str, path: Path, check: Check, hint: str = MIRROR_HINT) -> None:
    """Write a file that is whole and passes the check, which raises BadReplyError otherwise."""
    if urlsplit(url).scheme in ("http", "https"):
        transfer = _Transfer(url, path, check, hint)
        return _retry(transfer.attempt, url, hint, lambda: transfer.furthest)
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
    """One file over HTTP. After a break, it goes on from where it was if that is safe.

    Parts are joined only under one strong validator (RFC 9110, 15.3.7).
    """

    url: str
    path: Path
    check: Check
    hint: str
    kept: int = 0  # bytes that an earlier try left, to go on from
    furthest: int = 0  # the most that were ever kept
    validator: str = ""  # the server's mark of the file that they belong to
    size: int | None = None  # of that file

    def attempt(self) -> None:
        kept, self.kept = self.kept, 0
        resuming = {"Range": f"bytes={kept}-", "If-Range": self.validator}
        headers = {"Accept-Encoding": "identity", **resuming} if kept else {}
        try:
            reply = _reply("GET", self.url, self.hint, headers=headers)
        except (requests.RequestException, BadReplyError) as error:
            self.kept = 0 if "HTTP 416" in str(error) else kept
            raise
        with reply:
            if reply.status_code != 206 or not kept:
                length = reply.headers.get("Content-Length", "")
                kept, self.validator = 0, _strong_validator(reply.headers)
                self.size = int(length) if length.isdigit() and reply.status_code != 206 else None
            if reply.status_code == 206:
                self._check_part(reply.headers, kept)
            self._receive(reply, kept)
        _verify(self.path, self.check)

    def _check_part(self, headers: Mapping[str, str], start: int) -> None:
        part = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", headers.get("Content-Range", ""))
        size = int(part[2]) if part and part[2] != "*" else self.size
        mark = headers.get("ETag" if self.validator.startswith('"') else "Last-Modified")
        changed = start and (mark not in (None, self.validator) or self.size not in (None, size))
        if not part or int(part[1]) != start or not size or changed or _is_packed(headers):
            raise BadReplyError("the server sent another part of the file than was asked for")
        self.size = size

    def _receive(self, reply: requests.Response, kept: int) -> None:
        name, left = self.url.rsplit("/")[-1], self.size and self.size - kept
        bar = progress(f"Downloading {name}", left)
        with self.path.open("ab" if kept else "wb") as file, bar as advance:
            try:
                while piece := reply.raw.read1(2**18, decode_content=True):
                    advance(file.write(piece))
                short = reply.status_code == 206 and file.tell() != self.size
                if reply.raw.length_remaining or short:
                    raise ProtocolError("cut off")
            except HTTPError as error:
                # Offsets into a reply that was packed on the way do not fit the file.
                self.kept = file.tell() if self.validator and not _is_packed(reply.headers) else 0
                self.furthest = max(self.furthest, self.kept)
                raise BadReplyError(_cause(error)) from error


def _is_packed(headers: Mapping[str, str]) -> bool:
    return headers.get("Content-Encoding", "identity") != "identity"


def _strong_validator(headers: Mapping[str, str]) -> str:
    """Return a strong ETag or, without any, a date that is too old to stand for two versions."""
    if "ETag" in headers:
        return headers["ETag"] if headers["ETag"].startswith('"') else ""
    with suppress(KeyError, TypeError, ValueError):
        sent, changed = (parsedate_to_datetime(headers[name]) for name in ("Date", "Last-Modified"))
        return headers["Last-Modified"] if (sent - changed).total_seconds() >= 60 else ""
    return ""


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


def _retry(attempt: Callable[[], T], url: str, hint: str, got: Callable[[], int] = lambda: 0) -> T:
    """Try a few times. A try that `got` further than all before it starts the count again."""
    failures = 0
    while True:
        before = got()
        try:
            return attempt()
        except (requests.RequestException, BadReplyError) as error:
            failures = 0 if got() > before else failures + 1
            if failures > len(WAITS):
                raise DownloadError(
                    f"Could not get {url} in {failures} tries: {_cause(error)}. {hint}"
                ) from error
            wait = WAITS[failures - 1] if failures else 0
            time.sleep(min(max(wait, getattr(error, "wait", 0)), LONGEST_WAIT))


def _cause(error: Exception) -> str:
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return "the server did not answer in time"
    if isinstance(error, ChunkedEncodingError | ProtocolError):
        return "the reply was cut off"
    plain = isinstance(error, requests.ConnectionError) and not isinstance(error, SSLError)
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
    start = head(path, 100).decode(errors="replace")
    return BadReplyError(f"the reply is not the expected file: it begins {start!r}")
