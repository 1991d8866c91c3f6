"""Finished runs on disk. Each has a file of its own, written atomically, so a kill tears none."""

from __future__ import annotations

import json
import os
import warnings
from pathlib import Path

from patrol_baselines.bench import records
from patrol_baselines.bench.jobs import Job, Outcome, Stored
from patrol_gym.errors import PatrolError, PatrolNotice
from patrol_gym.files import PathLike, write_text

FORMAT = 1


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
        self._runs = Path(folder) / "runs"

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

    def put(self, job: Job, outcome: Outcome) -> None:
        """Store an outcome. It is on the disk when this returns."""
        content = {
            "format": FORMAT,
            "scenario_name": job.scenario.name,
            "job": job.identity,
            "outcome": outcome.model_dump(exclude_defaults=True),
        }
        write_text(self._path(job), json.dumps(content, default=repr) + "\n")

    def discard(self, job: Job) -> None:
        """Forget a job's outcome."""
        self._path(job).unlink(missing_ok=True)

    def _path(self, job: Job) -> Path:
        return self._runs / f"{job.key}.json"
