"""Routes, which are patterns as int32 arrays of node indices."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_gym.compiled import Array, kernel
from patrol_gym.plan import Routes
from patrol_gym.rollout import shortest_period
from patrol_gym.scenario.graph import Moves
from patrol_gym.scenario.walks import shortest_walks

_ALL_SOURCES = 3000
_SAMPLED_SOURCES = 300


def canonical(route: Iterable[int]) -> Array:
    """One form for all rotations and repeats of a route: one lap, least rotation first."""
    return canonical_team([route])[0]


def canonical_team(routes: Iterable[Iterable[int]]) -> Routes:
    """The same plan with one lap of each route, the longest first and at its least rotation."""
    laps = [np.array(shortest_period(np.asarray(route).tolist()), np.int32) for route in routes]
    laps.sort(key=len, reverse=True)
    start = _least_rotation(laps[0])
    return tuple(np.roll(lap, -start) for lap in laps)


@kernel
def _least_rotation(lap: Array) -> int:
    size = len(lap)
    first, second, matched = 0, 1, 0
    while max(first, second, matched) < size:
        ours, theirs = lap[(first + matched) % size], lap[(second + matched) % size]
        if ours == theirs:
            matched += 1
            continue
        if ours > theirs:
            first += matched + 1
        else:
            second += matched + 1
        second += first == second
        matched = 0
    return min(first, second)


def evenly_spaced(route: Array, patrollers: int) -> Routes:
    """A team that shares one route, as evenly apart as whole periods allow."""
    return tuple(np.roll(route, -(k * len(route) // patrollers)) for k in range(patrollers))


def stay_at(node: int) -> Array:
    """The route that never leaves a node."""
    return np.array([node], dtype=np.int32)


def close(moves: Moves, walk: list[int]) -> Array:
    """A route from any walk: the walk, then a shortest way back to its start."""
    way_back = shortest_walks(moves, walk[-1:]).walk_to(walk[0])
    return np.array(walk + way_back[:-1], dtype=np.int32)


def mean_distance(moves: Moves, deadline: Deadline) -> float:
    """The mean distance between distinct nodes: from a sample of them on a large map, and from
    those that there was time for at the deadline."""
    n, sums = len(moves.first) - 1, []
    for source in range(0, n, 1 if n <= _ALL_SOURCES else n // _SAMPLED_SOURCES):
        sums.append(int(shortest_walks(moves, [source]).distance.sum()))
        if deadline.passed:
            break
    return sum(sums) / (len(sums) * (n - 1)) if n > 1 else 0.0
