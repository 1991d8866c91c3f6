"""Formations in time: one layer for each time of the cycle, with moves only to the next."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.formations import Formations
from patrol_baselines.roster import Roster
from patrol_gym.compiled import Array
from patrol_gym.scenario.graph import Moves, build_moves
from patrol_gym.scenario.walks import shortest_walks

_MOVES_PER_FORMATION = 20
"""The limit on moves, as a multiple of that on formations."""


def around_the_clock(team: Formations, cycle: int, most: int) -> Formations | None:
    """These formations at each time of a cycle; None if that makes more than `most`."""
    count, (first, to) = len(team.members), team.moves
    if cycle * max(count, len(to) // _MOVES_PER_FORMATION) > most:
        return None
    times = np.arange(cycle)[:, None]
    first = np.append(times * len(to) + first[:-1], cycle * len(to))
    to = ((times + 1) % cycle * count + to).ravel()
    members, moves = np.tile(team.members, (cycle, 1)), Moves(*_narrowed(first, to))
    return Formations(members, moves, np.repeat(times, count).astype(np.uint32), members)


def in_shifts(moves: Moves, roster: Roster, most: int, deadline: Deadline) -> Formations | None:
    """Where each patroller can be at each time, with n for off duty; None if there are more than
    `most` ways. Patrollers keep their own seats, since each route must close by itself."""
    from scipy import sparse

    n, layers, total = len(moves.first) - 1, [], 0
    for layer in _layers(moves, roster):
        layers.append(layer)
        if (total := total + math.prod(map(len, layer))) > most:
            return None
    nodes, off = np.arange(n), np.full(n, n)
    arcs: Any = [(moves.origins(), moves.to), (nodes, off), (off, nodes)]
    first, to = build_moves(n + 1, np.hstack(arcs).T.astype(np.int64))
    legal = sparse.csr_array((np.ones(len(to), dtype=bool), to, first))
    offsets = np.cumsum([0] + [math.prod(map(len, layer)) for layer in layers])
    degrees, heads, known, room = [], [], dict[bytes, Any](), most * _MOVES_PER_FORMATION
    for time, layer in enumerate(layers):
        deadline.check()
        pairs = list(zip(layer, layers[(time + 1) % roster.cycle], strict=True))
        key = b"|".join(own.tobytes() for pair in pairs for own in pair)
        if key not in known:
            parts = [legal[here][:, there] for here, there in pairs]
            if math.prod(part.nnz for part in parts) > room:
                return None
            known[key] = reduce(lambda a, b: sparse.kron(a, b, format="csr"), parts)
        if (room := room - known[key].nnz) < 0:
            return None
        degrees.append(np.diff(known[key].indptr))
        heads.append(known[key].indices + offsets[(time + 1) % roster.cycle])
    grids = (np.meshgrid(*layer, indexing="ij") for layer in layers)
    seats = np.concatenate([np.reshape(grid, (len(grid), -1)).T for grid in grids])
    joined = _narrowed(np.append(0, np.concatenate(degrees).cumsum()), np.concatenate(heads))
    times = np.repeat(np.arange(roster.cycle), np.diff(offsets)).astype(np.uint32)
    seats = seats.astype(np.uint32, order="C")
    return Formations(np.sort(seats, axis=1), Moves(*joined), times, seats)


def _layers(moves: Moves, roster: Roster) -> Iterator[list[Array]]:
    """For each time, each patroller's possible nodes: those that leave time to reach the base."""
    n = len(moves.first) - 1
    out = back = np.zeros(n)
    if roster.base is not None:
        out, back = (shortest_walks(m, [roster.base]).distance for m in (moves, moves.reversed()))
    for time in range(roster.cycle):
        layer = []
        for watches in roster.watches:
            since, periods = min(((time - w.start) % roster.cycle, w.periods) for w in watches)
            near = np.flatnonzero((out <= since) & (back <= periods - since))
            layer += [near if since <= periods else np.array([n])] * roster.patrollers
        yield layer


def _narrowed(first: Array, to: Array) -> tuple[Array, Array]:
    return first.astype(np.int32), to.astype(np.int32)
