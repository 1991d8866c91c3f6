"""Finished runs on disk. Each has a file of its own, written atomically, so a kill tears none."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from patrol_baselines.bench import records
from patrol_baselines.bench.jobs import Job, Outcome, Stored
from patrol_gym.errors import PatrolError, PatrolNotice
from patrol_gym.files import PathLike, write_text

FORMAT = 2
"""Format 2 is that of a team's run. One patroller's is still written as format 1."""


def read_run(path: Path) -> Stored:
    """One run's file."""
    with records.at(path):
        content = records.from_json(records.read_text(path))
        records.check_format(content, FORMAT)
        stored = records.parse(Stored, content)
        if (stored.outcome.cost is None) == (stored.outcome.error is None):
            raise PatrolError("must have either a cost or an error")
        return stored


class Store:
    """The runs in a results folder. Several suites, and several processes, may share one."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self._runs, self._marks = self.folder / "runs", self.folder / "redo"

    def create(self) -> None:
        """Make the folder, and find out now rather than after the first run if it is unfit."""
        try:
            self._runs.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise PatrolError(f"{self._runs}: cannot store runs there: {error.strerror}") from None
        if not os.access(self._runs, os.W_OK):
            raise PatrolError(f"{self._runs}: cannot store runs there: permission denied")

    def get(self, job: Job) -> Outcome | None:
        """The stored outcome of exactly this job, if there is one."""
        path = self._path(job)
        if not os.path.exists(path):
            return None
        try:
            stored = read_run(path)
            if stored.job != json.loads(json.dumps(job.identity, default=repr)):
                raise PatrolError(f"{path}: holds some other run")
        except records.NewerFormatError:
            raise
        except PatrolError as error:
            warnings.warn(f"{error}; the run counts as not made", PatrolNotice, stacklevel=2)
            return None
        return stored.outcome

    def others(self, jobs: Iterable[Job]) -> list[Path]:
        """The files that are none of these jobs' own."""
        return sorted(set(self._runs.glob("[!.]*.json")) - set(map(self._path, jobs)))

    def put(self, job: Job, outcome: Outcome) -> None:
        """Store an outcome, unless it is a failure and would replace a finished run."""
        path = self._path(job)
        if outcome.error is not None:
            with suppress(PatrolError):
                if read_run(path).outcome.error is None:
                    return
        content = {
            "format": FORMAT if job.patrollers > 1 else 1,
            "scenario_name": job.scenario.name,
            "job": job.identity,
            "outcome": outcome.model_dump(exclude_defaults=True),
        }
        write_text(path, json.dumps(content, default=repr) + "\n")
        with suppress(OSError):
            (self._marks / job.key).unlink()
            self._marks.rmdir()

    def mark(self, jobs: Iterable[Job]) -> None:
        """Note that these jobs' stored runs await replacement. `put` lifts the mark."""
        for job in jobs:
            self._marks.mkdir(exist_ok=True)
            (self._marks / job.key).touch()

    def marked(self) -> set[str]:
        """The keys of the runs that await replacement."""
        return {path.name for path in self._marks.glob("*")}

    def _path(self, job: Job) -> Path:
        return self._runs / f"{job.key}.json"
