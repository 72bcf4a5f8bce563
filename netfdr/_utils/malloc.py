"""Keep glibc from handing freed memory back at once. Fresh pages cost more than most arithmetic."""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8  # mallopt's settings


def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def reuse_memory() -> None:
    """Set this for good, in a process that is netfdr's own."""
    if libc := _glibc():
        libc.mallopt(_MMAP_THRESHOLD, 2**25)
        libc.mallopt(_TOP_PAD, 2**27)
        libc.mallopt(_ARENA_MAX, 1)  # so that one thread can reuse what another has freed


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Use the thresholds that glibc would reach by itself, then put the user's back and trim.

    Dask sets MALLOC_TRIM_THRESHOLD_ for its workers. Every array over 128 kB then comes as fresh
    pages from the system, which more than doubles the time of a fit.
    """
    theirs = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not theirs.isdecimal() or not (libc := _glibc()):
        yield
        return
    libc.mallopt(_MMAP_THRESHOLD, 2**25)
    libc.mallopt(_TRIM_THRESHOLD, 2**26)
    try:
        yield
    finally:
        mapped_from = os.environ.get("MALLOC_MMAP_THRESHOLD_", "")
        libc.mallopt(_MMAP_THRESHOLD, int(mapped_from) if mapped_from.isdecimal() else 2**17)
        libc.mallopt(_TRIM_THRESHOLD, min(int(theirs), 2**31 - 1))
        libc.malloc_trim(0)
