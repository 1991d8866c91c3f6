"""A job is one run to make. Its key is a digest of everything that can change its outcome."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from patrol_baselines.bench.entrants import Entrant
from patrol_baselines.bench.records import Count
from patrol_gym import Scenario, __version__
from patrol_gym.scenario.attack_time import Number, Record


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()


def scenario_digest(scenario: Scenario) -> str:
    """Of all but the name. Unlike `fingerprint` it counts positions, which a policy may read."""
    return _digest(scenario.to_dict() | {"name": None})


@dataclass(frozen=True)
class Job:
    """A method on a scenario or, if `bounding`, the search for the scenario's optimum or bound."""

    scenario: Scenario
    scenario_digest: str
    attacker: str
    method: str
    options: Mapping[str, Any]
    seed: int | None = None
    """None for a method that has no randomness."""
    entrant: Entrant | None = None
    bounding: bool = False
    timeout: float | None = None
    """Not part of its identity: a run that ends in time is the same under any timeout."""
    release: str = __version__
    code: str = ""
    """The `package_digest` of the code that is to make the run."""
    patrollers: int = 1

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What makes this run the run that it is."""
        team = {"patrollers": self.patrollers} if self.patrollers > 1 else {}
        return team | {
            "kind": "bound" if self.bounding else "method",
            "scenario": self.scenario_digest,
            "attacker": self.attacker,
            "method": self.method,
            "options": dict(self.options),
            "seed": self.seed,
            "entrant": self.entrant and self.entrant.digest,
            "release": self.release,
            "code": self.code,
        }

    @cached_property
    def key(self) -> str:
        """The name under which its outcome is stored."""
        return _digest(self.identity)[:32]


class Outcome(Record):
    """What came of a job: a `cost`, or else an `error`."""

    cost: Number | None = None
    """The cost rate, the game's value, or the bound."""
    scoring: str | None = None
    """For a method, "exact" or "simulated". For a bound, the method that proved it."""
    patterns: list[list[str | int] | list[list[str | int]]] = []  # noqa: RUF012
    """Each entry of the mix: a pattern, or for a team a list of them."""
    probabilities: list[Number] = []  # noqa: RUF012
    cut_short: str | None = None
    error: str | None = None
    traceback: str | None = None
    seconds: Number | None = None
    cpu_seconds: Number | None = None
    versions: dict[str, str] = {}  # noqa: RUF012


class Stored(Record):
    """A run's file."""

    format: Count
    scenario_name: str | None
    job: dict[str, Any]
    outcome: Outcome
