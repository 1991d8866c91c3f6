"""How a plan keeps the limits on the gap between visits.

A gap counts only while someone is on duty: from when duty starts, and up to when it ends.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.errors import PatrolError
from patrol_gym.model.idleness import idleness_of
from patrol_gym.model.teams import side_by_side
from patrol_gym.model.visits import OFF_DUTY

_MOST_CELLS = 20_000_000
"""Periods of a common cycle, times the patrollers."""


class Gaps(NamedTuple):
    """By node, and 0 where there is no limit."""

    longest: Array
    """Infinite at a place that a plan with no break never visits."""
    overdue: Array
    """The share of the time for which the limit is passed. Where the common cycle is too long to
    walk, that is the share of the longest gap."""


def gaps_of(routes: Sequence[Array], max_gaps: Array) -> Gaps:
    """The gaps at the nodes that have a limit, under routes that are repeated from time 0."""
    n, limited = len(max_gaps), np.flatnonzero(max_gaps)
    gaps = Gaps(*np.zeros((2, n)))
    if not len(limited):
        return gaps
    if not _walkable(routes) and any(OFF_DUTY not in route for route in routes):
        gaps.longest[limited] = idleness_of(routes, max_gaps > 0).longest_gaps
        gaps.overdue[limited] = np.maximum(1 - max_gaps[limited] / gaps.longest[limited], 0.0)
        return gaps
    nodes, latest = common_lap(routes, n), np.full(n + 1, -1)
    _walk(nodes, nodes.min(axis=1) < n, np.append(max_gaps, 0), limited, latest, gaps)
    never = limited[latest[limited] < 0]
    gaps.longest[never], gaps.overdue[never] = np.inf, len(nodes)
    return Gaps(gaps.longest, gaps.overdue / len(nodes))


def common_lap(routes: Sequence[Array], nowhere: int, cycle: int = 1) -> Array:
    """[time, patroller] until the routes and a `cycle` all repeat, with `nowhere` for off duty."""
    if not _walkable(routes, cycle):
        raise PatrolError(
            "these routes take too long to line up again for their time on duty to be worked out; "
            "give them one length"
        )
    return side_by_side(routes, nowhere, cycle)


def _walkable(routes: Sequence[Array], cycle: int = 1) -> bool:
    return math.lcm(cycle, *map(len, routes)) * len(routes) <= _MOST_CELLS


@lean_kernel
def _walk(
    nodes: Array, on_duty: Array, max_gaps: Array, limited: Array, latest: Array, gaps: Gaps
) -> None:
    """Two laps, of which the first only sets each node's `latest` visit."""
    lap = len(nodes)
    for time in range(2 * lap):
        if not on_duty[time % lap]:
            continue
        if not on_duty[(time - 1) % lap]:
            for node in limited:
                latest[node] = time
        for node in nodes[time % lap]:
            _close(node, time, lap, max_gaps, latest, gaps)
        if not on_duty[(time + 1) % lap]:
            for node in limited:
                _close(node, time, lap, max_gaps, latest, gaps)


@inlined
def _close(node: int, time: int, lap: int, max_gaps: Array, latest: Array, gaps: Gaps) -> None:
    if max_gaps[node] and time >= lap:
        gaps.longest[node] = max(gaps.longest[node], time - latest[node])
        gaps.overdue[node] += max(0, time - latest[node] - max_gaps[node])
    latest[node] = time
