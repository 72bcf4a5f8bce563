"""Write a file whole or not at all."""

import errno
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netfdr._utils.errors import DownloadError, InputError, WriteError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, and move it into place if all goes well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".part-{uuid.uuid4().hex[:12]}-{path.name}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def naming_failures(path: Path) -> Iterator[None]:
    """Turn whatever a library raises while it writes into a short error that names the file."""
    try:
        yield
    except (InputError, DownloadError, MemoryError):
        raise
    except WriteError as error:
        raise WriteError(error.errno, error.strerror, str(path)) from error
    except Exception as error:
        # HDF5 and xlsxwriter give the system's error only within their own text.
        quoted = re.search(r"errno\W+(\d+)", str(error), re.IGNORECASE)
        number = getattr(error, "errno", None) or (int(quoted[1]) if quoted else None)
        reason = os.strerror(number) if number else str(error).partition("\n")[0][:200]
        number = number or (errno.EIO if isinstance(error, OSError) else None)
        raise WriteError(number, reason, str(path)) from error
