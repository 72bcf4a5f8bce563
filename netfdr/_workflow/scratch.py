"""The hidden folder in which a run writes its files, before it moves them into place."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from netfdr._workflow.folder import ONE_RUN, RESULT_NAME, nearest_existing

PREFIX, LOCK = ".netfdr-", "lock"


@contextmanager
def scratch_folder(output: Path) -> Iterator[Path]:
    """Yield a new one, on the output's disk. It is locked for as long as this process lives."""
    home = nearest_existing(output)
    for folder in {home, output.absolute().parent}:
        for other in folder.glob(f"{PREFIX}*"):
            with suppress(OSError):  # its run is alive, or it is another user's
                _remove_if_abandoned(other)
    with tempfile.TemporaryDirectory(prefix=PREFIX, dir=home) as name:
        lock = FileLock(Path(name, LOCK))
        with suppress(OSError, NotImplementedError):  # a disk without locks
            lock.acquire()
        try:
            yield Path(name)
        finally:
            lock.release()


def _remove_if_abandoned(folder: Path) -> None:
    """Remove what a killed run left, and nothing else."""
    names = [file.name for file in folder.iterdir()]
    ours = all(
        name == LOCK or name.startswith(".part-") or RESULT_NAME.fullmatch(name) for name in names
    )
    # A run that has written nothing may be about to take its lock.
    starting = set(names) <= {LOCK} and folder.stat().st_mtime > time.time() - ONE_RUN
    if ours and not starting and not folder.is_symlink():
        with suppress(NotImplementedError):
            with FileLock(folder / LOCK, timeout=0):
                pass
            shutil.rmtree(folder)
