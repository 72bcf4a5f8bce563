"""Settings of the whole process that netfdr changes while it computes, and then puts back.

Calls from several threads overlap, so the first to start makes the changes and the last to end
undoes them. If each restored what it had found, the last would restore another's changes.
"""

import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from threading import Lock

import torch
from threadpoolctl import ThreadpoolController

from netfdr._utils.malloc import reusing_memory

_lock, _users, _changes = Lock(), 0, ExitStack()


@lru_cache(maxsize=1)
def _libraries(n_modules: int) -> ThreadpoolController:
    """Search the process for them again only when more has been imported."""
    return ThreadpoolController()


@contextmanager
def computing() -> Iterator[None]:
    """Set the process up for a fit. Warning filters that are added meanwhile do not last."""
    global _users
    with _lock:
        if not _users:
            _changes.callback(torch.set_num_threads, torch.get_num_threads())
            _changes.enter_context(warnings.catch_warnings())
            # Our matrices are thin. Idle BLAS threads would only take cores from torch.
            _changes.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
            _changes.enter_context(reusing_memory())
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _changes.close()
