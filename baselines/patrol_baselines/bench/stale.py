"""Stored runs that answer a job's question, but that other code made. They are never reused."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from patrol_baselines.bench import records
from patrol_baselines.bench.entrants import UNKNOWN
from patrol_baselines.bench.jobs import Job, Outcome, Stored
from patrol_baselines.bench.report import RESULTS
from patrol_baselines.bench.store import Store, read_run
from patrol_gym.errors import PatrolError, PatrolNotice

_QUESTION = ("kind", "scenario", "attacker", "method", "options", "seed", "patrollers")
"""The part of a job's identity that every release spells alike."""


def stale_runs(
    store: Store, missing: Sequence[Job], jobs: Sequence[Job], name_damaged: bool = False
) -> dict[str, tuple[str, Outcome]]:
    """By the key of each job in `missing` that has one, the best stale run's key and outcome."""
    if not missing:
        return {}
    answers: dict[str, list[tuple[Path, Stored]]] = {}
    for path in store.others(jobs):
        try:
            stored = read_run(path)
            answers.setdefault(_question(stored.job), []).append((path, stored))
        except PatrolError as error:
            if name_damaged:
                warnings.warn(f"{error}; it is left out", PatrolNotice, stacklevel=2)
    reported, found = _last_reported(store.folder), {}
    for job in missing:
        ranked = [
            (_rank(path, run, job, reported), path.stem, run.outcome)
            for path, run in answers.get(_question(job.identity), [])
            if _may_stand_for(run, job)
        ]
        if ranked:
            found[job.key] = max(ranked)[1:]
    return found


def _question(identity: Mapping[str, Any]) -> str:
    return json.dumps([identity.get(field) for field in _QUESTION], sort_keys=True, default=repr)


def _rank(path: Path, run: Stored, job: Job, reported: set[str]) -> tuple[float, ...]:
    """Of several runs: one of the same policy, then the one last reported, then the newest."""
    return _same(run, job, "entrant"), path.stem in reported, path.stat().st_mtime


def _same(run: Stored, job: Job, field: str) -> bool:
    return bool(run.job.get(field) == job.identity[field])


def _may_stand_for(run: Stored, job: Job) -> bool:
    """Not if it is known to be of another policy. Other code may digest a policy otherwise."""
    theirs, ours = run.job.get("entrant"), job.identity["entrant"]
    if (theirs is None) != (ours is None):
        return False
    same_code = _same(run, job, "code") and _same(run, job, "release")
    return not same_code or all(str(digest).startswith(UNKNOWN) for digest in (theirs, ours))


def _last_reported(folder: Path) -> set[str]:
    with suppress(PatrolError, LookupError, TypeError):
        return {
            run["key"] for run in records.from_json(records.read_text(folder / RESULTS))["runs"]
        }
    return set()
