"""A suite: groups of scenarios, each with its attacker and methods. It names no code."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from patrol_baselines.bench import records
from patrol_baselines.bench.records import Count, Name, Patrollers, Seconds, Some, at, parse
from patrol_baselines.bench.sources import Case, Seeds, read_cases
from patrol_baselines.schedule import BOUNDS
from patrol_gym.errors import PatrolError, suggest
from patrol_gym.files import PathLike
from patrol_gym.plan import team_size
from patrol_gym.scenario.attack_time import Record
from patrol_gym.scenario.schema import Text

FORMAT = 2
"""Format 2 adds the key `patrollers` to format 1."""
SHIPPED = Path(__file__).with_name("suites")
BEST_KNOWN = SHIPPED / "best"
"""Has NAME.json for each shipped suite with best known plans. It serves every version."""


class Entry(Record):
    """A method with its options: one row of a group's table."""

    method: Name
    options: dict[str, Any] = {}  # noqa: RUF012
    label: Name | None = None
    seeds: Seeds | None = None

    @property
    def heading(self) -> str:
        """The row's name: the label, or else the method with its options."""
        options = (f"{key}={value}" for key, value in self.options.items())
        return self.label or " ".join([self.method, *options])


class Bounding(Record):
    """How the optimum or bound is found: `lower_bound`'s arguments."""

    method: Literal[tuple(BOUNDS)] = "auto"  # type: ignore[valid-type]
    time_limit: Seconds | None = None


class _Group(Record):
    name: Name
    attacker: Literal["random", "strategic"] = "random"
    patrollers: Patrollers = 1
    scenarios: Some[Any]
    methods: list[Any] = []  # noqa: RUF012
    seeds: Seeds = [0]  # noqa: RUF012
    bound: dict[str, Any] = {}  # noqa: RUF012


class _Suite(Record):
    format: Count = FORMAT
    name: Name | None = None
    version: Count = 1
    summary: Text = ""
    groups: Some[Any]


@dataclass(frozen=True)
class Group:
    """Scenarios whose gaps are averaged together, and the methods that run on each."""

    name: str
    attacker: str
    cases: tuple[Case, ...]
    entries: tuple[Entry, ...]
    seeds: tuple[int, ...]
    bound: Bounding


@dataclass(frozen=True)
class Suite:
    """What `load_suite` returns."""

    name: str
    version: int
    summary: str
    groups: tuple[Group, ...]
    best_known: Path | None = None
    """The file of its best known plans and bounds, if it has one."""

    def random_cases(self) -> list[Case]:
        """Every case, where only random attackers will do."""
        for group in self.groups:
            if group.attacker != "random":
                raise PatrolError(
                    f"group {group.name!r} is of the game, and best known plans are kept only "
                    "against random attackers"
                )
        return [case for group in self.groups for case in group.cases]

    def with_patrollers(self, patrollers: int | None) -> Suite:
        """The suite with a team of this size on every scenario; with None, as it is."""
        if patrollers is None:
            return self
        groups = []
        for group in self.groups:
            cases = (replace(case, patrollers=team_size(patrollers)) for case in group.cases)
            groups.append(replace(group, cases=tuple(cases)))
        return replace(self, groups=tuple(groups))

    @property
    def methods(self) -> list[str]:
        """The methods that it names, each once."""
        return list(dict.fromkeys(e.method for group in self.groups for e in group.entries))

    def __repr__(self) -> str:
        groups = ", ".join(group.name for group in self.groups)
        return f"<Suite {self.name!r}, version {self.version}: {groups}>"


def shipped_suites() -> dict[str, Path]:
    """Each suite that ships, as "quick-v1" and so on; a bare "quick" is its latest version."""
    paths = sorted(SHIPPED.glob("*.json"), key=lambda path: int(path.stem.rpartition("-v")[2]))
    names = {path.stem.rpartition("-v")[0]: path for path in paths}
    return dict(sorted(names.items())) | {path.stem: path for path in paths}


def describe_shipped() -> list[tuple[str, int, str]]:
    """The name, version and summary of each shipped suite, without loading its scenarios."""
    heads = (_read_head(path) for path in sorted(set(shipped_suites().values())))
    return [(str(head.name), head.version, head.summary) for head in heads]


def load_suite(source: PathLike | dict[str, Any] | Suite, data: PathLike | None = None) -> Suite:
    """A shipped suite by name, a suite file, or a dictionary with such a file's content.

    The paths in a suite start from the folder `data`, which defaults to the suite file's own.
    """
    if isinstance(source, Suite):
        return source
    if data is not None and not os.path.isdir(data):
        raise PatrolError(f"{data}: there is no such folder")
    if isinstance(source, dict):
        records.check_format(source, FORMAT)
        return _build(parse(_Suite, source), "suite", Path(data or "."))
    if not isinstance(source, str | os.PathLike):
        raise PatrolError(f"a suite is a name, a path or a dictionary, not {source!r}")
    shipped = shipped_suites()
    if source in shipped:
        path, data = shipped[str(source)], None
    elif os.path.exists(source):
        path = Path(source)
    else:
        raise PatrolError(f"{source}: is neither a file nor a suite; {suggest(source, shipped)}")
    with at(source):
        suite = _build(_read_head(path), path.stem, Path(data or path.parent))
    best = BEST_KNOWN / f"{suite.name}.json"
    return replace(suite, best_known=best) if source in shipped and best.exists() else suite


def _read_head(path: Path) -> _Suite:
    content = records.from_json(records.read_text(path))
    records.check_format(content, FORMAT)
    return parse(_Suite, content)


def _build(head: _Suite, name: str, folder: Path) -> Suite:
    groups = []
    for number, content in enumerate(head.groups, 1):
        given = content.get("name") if isinstance(content, dict) else None
        with at(f"group {given if isinstance(given, str) else number!r}"):
            groups.append(_group(parse(_Group, content), folder))
    _check_distinct("groups", (group.name for group in groups), "name")
    return Suite(head.name or name, head.version, head.summary, tuple(groups))


def _group(group: _Group, folder: Path) -> Group:
    cases, entries = [], []
    for number, source in enumerate(group.scenarios, 1):
        with at(f"scenarios, entry {number}"):
            cases += read_cases(source, folder, group.patrollers)
    for number, entry in enumerate(group.methods, 1):
        with at(f"methods, entry {number}"):
            entries.append(parse(Entry, {"method": entry} if isinstance(entry, str) else entry))
    with at("bound"):
        bound = parse(Bounding, group.bound)
    _check_distinct("scenarios", (case.name for case in cases), "name")
    _check_distinct("methods", (entry.heading for entry in entries), "label")
    return Group(
        group.name, group.attacker, tuple(cases), tuple(entries), tuple(group.seeds), bound
    )


def _check_distinct(what: str, names: Iterable[str], key: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise PatrolError(f'{count} {what} are called {name!r}; give each its own "{key}"')
