"""Settings of the whole process that netfdr changes while it computes, and then puts back.

Calls from several threads overlap, so the first to start makes the changes and the last to end
undoes them. If each restored what it had found, the last would restore another's changes.
"""

import ctypes
import os
import platform
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock

import torch
from threadpoolctl import threadpool_limits

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # the numbers of mallopt's settings
_lock, _users, _changes = Lock(), 0, ExitStack()


@contextmanager
def computing() -> Iterator[None]:
    """Set the process up for a fit. Warning filters that are added meanwhile do not last."""
    global _users
    with _lock:
        if not _users:
            _changes.callback(torch.set_num_threads, torch.get_num_threads())
            _changes.enter_context(warnings.catch_warnings())
            # Our matrices are thin. Idle BLAS threads would only take cores from torch.
            _changes.enter_context(threadpool_limits(1, user_api="blas"))
            _changes.enter_context(_reusing_memory())
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _changes.close()


@contextmanager
def _reusing_memory() -> Iterator[None]:
    """Use the thresholds that glibc would reach by itself, then put the user's back and trim.

    Dask sets MALLOC_TRIM_THRESHOLD_ for its workers. Every array over 128 kB then comes as fresh
    pages from the system, which more than doubles the time of a fit.
    """
    theirs = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not theirs.isdecimal() or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    libc.mallopt(_MMAP_THRESHOLD, 2**25)
    libc.mallopt(_TRIM_THRESHOLD, 2**26)
    try:
        yield
    finally:
        mapped_from = os.environ.get("MALLOC_MMAP_THRESHOLD_", "")
        libc.mallopt(_MMAP_THRESHOLD, int(mapped_from) if mapped_from.isdecimal() else 2**17)
        libc.mallopt(_TRIM_THRESHOLD, min(int(theirs), 2**31 - 1))
        libc.malloc_trim(0)
