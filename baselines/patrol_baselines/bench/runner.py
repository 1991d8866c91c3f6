"""Run a suite: make the runs that the results folder lacks, storing each as it ends."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from patrol_baselines.bench import choosing
from patrol_baselines.bench.cluster import run_on_cluster
from patrol_baselines.bench.entrants import Entrant, as_entrant
from patrol_baselines.bench.jobs import Job, Outcome
from patrol_baselines.bench.ledger import Ledger
from patrol_baselines.bench.local import run_locally, usable_cores
from patrol_baselines.bench.plan import Slot, plan
from patrol_baselines.bench.records import Count, Name, Seconds, at, parse
from patrol_baselines.bench.report import Benchmark, check_split
from patrol_baselines.bench.rows import runs_of
from patrol_baselines.bench.sources import Seeds
from patrol_baselines.bench.store import Store
from patrol_baselines.bench.suite import Suite, load_suite
from patrol_baselines.bench.worker import pack
from patrol_gym.errors import PatrolError, PatrolNotice
from patrol_gym.files import PathLike
from patrol_gym.scenario.attack_time import Record


class _Settings(Record):
    policies: list[Name]
    workers: Count | None
    seeds: Seeds | None
    timeout: Seconds | None


def default_folder(suite: Suite) -> Path:
    """Where a suite's results go unless told otherwise. No name can lead outside it."""
    return Path("patrol-bench") / (re.sub(r"[^\w-]+", "_", suite.name)[:60])


def run_suite(
    suite: PathLike | dict[str, Any] | Suite = "quick",
    out: PathLike | None = None,
    *,
    policies: Mapping[str, Entrant | Callable[..., Any] | str] | None = None,
    groups: Collection[str] = (),
    only: Collection[str] = (),
    skip: Collection[str] = (),
    seeds: int | Iterable[int] | None = None,
    redo: Collection[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    stored_only: bool = False,
    by: str | None = None,
    progress: Callable[[int, int, int], object] | None = None,
    solvers: Collection[str] = (),
    patrollers: int | None = None,
    best_known: PathLike | None = None,
) -> Benchmark:
    """Run a suite, or whatever is left of it, and return the results.

    Args:
        suite: anything that `load_suite` takes.
        out: the results folder; by default patrol-bench/NAME. Runs stored there are not made
            again.
        policies: methods beyond the solvers, by name. One that the suite does not name joins
            every group. Each is an `Entrant`, its factory, or "module:function".
        groups, only, skip: run just these groups, just these methods, or all methods but these.
        seeds: replaces the suite's seeds for its methods; a number n means 0 to n − 1.
        redo: methods to run again. Each stored run stays until a finished one replaces it.
        workers: the number of local processes; by default one for each core.
        scheduler: the address of a Dask scheduler, to use in their place.
        timeout: the seconds after which a method's run is stopped, and counted as failed.
        stored_only: run nothing, and report what the folder holds, stale runs included.
        by: splits each group in the saved summary by "family", "size" or "scenario".
        progress: called with the numbers of jobs ended, of all jobs, and of those that failed.
        solvers: methods of `solve` that join every group, such as "miph".
        patrollers: the size of the team on every scenario, in place of the suite's.
        best_known: a file from `patrol best-known`, in place of a shipped suite's own. No bound
            is sought for the scenarios that it holds.

    A method that joins the suite is left out of the scenarios that it does not suit, as is any
    method if `patrollers` is given. The result's `left_out` says so.
    """
    check_split(by)
    listed = list(seeds) if isinstance(seeds, Iterable) else seeds
    given = {"policies": list(policies or {}), "workers": workers, "timeout": timeout}
    settings = parse(_Settings, given | {"seeds": listed})
    if scheduler is not None and workers is not None:
        raise PatrolError("workers counts local processes, so it cannot go with a scheduler")
    loaded = load_suite(suite).with_patrollers(patrollers)
    if best_known is not None:
        loaded = replace(loaded, best_known=Path(best_known))
    whole = choosing.enter(loaded, settings.policies, _names(solvers))
    part = choosing.select(whole, _names(groups), _names(only), _names(skip))
    choosing.check_names("method", _names(redo), choosing.method_names(part))
    optional = set(whole.methods) - set(loaded.methods if patrollers is None else ())
    slots, left_out = plan(part, _entrants(policies or {}, part.methods), settings.seeds, optional)

    folder = default_folder(whole) if out is None else Path(out)
    store, jobs = Store(folder), _jobs(slots, settings.timeout)
    if stored_only:
        if redo:
            raise PatrolError("redo makes runs, so it cannot go with stored_only")
        if not folder.is_dir():
            raise PatrolError(f"{folder}: there is no such results folder")
    else:
        store.create()
    again = {s.job.key for s in slots if not {s.label, s.job.method}.isdisjoint(_names(redo))}
    ledger = Ledger(store, jobs, again)
    if stored_only:
        ledger.admit_stale()
    finished = ledger.finished()
    left = [job for job in jobs if job.key not in finished]

    if left and not stored_only:
        ledger.tell_of_stale()
        if scheduler is None:
            ending = run_locally(left, settings.workers or usable_cores(), ledger.keep)
        else:
            ending = run_on_cluster(left, scheduler, ledger.keep)
        tell, failed = progress or (lambda *counts: None), 0
        with closing(ledger), closing(ending):
            tell(len(finished), len(jobs), failed)
            for ended, outcome in enumerate(ending, len(finished) + 1):
                failed += outcome.error is not None
                tell(ended, len(jobs), failed)

    runs = runs_of(slots, ledger.outcomes, ledger.stale)
    reused = sum(slot.job.key in finished for slot in slots)
    made = folder, runs, _versions(ledger.outcomes), reused
    result = Benchmark(whole.name, whole.version, *made, left_out, whole.best_known)
    if not stored_only:
        try:
            result.save(folder, by)
        except (PatrolError, OSError) as error:
            warnings.warn(f"a summary was not saved: {error}", PatrolNotice, stacklevel=2)
            return replace(result, unsaved=str(error))
    return result


def _names(given: Collection[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _entrants(policies: Mapping[str, Any], wanted: Collection[str]) -> dict[str, Entrant]:
    entrants = {}
    for name in filter(wanted.__contains__, policies):
        with at(f"policy {name!r}"):
            entrants[name] = as_entrant(policies[name])
            try:
                pack(entrants[name])
            except Exception as error:
                raise PatrolError(f"cannot be sent to a worker process: {error}") from error
    return entrants


def _jobs(slots: Sequence[Slot], timeout: float | None) -> list[Job]:
    """Each job once. Every first seed precedes every second, so a part is a fair sample."""
    ordered = sorted(slots, key=lambda slot: slot.turn)
    needed = ([slot.job] if slot.known else [slot.bound, slot.job] for slot in ordered)
    jobs = {job.key: job for own in needed for job in own}
    return [job if job.bounding else replace(job, timeout=timeout) for job in jobs.values()]


def _versions(outcomes: Mapping[str, Outcome]) -> dict[str, list[str]]:
    pairs = sorted({pair for outcome in outcomes.values() for pair in outcome.versions.items()})
    return {name: [version for other, version in pairs if other == name] for name, _ in pairs}
