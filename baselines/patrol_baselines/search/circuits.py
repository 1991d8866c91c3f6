"""A team's plan as circuits: routes that one or more patrollers share, evenly spaced.

A circuit's cycle is the time from one of its patrollers to the next. Circuits of one cycle repeat
their visits together. One patroller on each gives K routes of a common length, and everyone on one
gives the field's cyclic plan.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patrol_baselines.routes import evenly_spaced
from patrol_gym.compiled import Array
from patrol_gym.plan import Routes

_NEARLY = 0.25
"""A route is repeated once more if that passes the common cycle by less than this share of it."""
_MOST_REPEATS = 200


class Circuit(NamedTuple):
    """The first of its `crew` is at route[0] at time 0."""

    route: Array
    crew: int

    @property
    def cycle(self) -> float:
        """In periods."""
        return len(self.route) / self.crew


def routes_of(circuits: Sequence[Circuit]) -> Routes:
    """A route for each patroller."""
    return tuple(route for circuit in circuits for route in evenly_spaced(*circuit))


def circuits_of(routes: Sequence[Array]) -> list[Circuit]:
    """The same plan, with each run of routes that `evenly_spaced` could have made as a circuit."""
    circuits, laps, begin = [], [route.tobytes() for route in routes], 0
    while begin < len(routes):
        first, twice, crew = routes[begin], 2 * laps[begin], 1
        while begin + crew < len(laps) and _is_rotation(laps[begin + crew], twice):
            crew += 1
        while not all(
            twice.startswith(laps[begin + k], k * len(first) // crew * first.itemsize)
            for k in range(crew)
        ):
            crew -= 1
        circuits.append(Circuit(first, crew))
        begin += crew
    return circuits


def _is_rotation(lap: bytes, twice: bytes) -> bool:
    return 2 * len(lap) == len(twice) and lap in twice


def repeated(circuits: Sequence[Circuit], repeats: int) -> list[Circuit]:
    """The same plan, with every cycle near to so many times the longest."""
    cycle, alike = repeats * max(circuit.cycle for circuit in circuits), []
    for circuit in circuits:
        times = min(int(cycle / circuit.cycle + _NEARLY), _MOST_REPEATS)
        parts = math.gcd(times, circuit.crew)  # on one longer route these would coincide
        for route in evenly_spaced(*circuit)[:parts]:
            alike.append(Circuit(np.tile(route, times // parts), circuit.crew // parts))
    return alike


def in_step(circuits: Sequence[Circuit], is_target: Array) -> Routes:
    """Their routes, with stays that slow several circuits to one whole cycle."""
    if len(circuits) > 1:
        cycle = math.ceil(max(circuit.cycle for circuit in circuits))
        circuits = [Circuit(slowed(r, crew * cycle, is_target), crew) for r, crew in circuits]
    return routes_of(circuits)


def slowed(route: Array, length: int, is_target: Array) -> Array:
    """Each target is reached as far into the longer lap as it was into the shorter."""
    times = np.flatnonzero(is_target[route]) if is_target[route].any() else np.zeros(1, dtype=int)
    delays = np.floor(times * (length / len(route) - 1) + 0.5).astype(np.int64)
    stays = np.ones(len(route), dtype=np.int64)
    stays[times] += np.diff(delays, append=delays[0] + length - len(route))
    return np.roll(np.repeat(route, stays), delays[0])


def padded(route: Array) -> Array:
    """The route with stays that make its length a power of two, or three times one. Any number of
    such routes are quick to score together."""
    whole = 1 << (len(route) - 1).bit_length()
    length = whole * 3 // 4 if whole * 3 // 4 >= len(route) else whole
    return np.pad(route, (0, length - len(route)), mode="edge")


def by_cycle(circuits: Sequence[Circuit]) -> list[list[Circuit]]:
    """Those that are in step with each other."""
    groups: dict[float, list[Circuit]] = {}
    for circuit in circuits:
        groups.setdefault(circuit.cycle, []).append(circuit)
    return list(groups.values())


def district(
    circuits: Sequence[Circuit], first: int, is_target: Array
) -> tuple[list[Circuit], list[Circuit]]:
    """One circuit and all that are linked to it by shared targets; and the others."""
    others = list(circuits)
    own = [others.pop(first)]
    for circuit in own:  # it grows
        visited = np.zeros_like(is_target)
        visited[circuit.route] = is_target[circuit.route]
        own += [other for other in others if visited[other.route].any()]
        others = [other for other in others if not visited[other.route].any()]
    return own, others
