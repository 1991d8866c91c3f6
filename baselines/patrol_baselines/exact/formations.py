"""Where a team stands, whoever is who: so states that differ by swapped patrollers count once.

A formation is K nodes in ascending order, with repeats where patrollers meet. One patroller's
formations are the nodes, and their moves the map's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_gym.compiled import Array
from patrol_gym.plan import Routes
from patrol_gym.scenario.graph import Moves, build_moves


class Formations(NamedTuple):
    """Formation f has the nodes members[f], and leads in one period to those of `moves.of(f)`."""

    members: Array
    moves: Moves
    times: Array
    """Each one's time in the cycle; all 0 where time plays no part."""
    seats: Array
    """With shifts, its nodes in the order of the routes. Otherwise they are the members."""

    def all_at(self, node: int) -> int:
        """The formation with everyone at this node; the first, if there is none."""
        return int((self.members == node).all(axis=1).argmax())


def formations_of(
    moves: Moves, patrollers: int, most: int, deadline: Deadline
) -> Formations | None:
    """A team's formations, built up a patroller at a time. None if that takes tables of more than
    `most` entries in all. Raises `TimeoutError` at the deadline."""
    n = len(moves.first) - 1
    team = _timeless(np.arange(n, dtype=np.uint32)[:, None], moves)
    for size in range(2, patrollers + 1):
        # Each larger formation is a smaller one, and a newcomer at or after its last node.
        most -= len(team.members) * n * size
        if most < 0:
            return None
        smaller, newcomer = np.nonzero(team.members[:, -1:] <= np.arange(n))
        ways = np.diff(moves.first)[newcomer]
        counts = np.diff(team.moves.first)[smaller] * ways.astype(np.int64)
        most -= int(counts.sum())
        if most < 0:
            return None
        deadline.check()
        tail = np.repeat(np.arange(len(counts)), counts)
        theirs, own = np.divmod(np.arange(len(tail)) - (counts.cumsum() - counts)[tail], ways[tail])
        theirs = team.moves.to[team.moves.first[smaller][tail] + theirs]
        own = moves.to[moves.first[newcomer][tail] + own]
        members, joined = _with_one_more(team.members, n)
        arcs = np.stack([joined[smaller, newcomer][tail], joined[theirs, own]], axis=1)
        team = _timeless(members, build_moves(len(members), arcs))
    return team


def _timeless(members: Array, moves: Moves) -> Formations:
    return Formations(members, moves, np.zeros(len(members), dtype=np.uint32), members)


def _with_one_more(members: Array, n: int) -> tuple[Array, Array]:
    """The formations of one more patroller, and which one each of these makes with each node."""
    added = np.tile(np.arange(n, dtype=np.uint32), len(members))
    rows = np.sort(np.column_stack([np.repeat(members, n, axis=0), added]), axis=1)
    order = np.lexsort(rows.T)
    new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    joined = np.empty(len(rows), dtype=np.int64)
    joined[order] = new.cumsum() - 1
    return rows[order[new]], joined.reshape(-1, n)


def unfold(moves: Moves, lap: Array) -> Routes:
    """A route for each patroller, so that the team passes through these formations for ever.

    `lap` has a row of nodes for each period. It may end with the patrollers in one another's
    places, and then a route takes several laps to close.
    """
    lap, count = lap.astype(np.int32), lap.shape[1]
    if count == 1:
        return (lap[:, 0],)
    from scipy.optimize import linear_sum_assignment

    walks, seat = np.empty((count, len(lap)), dtype=np.int32), np.arange(count)
    for time, after in enumerate(np.roll(lap, -1, axis=0)):
        walks[:, time] = here = lap[time, seat]
        legal = np.array([np.isin(after, moves.of(node)) for node in here])
        # Of the legal ways to the next formation, one in which the fewest move.
        seat = linear_sum_assignment(np.where(legal, here[:, None] != after, np.inf))[1]
    routes = []
    for patroller in range(count):
        turns = [patroller]
        while seat[turns[-1]] != patroller:
            turns.append(seat[turns[-1]])
        routes.append(walks[turns].ravel())
    return tuple(routes)
