"""Share the process's CPUs among whole tasks.

Threads that split each small operation wait for one another thousands of times a second, which
is slow when other jobs use the same CPUs. Threads that each take a task meet only at its end.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import torch
from joblib import cpu_count

T = TypeVar("T")
U = TypeVar("U")
# From so many locations up, a kernel product is long enough to be worth splitting.
LARGE = 100_000


def available_threads() -> int:
    """Respect torch's setting (and so OMP_NUM_THREADS), CPU affinity and a container's quota."""
    return min(torch.get_num_threads(), cpu_count())


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def alongside(main: Callable[[], T], other: Callable[[], U], threads: int | None) -> tuple[T, U]:
    """Run `other` in one more thread, if there are several, while `main` runs in this one."""
    if (threads or available_threads()) == 1:
        return main(), other()
    with torch_threads(torch.get_num_threads()), _pool(1, 1) as pool:
        future = pool.submit(other)
        return main(), future.result()


@contextmanager
def _pool(workers: int, each: int) -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(workers, "netfdr", torch.set_num_threads, (each,))
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def in_threads(
    tasks: Sequence[Callable[[], T]], threads: int | None = None, split: bool = False
) -> list[T]:
    """Run tasks side by side, and return their results in order.

    With `split`, threads that have no task help with the others' operations, which should be large.
    """
    return list(each_in_threads(tasks, threads, split))


def each_in_threads(
    tasks: Sequence[Callable[[], T]], threads: int | None = None, split: bool = False
) -> Iterator[T]:
    """Do as `in_threads`, and yield each result as soon as its turn comes."""
    threads = threads or available_threads()
    workers = max(1, min(threads, len(tasks)))
    each = threads // workers if split else 1
    with torch_threads(each):
        if workers == 1:
            yield from (task() for task in tasks)
            return
        with _pool(workers, each) as pool:
            yield from (future.result() for future in [pool.submit(task) for task in tasks])
