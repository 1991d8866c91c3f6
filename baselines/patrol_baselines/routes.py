"""Routes, which are patterns as int32 arrays of node indices, and shortest walks between nodes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, kernel
from patrol_gym.rollout import shortest_period
from patrol_gym.scenario.graph import Moves


class Found(NamedTuple):
    """A method's route, and what the method knows about it."""

    route: Array
    depth: int | None = None
    window: int | None = None
    cut_short: str | None = None


def canonical(route: Iterable[int]) -> Array:
    """One form for all rotations and repeats of a route: one lap, least rotation first."""
    lap = shortest_period(np.asarray(route).tolist())
    size, twice = len(lap), lap + lap
    first, second, matched = 0, 1, 0
    while max(first, second, matched) < size:
        ours, theirs = twice[first + matched], twice[second + matched]
        if ours == theirs:
            matched += 1
            continue
        if ours > theirs:
            first += matched + 1
        else:
            second += matched + 1
        second += first == second
        matched = 0
    start = min(first, second)
    return np.array(twice[start : start + size], dtype=np.int32)


def stay_at(node: int) -> Array:
    """The route that never leaves a node."""
    return np.array([node], dtype=np.int32)


def spread(moves: Moves, sources: Iterable[int]) -> tuple[Array, Array]:
    """Each node's distance from the nearest source, and its predecessor on that walk.

    On reversed moves these are the distance to the nearest source and the next step towards it.
    """
    return _spread(moves.first, moves.to, np.unique(np.fromiter(sources, dtype=np.int32)))


@kernel
def _spread(first: Array, to: Array, sources: Array) -> tuple[Array, Array]:
    n = len(first) - 1
    distance, parent = np.full(n, -1, np.int32), np.empty(n, np.int32)
    queue, size = np.empty(n, np.int32), 0
    for node in sources:
        distance[node], parent[node], queue[size] = 0, node, node
        size += 1
    for place in range(n):
        node = queue[place]
        for move in range(first[node], first[node + 1]):
            if distance[to[move]] < 0:
                distance[to[move]], parent[to[move]] = distance[node] + 1, node
                queue[size] = to[move]
                size += 1
    return distance, parent


def trace(parent: Array, target: int) -> list[int]:
    """The walk from `spread`'s source to `target`, without the source."""
    walk = []
    while parent[target] != target:
        walk.append(target)
        target = int(parent[target])
    return walk[::-1]


def close(moves: Moves, walk: list[int]) -> Array:
    """A route from any walk: the walk, then a shortest way back to its start."""
    way_back = trace(spread(moves, walk[-1:])[1], walk[0])
    return np.array(walk + way_back[:-1], dtype=np.int32)


def mean_distance(moves: Moves) -> float:
    """The mean distance between distinct nodes; past 3,000 nodes, from 300 evenly spaced ones."""
    n = len(moves.first) - 1
    sources = range(0, n, 1 if n <= 3000 else n // 300)
    total = sum(int(spread(moves, [node])[0].sum()) for node in sources)
    return total / (len(sources) * (n - 1)) if n > 1 else 0.0
