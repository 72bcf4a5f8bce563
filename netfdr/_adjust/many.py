"""Many contrasts on one structure."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from netfdr._adjust.checks.checked import Tests
from netfdr._adjust.checks.covariates import Covariates
from netfdr._adjust.checks.diagnostics import are_two_tails, selected_across
from netfdr._adjust.checks.evidence import look_up
from netfdr._adjust.checks.inputs import PValues, as_tests
from netfdr._adjust.checks.prepare import prepare
from netfdr._adjust.checks.settings import Method, Settings
from netfdr._adjust.checks.structure import Structure, StructureLike, name_genes
from netfdr._adjust.result import Result
from netfdr._adjust.workers import Job, on_cluster, on_cores
from netfdr._io.results.evidence import ControlsLike, EvidenceLike, SideInformation
from netfdr._io.results.roles import contrasts_of
from netfdr._records.tested import LONE
from netfdr._utils.device import resolve_device
from netfdr._utils.errors import InputError, examples, gathered, warn
from netfdr._utils.progress import progress

if TYPE_CHECKING:
    from dask.distributed import Client

T = TypeVar("T")


class Results(Mapping[Hashable, Result]):
    """A mapping from each contrast that could be analysed to its `Result`.

    Attributes
    ----------
    errors : dict
        The reason for each contrast that could not.
    """

    def __init__(self, done: Mapping[Hashable, Result | str]) -> None:
        self._results = {name: one for name, one in done.items() if isinstance(one, Result)}
        self.errors = {name: reason for name, reason in done.items() if isinstance(reason, str)}
        self._names = list(done)

    def __getitem__(self, contrast: Hashable) -> Result:
        return self._results[contrast]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def table(self) -> pd.DataFrame:
        """Stack all tables, indexed by contrast and gene."""
        return pd.concat({name: result.table for name, result in self.items()}, names=["contrast"])

    def __repr__(self) -> str:
        return f"<Results of {len(self)} contrasts; {len(self.errors)} failed>"


def adjust_many(
    pvalues: pd.DataFrame | np.ndarray | Mapping[Any, PValues],
    structure: StructureLike | None = None,
    covariates: Covariates = None,
    fdr: float = 0.1,
    seed: int = 0,
    device: str = "auto",
    *,
    method: Method = "weighted",
    gate: float | None = None,
    evidence: EvidenceLike = None,
    controls: ControlsLike = None,
    n_jobs: int | None = None,
    client: Client | None = None,
) -> Results:
    """Run `adjust` on many contrasts, building the kernel once.

    Each contrast gets the result of its own single call: the FDR is controlled within a
    contrast, not across them. A bad contrast is reported and does not stop the others.

    Parameters
    ----------
    pvalues
        Genes x contrasts; a table of results with contrasts stacked or side by side; or a
        mapping from each contrast's name to what `adjust` takes.
    structure, covariates, fdr, seed, device, method, gate, evidence, controls
        As in `adjust`, and the same for every contrast.
    n_jobs
        Local worker processes; -1 for all cores. The default is all cores from 24 contrasts up.
    client
        A `dask.distributed.Client` to run on instead. The structure is sent once.

    Returns
    -------
    Results
        A mapping of contrast to `Result`, with the failures in `errors`.
    """
    settings = Settings(fdr, seed, device, method, gate)
    if not isinstance(pvalues, Mapping) and np.ndim(pvalues) != 2:
        raise InputError("adjust_many takes genes x contrasts. For one contrast use netfdr.adjust.")
    if not isinstance(pvalues, Mapping):
        is_frame = isinstance(pvalues, pd.DataFrame)
        pvalues = contrasts_of(pvalues if is_frame else pd.DataFrame(pvalues))
    tests = check_table(pvalues, covariates)
    sides = SideInformation.of(evidence, controls)
    results = adjust_all(tests, structure, settings, sides, n_jobs, client)
    warn(*messages(results))
    return results


def check_each(
    names: Iterable[Hashable], check: Callable[[Hashable], Tests]
) -> dict[Hashable, Tests | str]:
    """Check contrasts. One among many that is bad gets its reason, and does not stop the others."""
    return {name: _or_reason(name, partial(check, name)) for name in names}


def _or_reason(name: Hashable, attempt: Callable[[], T]) -> T | str:
    try:
        return attempt()
    except InputError as error:
        if name is LONE:
            raise
        return str(error)


def check_table(
    parts: Mapping[Hashable, PValues], covariates: Covariates = None
) -> dict[Hashable, Tests | str]:
    """Check the contrasts of one table, whose genes may have been filtered across all of them."""
    tests = check_each(parts, lambda name: as_tests(parts[name], covariates))
    good = {name: one for name, one in tests.items() if isinstance(one, Tests)}
    for (first, one), (second, other) in pairwise(list(good.items())):
        if are_two_tails(one.pvalues, other.pvalues):
            message = (
                f"{examples([first, second])} look like the two tails of one test. Each got a list"
                " of its own. For one list, give twice the smaller of each gene's p-values."
            )
            good |= {first: one.warned([message]), second: other.warned([message])}
    tests |= good
    if len(good) > 1 and selected_across([one.pvalues for one in good.values()]):
        tests |= {name: replace(one, selected=True) for name, one in good.items()}
    return tests


def messages(results: Results) -> list[str]:
    """Gather the failures, and the warnings of like kind, so that a screen does not flood."""
    failed = [f"The contrast {x!r} was not analysed: {why}" for x, why in results.errors.items()]
    return failed + gathered({name: one.info["warnings"] for name, one in results.items()})


def _named_genes(
    jobs: list[Job], structure: Structure | None
) -> Iterator[tuple[Hashable, pd.DataFrame]]:
    """Contrasts mostly have the same genes, which are then named once."""
    last: tuple[pd.DataFrame, ...] = ()
    for name, tests, _ in jobs:
        own = tests.ids.iloc[:, :0] if tests.annotation is None else tests.annotation
        if not (last and tests.ids.equals(last[0]) and own.equals(last[1])):
            last = tests.ids, own, name_genes(tests.ids, own, structure)
        yield name, last[2]


def adjust_all(
    tests: Mapping[Hashable, Tests | str],
    given: StructureLike | Structure | None,
    settings: Settings,
    sides: SideInformation,
    n_jobs: int | None = None,
    client: Client | None = None,
) -> Results:
    """Analyse checked contrasts. Every way into netfdr leads here."""
    if n_jobs == 0:
        raise InputError("n_jobs cannot be 0. Give a number of processes, or -1 for all cores.")
    if client is None:  # a cluster's workers have devices of their own
        settings = replace(settings, device=str(resolve_device(settings.device)))
    good = {name: checked for name, checked in tests.items() if isinstance(checked, Tests)}
    done: dict[Hashable, Any] = dict(tests)
    structure = given if isinstance(given, Structure) else None
    if good and given is not None and structure is None:
        structure = Structure(given, next(iter(good.values())).pvalues.index)
    others = look_up(sides.evidence, structure)

    def job_of(name: Hashable) -> Job:
        return name, *prepare(good[name], structure, others, sides.controls)

    done |= {name: _or_reason(name, partial(job_of, name)) for name in good}
    jobs: list[Job] = [job for job in done.values() if not isinstance(job, str)]
    if structure and len(jobs) > 1:
        structure.prepare()
    genes = dict(_named_genes(jobs, structure))
    run = partial(on_cluster, client) if client else partial(on_cores, n_jobs)
    with progress("Fitting netfdr", len(jobs) if len(jobs) > 1 else None) as advance:
        for name, result in run(jobs, structure, settings):
            if isinstance(result, Result):
                result._state = replace(result._state, structure=structure, genes=genes[name])
            done[name] = result
            advance(1)
    results = Results(done)
    if not results:
        empty = "The input is empty. Give at least one contrast."
        reason = next(iter(results.errors.values()), empty)
        raise InputError(f"No contrast could be analysed. {reason}")
    return results
