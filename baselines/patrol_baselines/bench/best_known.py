"""The file of best known plans and proven bounds, by which runs are placed without a solver."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from patrol_baselines.bench import records
from patrol_baselines.bench.records import Count, Name, Seconds, Seed, Some, at, parse
from patrol_baselines.bench.sources import Case
from patrol_baselines.results import PROOF_TOLERANCE, meets
from patrol_gym import PatrolError, Scenario, evaluate
from patrol_gym.files import write_text
from patrol_gym.scenario.attack_time import NonNegative, Record

FORMAT = 1
Index = Annotated[int, Field(strict=True, ge=0)]
Key = tuple[str, int]
"""A scenario's fingerprint, and a number of patrollers."""


class Known(Record):
    """The best that is known of one scenario and size of team, against random attackers."""

    scenario: Name
    """For the reader. The fingerprint tells which scenario this is."""
    fingerprint: Name
    cost: NonNegative
    bound: NonNegative
    bound_method: Name
    searches: list[tuple[Seed, Seconds]] = []  # noqa: RUF012
    """The seed and the time limit of each search that ran to its end."""
    routes: Some[Some[Index]]
    """One for each patroller: the index of its node in each period."""

    @property
    def key(self) -> Key:
        """What a file holds once."""
        return self.fingerprint, len(self.routes)

    def check(self, scenario: Scenario) -> None:
        """Refuse a cost that is not the evaluator's for these routes."""
        with at(f"scenario {self.scenario!r}"):
            if (last := max(map(max, self.routes))) >= scenario.n:
                raise PatrolError(f"routes: the scenario has no node of index {last}")
            patterns = [[scenario.ids[node] for node in route] for route in self.routes]
            cost = evaluate(scenario, patterns).cost_rate
            if not math.isclose(cost, self.cost, rel_tol=PROOF_TOLERANCE):
                raise PatrolError(f"cost: is {self.cost!r}, but its routes cost {cost!r}")


class _File(Record):
    format: Count
    cases: list[Any]


def key_of(case: Case) -> Key:
    """Under which a case's entry is found."""
    return case.scenario.fingerprint, case.patrollers


def read_known(path: Path, cases: Iterable[Case]) -> dict[Key, Known]:
    """Every entry of a file. Those of these cases are scored again."""
    found: dict[Key, Known] = {}
    with at(path):
        content = records.from_json(records.read_text(path))
        records.check_format(content, FORMAT)
        for number, case in enumerate(parse(_File, content).cases, 1):
            with at(f"cases, entry {number}"):
                known = parse(Known, case)
                if not meets(known.bound, known.cost):
                    raise PatrolError("bound: is above the cost, so one of them is wrong")
                if found.setdefault(known.key, known) is not known:
                    raise PatrolError("an earlier entry has the same fingerprint and patrollers")
        for case in cases:
            if entry := found.get(key_of(case)):
                entry.check(case.scenario)
    return found


def write_known(path: Path, entries: Iterable[Known]) -> None:
    """Write the file atomically, with a line for each entry."""
    lines = ",\n".join(json.dumps(known.model_dump(), separators=(",", ":")) for known in entries)
    write_text(path, f'{{"format": {FORMAT}, "cases": [\n{lines}\n]}}\n')


def share_of(prevented: float | None, reference: float | None) -> float | None:
    """What is prevented over what a reference prevents; 1 where that is nothing."""
    if prevented is None or reference is None:
        return None
    return prevented / reference if reference > 0 else 1.0
