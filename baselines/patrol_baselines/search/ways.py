"""Shortest ways to the attacked places, found when they are first asked for.

Only so many are remembered, so memory does not grow as the square of the map.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, inlined, shared_kernel
from patrol_gym.scenario.places import Places
from patrol_gym.scenario.walks import UNREACHED, nearest_first

NEIGHBOURS = 24
_CELLS = 25_000_000
_NEARBY = 1000
"""Places. The way to a target is first found from so many, and from the rest only when needed."""


class Ways(NamedTuple):
    """Target t's tables are in row[t], or nowhere if that is −1."""

    out: Places
    into: Places
    two_way: bool
    is_target: Array
    row: Array
    owner: Array
    """Each row's target. The rows are reused in turn, and the last entry says whose turn it is."""
    distance: Array
    """[row, place]: the periods from the place to the target."""
    neighbours: Array
    """[row, rank]: the nearest targets, itself first; over and over if there are few."""
    heap: Array
    found: Array


def new_ways(places: Places, is_target: Array) -> Ways:
    """With nothing known yet."""
    n = len(places.node)
    rows = min(int(is_target.sum()), _CELLS // n)
    return Ways(
        places,
        places.reversed(),
        places.two_way,
        is_target,
        row=np.full(n, -1, dtype=np.int32),
        owner=np.zeros(rows + 1, dtype=np.int32),
        distance=np.empty((rows, n), dtype=np.int32),
        neighbours=np.empty((rows, NEIGHBOURS), dtype=np.int32),
        heap=np.empty(len(places.periods) + 1, dtype=np.int64),
        found=np.empty(n, dtype=np.int32),
    )


@inlined
def row_for(ways: Ways, target: int, origin: int) -> int:
    """The row that holds the way from `origin` to a target."""
    row = ways.row[target]
    if row < 0 or ways.distance[row, origin] == UNREACHED:
        row = _find_ways(ways, target, origin)
    return row


@inlined
def hop(ways: Ways, origin: int, target: int) -> int:
    """The periods from a place to a target."""
    return ways.distance[row_for(ways, target, origin), origin]


@shared_kernel
def _find_ways(ways: Ways, target: int, origin: int) -> int:
    row, reach = ways.row[target], len(ways.found)
    if row < 0:
        row, reach = ways.owner[-1], _NEARBY
        if ways.row[ways.owner[row]] == row:
            ways.row[ways.owner[row]] = -1
        ways.row[target], ways.owner[row] = row, target
        ways.owner[-1] = (row + 1) % len(ways.distance)
    distance, neighbours = ways.distance[row], ways.neighbours[row]
    while True:
        distance[:] = UNREACHED
        found = nearest_first(ways.into, target, 2**30, distance, ways.heap, ways.found[:reach])
        if distance[origin] != UNREACHED:
            break
        reach = len(ways.found)
    count = 0
    for place in ways.found[:found]:
        if ways.is_target[place] and count < NEIGHBOURS:
            neighbours[count], count = place, count + 1
    for rank in range(count, NEIGHBOURS):
        neighbours[rank] = neighbours[rank - count]
    return row
