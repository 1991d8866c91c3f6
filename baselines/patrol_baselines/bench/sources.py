"""A group's scenarios: drawn from graph families, loaded from files, or listed in a file."""

from __future__ import annotations

import inspect
import itertools
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from patrol_baselines.bench import records
from patrol_baselines.bench.records import Count, Name, Patrollers, Seed, Some, at, parse
from patrol_gym import PatrolError, Scenario, load_scenario, random_scenario
from patrol_gym.errors import suggest
from patrol_gym.scenario.attack_time import Positive, Record
from patrol_gym.scenario.families import FAMILY_NAMES
from patrol_gym.scenario.schema import Flag

Seeds = Annotated[Some[Seed], BeforeValidator(records.seeds_of)]


@dataclass(frozen=True)
class Case:
    """A scenario and the size of its team, under the name that the results give them."""

    name: str
    scenario: Scenario
    patrollers: int = 1

    def __post_init__(self) -> None:
        if self.scenario.max_gaps.any():
            raise PatrolError(f"{self.name}: few methods plan for max_gap, so leave it out here")

    @property
    def family(self) -> str:
        """The graph family in a name such as "hexagon-9-3", or else "other"."""
        family, _, rest = self.name.partition("-")
        return family if family in FAMILY_NAMES and rest[:1].isdigit() else "other"


class _Source(Record):
    patrollers: Patrollers | None = None
    """In place of the group's."""


class _Drawn(_Source):
    """Every family at every size, drawn from every seed."""

    families: Some[Name]
    sizes: Some[Count]
    seeds: Seeds = [0]  # noqa: RUF012
    imperfect: Flag = False
    horizon: Positive | None = None

    def read(self, folder: Path) -> list[Case]:
        records.check_size("scenarios", len(self.families) * len(self.sizes) * len(self.seeds))
        suffix = "-imperfect" * self.imperfect + (f"-h{self.horizon:g}" if self.horizon else "")
        drawn = (
            random_scenario(family, n, seed, self.imperfect, self.horizon)
            for family, n, seed in itertools.product(self.families, self.sizes, self.seeds)
        )
        return [Case(f"{scenario.name}{suffix}", scenario) for scenario in drawn]


class _Loaded(_Source):
    """Whatever `load_scenario` takes, with its loading options."""

    source: Name
    options: dict[str, Any] = {}  # noqa: RUF012
    name: Name | None = None

    def read(self, folder: Path) -> list[Case]:
        path, options = folder / self.source, dict(self.options)
        known = list(inspect.signature(load_scenario).parameters)[1:]
        for key in options:
            if key not in known:
                raise PatrolError(f"options: unknown key {key!r}; {suggest(key, known)}")
        is_file = os.path.isfile(path)
        if path.suffix and not is_file:
            raise _no_file(path)
        for key in "nodes", "incidents":
            if isinstance(options.get(key), str):
                options[key] = folder / options[key]
        scenario = load_scenario(path if is_file else self.source, **options)
        drawn = f"-{options['draw']}" if "draw" in options else ""
        return [Case(self.name or f"{path.stem}{drawn}", scenario)]


class _Listed(_Source):
    """A JSON Lines file. A line is a scenario, or has one as "scenario" beside its "group"."""

    cases: Name
    group: Name | None = None

    def read(self, folder: Path) -> list[Case]:
        path = folder / self.cases
        if not os.path.isfile(path):
            raise _no_file(path)
        cases, groups = [], set()
        with at(path):
            for number, line in enumerate(records.read_text(path).split("\n"), 1):
                if not line.strip():
                    continue
                with at(f"line {number}"):
                    row = records.from_json(line)
                    row = row if isinstance(row, dict) and "scenario" in row else {"scenario": row}
                    groups.add(str(row.get("group", "")))
                    if self.group in (None, row.get("group")):
                        scenario = Scenario.from_dict(row["scenario"])
                        cases.append(Case(scenario.name or f"{path.stem}:{number}", scenario))
            if not cases and (known := sorted(groups - {""})):
                raise PatrolError(f"has no group {self.group!r}; {suggest(self.group, known)}")
            if not cases:
                raise PatrolError("has no groups" if groups else "lists no scenario")
        return cases


def _no_file(path: Path) -> PatrolError:
    return PatrolError(
        f"{path}: there is no such file; paths start from the suite's folder, "
        "or from the one given as data (--data)"
    )


def read_cases(entry: Any, folder: Path, patrollers: int) -> list[Case]:
    """The cases that one entry of a group's "scenarios" stands for. `patrollers` is the group's."""
    entry = {"source": entry} if isinstance(entry, str) else entry
    kinds: tuple[type[_Drawn | _Loaded | _Listed], ...] = (_Drawn, _Loaded, _Listed)
    # The kind with the most keys in common, so that a misspelt key is named as such.
    keys = set(entry) - set(_Source.model_fields) if isinstance(entry, dict) else set()
    kind = max(kinds, key=lambda kind: len(keys & set(kind.model_fields)))
    if isinstance(entry, dict) and not keys & set(kind.model_fields):
        raise PatrolError('needs "families" and "sizes", or a "source", or "cases"')
    source = parse(kind, entry)
    return [
        replace(case, patrollers=source.patrollers or patrollers) for case in source.read(folder)
    ]
