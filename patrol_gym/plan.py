"""A plan: the patrollers' routes, where in them time 0 falls, and their stops."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.errors import PatrolError, whole_number
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.scenario import NodeId, Scenario

MAX_PATROLLERS = 1000

Routes = tuple[Array, ...]
"""For each patroller, an int32 array of node indices or `OFF_DUTY`."""
Patterns = Iterable[NodeId | None] | Iterable[Iterable[NodeId | None]]
"""A user's pattern, or one for each patroller. None is off duty."""


class Stop(NamedTuple):
    """A patroller reaches `node` at time `arrival`, and inspects it for `periods` in a row."""

    node: int
    arrival: int
    periods: int


@dataclass(frozen=True, eq=False)
class Plan:
    """A route for each patroller, each repeated for ever.

    At time t, patroller k is at routes[k][(phase + t) % len(routes[k])]. The phase is one for all
    routes, so a change of it keeps the patrollers in step. With constant rates it keeps the cost.
    """

    scenario: Scenario
    routes: Routes
    phase: int = 0

    def __post_init__(self) -> None:
        for route, name in zip(self.routes, pattern_names(len(self.routes)), strict=True):
            if len(route) == 0:
                raise PatrolError(f"{name} is empty; give at least one node")

    @classmethod
    def of(cls, scenario: Scenario, patterns: Patterns) -> Plan:
        """From a pattern of node ids, or a list of them. Whether moves are legal is not checked."""
        given = _listed(patterns, "a pattern")
        team = given if is_team(given) else [given]
        names = pattern_names(team_size(len(team)))
        return cls(scenario, tuple(_route(scenario, *own) for own in zip(team, names, strict=True)))

    @property
    def is_solo(self) -> bool:
        """Whether it has one patroller, who is never off duty, and constant rates. Any time then
        serves as time 0."""
        alone = len(self.routes) == 1 and OFF_DUTY not in self.routes[0]
        return alone and not self.scenario.varies

    @property
    def cycle(self) -> int:
        """The periods after which every patroller is at the start of a lap again."""
        return math.lcm(*map(len, self.routes))

    def walk(self, periods: int | None = None, patroller: int = 0) -> Array:
        """A patroller's node at each time from 0: for one lap, or for so many periods."""
        route = self.routes[patroller]
        lap = np.roll(route, -(self.phase % len(route)))
        return lap if periods is None else np.tile(lap, -(-periods // len(lap)))[:periods]

    def pattern(self, periods: int | None = None, patroller: int = 0) -> list[Any]:
        """`walk`, in the scenario's ids, with None for off duty."""
        ids, walk = self.scenario.ids, self.walk(periods, patroller).tolist()
        return [None if node == OFF_DUTY else ids[node] for node in walk]

    def patterns(self) -> list[list[NodeId | None]]:
        """Each patroller's `pattern`."""
        return [self.pattern(patroller=k) for k in range(len(self.routes))]

    def alone(self, what: str) -> Plan:
        """This plan, for something that takes only one patroller who is always on duty."""
        if len(self.routes) > 1:
            raise PatrolError(f"{what} is for one patroller, and this plan has {len(self.routes)}")
        if OFF_DUTY in self.routes[0]:
            raise PatrolError(f"{what} is for a patroller who is never off duty")
        return self

    def only(self, patroller: int) -> Plan:
        """One patroller's part, on the same clock."""
        return replace(self, routes=(self.routes[patroller],))

    def stops(self, patroller: int = 0, waypoints: bool = False) -> list[Stop]:
        """A patroller's stays in its lap from time 0: at places, and at waypoints if asked."""
        stops, time, is_place = [], 0, self.scenario.is_place
        for node, stay in groupby(self.walk(patroller=patroller).tolist()):
            periods = len(list(stay))
            if node != OFF_DUTY and (waypoints or is_place[node]):
                stops.append(Stop(node, time, periods))
            time += periods
        return stops

    def visit_share(self) -> Array:
        """The share of the patrollers' time that is spent at each node."""
        n = self.scenario.n
        shares = [np.bincount(r[r != OFF_DUTY], minlength=n) / len(r) for r in self.routes]
        return np.mean(shares, axis=0)

    def later(self, periods: int) -> Plan:
        """The same plan, begun so many periods into it."""
        return replace(self, phase=self.phase + periods)

    def at_random(self, rng: np.random.Generator) -> Plan:
        """The same plan, begun at a uniform time of the routes' common cycle, however long."""
        phase, cycle = 0, 1
        for route in self.routes:
            laps = len(route) // math.gcd(cycle, len(route))
            phase, cycle = phase + cycle * int(rng.integers(laps)), cycle * laps
        return self.later(phase)

    def from_a_place(self) -> Plan:
        """The same plan, begun when the first patroller next arrives at a place, or failing that
        at a waypoint. Time 0 then cuts none of that patroller's stays in two."""
        lap = self.walk()
        arrives = (lap != np.roll(lap, 1)) & (lap != OFF_DUTY)
        at_a_place = arrives & self.scenario.is_place[lap]
        return self.later(int(np.argmax(at_a_place if at_a_place.any() else arrives)))


def team_size(patrollers: int, name: str = "patrollers") -> int:
    """A user's number of patrollers, checked."""
    if (count := whole_number(name, patrollers, 1)) > MAX_PATROLLERS:
        raise PatrolError(f"{count:,} patrollers are over the limit of {MAX_PATROLLERS:,}")
    return count


def is_team(patterns: list[Any]) -> bool:
    """Whether this is a list of patterns, and not one pattern."""
    return len(patterns) > 0 and _is_list(patterns[0])


def pattern_names(patrollers: int) -> list[str]:
    """What an error calls each patroller's pattern."""
    if patrollers == 1:
        return ["the pattern"]
    return [f"patroller {k + 1}'s route" for k in range(patrollers)]


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _listed(value: Any, name: str) -> list[Any]:
    if not _is_list(value):
        raise PatrolError(f"{name} is a list of node ids, not {value!r}")
    return list(value)


def _route(scenario: Scenario, pattern: object, name: str) -> Array:
    route: list[int] = []
    for node in _listed(pattern, name):
        try:
            route.append(OFF_DUTY if node is None else scenario.index(node))
        except PatrolError as error:
            raise PatrolError(f"step {len(route) + 1} of {name}: {error}") from None
    return np.array(route, dtype=np.int32)
