"""Run contrasts here, on local cores or on a Dask cluster."""

from __future__ import annotations

import pickle
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from joblib import Parallel, cpu_count, delayed

from netfdr._adjust.checks.checked import Tests
from netfdr._adjust.checks.settings import Settings
from netfdr._adjust.checks.structure import Structure
from netfdr._adjust.fit.contrast import fit_contrast
from netfdr._adjust.outcome.info import describe
from netfdr._adjust.result import Result
from netfdr._network.matching import Match
from netfdr._records.tested import LONE
from netfdr._utils.errors import InputError
from netfdr._utils.threads import LARGE, each_in_threads

if TYPE_CHECKING:
    from dask.distributed import Client

# With fewer contrasts than this, starting worker processes costs more than it saves.
FEWEST_FOR_WORKERS = 24
BATCH = 10

Job = tuple[Hashable, Tests, Match | None]
Done = tuple[Hashable, Result | str]


def _run(jobs: list[Job], structure: Structure | None, settings: Settings) -> list[Done]:
    done: list[Done] = []
    for name, tests, match in jobs:
        try:
            fit = fit_contrast(tests, structure, match, settings)
            info = describe(tests, match, settings, fit)
        except Exception as error:  # whatever befalls one contrast must not lose the others
            if name is LONE:
                raise
            done.append((name, str(error) if isinstance(error, InputError) else repr(error)))
        else:
            state = replace(fit.state, structure=None)  # do not send it back
            done.append((name, Result(fit.table, info, state)))
    return done


def on_cores(
    n_jobs: int | None, jobs: list[Job], structure: Structure | None, settings: Settings
) -> Iterator[Done]:
    on_cpu = settings.device == "cpu"
    workers = n_jobs or (cpu_count() if on_cpu and len(jobs) >= FEWEST_FOR_WORKERS else 1)
    if workers == 1 or len(jobs) == 1:
        # One contrast alone keeps under two cores busy. Large ones would double the memory.
        together = on_cpu and not n_jobs and all(len(job[1].pvalues) < LARGE for job in jobs)
        each = [partial(_run, [job], structure, settings) for job in jobs]
        batches = each_in_threads(each, split=True) if together else (task() for task in each)
    else:
        size = int(np.clip(len(jobs) // (4 * cpu_count()), 1, BATCH))
        batches = Parallel(workers, return_as="generator_unordered", max_nbytes=None)(
            delayed(_run)(jobs[start : start + size], structure, settings)
            for start in range(0, len(jobs), size)
        )
    for batch in batches:
        yield from batch


def on_cluster(
    client: Client, jobs: list[Job], structure: Structure | None, settings: Settings
) -> Iterator[Done]:
    from dask.distributed import as_completed

    # As a task, and not scattered, the structure outlives any worker that holds it.
    shared = client.submit(pickle.loads, pickle.dumps(structure), pure=False)
    futures = {
        client.submit(_run_packed, pickle.dumps(job), shared, settings, pure=False): job[0]
        for job in jobs
    }
    for future in as_completed(list(futures), loop=client.loop):
        name = futures.pop(future)
        try:
            yield from future.result()
        except Exception as error:
            yield name, f"the cluster lost it ({error!r})."


def _run_packed(job: bytes, structure: Structure | None, settings: Settings) -> list[Done]:
    """Take the job as bytes, since Dask would search a tuple for the names of its tasks."""
    return _run([pickle.loads(job)], structure, settings)
