"""How a command runs and ends: its warnings, signals and errors."""

import atexit
import gc
import io
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import cast

from netfdr._utils.errors import DownloadError, InputError, NetfdrWarning, WriteError
from netfdr._utils.malloc import reuse_memory


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Let SIGTERM, which a cluster's scheduler sends, unwind the work as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _collecting_rarely() -> Iterator[None]:
    """Spare the libraries' million objects most garbage collections, as they load and at exit."""
    before = gc.get_threshold()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@contextmanager
def _without_dask() -> Iterator[None]:
    """Hide it from anndata, which would spend a quarter of a second to import it in vain."""
    if "dask" in sys.modules:
        yield
        return
    sys.modules["dask"] = cast(ModuleType, None)
    try:
        yield
    finally:
        del sys.modules["dask"]


@contextmanager
def running() -> Iterator[None]:
    """Run a command. Bad input ends with a short message and status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a set's name may have letters that it lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    reuse_memory()
    with warnings.catch_warnings(), _collecting_rarely(), _without_dask(), _stopping_cleanly():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", NetfdrWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"Warning: {message}", file=sys.stderr
        )
        try:
            yield
        except (InputError, DownloadError, WriteError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
        except MemoryError:
            print(
                "Error: The memory ran out. Use a smaller input, or a larger machine.",
                file=sys.stderr,
            )
            sys.exit(2)
        except OSError as error:
            print(
                f"Error: {error}. Check the path, its permissions and the free disk space.",
                file=sys.stderr,
            )
            sys.exit(2)
