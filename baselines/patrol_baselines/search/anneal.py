"""Simulated annealing. A beam builds a route blind to how it closes; this edits it whole.

Each edit lists pieces of the old route and joins them by shortest walks, so it is always legal.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.routes import spread
from patrol_baselines.search.laps import catch_rate, lap_memory
from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.envs.streams import uniform
from patrol_gym.model import Model

MAX_NODES = 6000
"""The table of distances has the square of this many entries."""
_STEPS_PER_CALL = 2_000_000
_COLDEST = 0.004
_MOST_THRIFT = 8.0


class _Desk(NamedTuple):
    distance: Array  # [from, to]
    routes: Array  # the present route, a candidate and the best, each with room to grow
    lengths: Array
    latest: Array
    gaps: Array
    stream: Array


_PRESENT, _CANDIDATE, _BEST = range(3)


class Annealer:
    """Improves routes on one graph, for any weights."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        distance = np.empty((model.n, model.n), dtype=np.int16)
        for node in range(model.n):
            distance[node] = spread(model.moves, [node])[0]
        room = min(6 * model.horizon + 60, 20_000)
        stream = rng.integers(2**63, size=1, dtype=np.uint64)
        routes, lengths = np.zeros((3, room), dtype=np.int32), np.zeros(3, dtype=np.int64)
        self._desk = _Desk(distance, routes, lengths, *lap_memory(model, room), stream)

    def improve(
        self, route: Array, weight: Array, edits: int, heat: float, deadline: Deadline
    ) -> Array:
        """The best route met in `edits` tries. At first an edit that loses `heat` of an average
        visit's catch is taken one time in e; that tolerance then falls towards zero."""
        desk, model = self._desk, self._model._replace(weight=weight)
        if len(route) > desk.routes.shape[1]:
            return route
        desk.routes[:, : len(route)], desk.lengths[:] = route, len(route)
        done, seconds = 0, deadline.left
        thrift = _MOST_THRIFT * self._rng.random() ** 2  # some maps need long routes
        while done < edits and not deadline.passed:
            count = min(max(1, _STEPS_PER_CALL // desk.lengths[_PRESENT]), edits // 16 + 1)
            hurry = 1 - deadline.left / seconds if seconds < math.inf else 0.0
            _anneal(
                model, desk, count, heat * (_COLDEST / heat) ** max(done / edits, hurry), thrift
            )
            done += count
        return desk.routes[_BEST, : desk.lengths[_BEST]].copy()


@inlined
def _below(desk: _Desk, limit: int) -> int:
    return int(uniform(desk.stream, 0) * limit)


@inlined
def _size(desk: _Desk, limit: int) -> int:
    """From 0 to `limit`, small far more often than large."""
    return (
        int(math.exp(uniform(desk.stream, 0) ** 2 * math.log(limit + 2.0))) - 1 if limit > 0 else 0
    )


@inlined
def _put(desk: _Desk, node: int) -> None:
    if desk.lengths[_CANDIDATE] < desk.routes.shape[1]:
        desk.routes[_CANDIDATE, desk.lengths[_CANDIDATE]] = node
        desk.lengths[_CANDIDATE] += 1


@inlined
def _approach(model: Model, desk: _Desk, target: int) -> None:
    """Extend the candidate along a random shortest walk, stopping one move short of `target`."""
    if desk.lengths[_CANDIDATE] == 0:
        return
    here = desk.routes[_CANDIDATE, desk.lengths[_CANDIDATE] - 1]
    if here == target and desk.lengths[_CANDIDATE] > 1 and _below(desk, 8):
        desk.lengths[_CANDIDATE] -= 1  # pieces that meet at a node seldom mean a stay there
    while desk.distance[here, target] > 1:
        first, degree = (
            model.moves.first[here],
            model.moves.first[here + 1] - model.moves.first[here],
        )
        move = _below(desk, degree)
        while desk.distance[model.moves.to[first + move], target] >= desk.distance[here, target]:
            move = move + 1 if move + 1 < degree else 0
        here = model.moves.to[first + move]
        _put(desk, here)


@inlined
def _piece(model: Model, desk: _Desk, start: int, count: int, backwards: bool) -> None:
    """Append `count` nodes of the present route, from `start` on."""
    length = desk.lengths[_PRESENT]
    place = (start + count - 1 if backwards else start) % length
    for k in range(count):
        node = desk.routes[_PRESENT, place]
        if k == 0 or (
            backwards and desk.distance[desk.routes[_PRESENT, (place + 1) % length], node] > 1
        ):
            _approach(model, desk, node)
        _put(desk, node)
        if backwards:
            place = place - 1 if place else length - 1
        else:
            place = place + 1 if place + 1 < length else 0


@inlined
def _propose(model: Model, desk: _Desk) -> None:
    length, kind = desk.lengths[_PRESENT], _below(desk, 100)
    start, cut = _below(desk, length), _size(desk, length - 1)
    kept = length - cut
    desk.lengths[_CANDIDATE] = 0
    # Every edit keeps a first piece, may add a middle one, and may keep a last one.
    split, middle, count, backwards = kept, start + kept, 0, _below(desk, 2) == 0
    if kind < 20:  # move the piece that was cut, or turn it round where it is
        split, count = kept - _size(desk, kept - 1), cut
    elif kind < 30:  # put a copy of another piece in its place
        middle, count = _below(desk, length), 1 + _size(desk, length - 1)
    elif kind < 31:  # go round twice, so that the laps can come to differ
        split, kept, middle, count, backwards = length, length, start, length - cut, False
    for part in range(3):
        begin = start if part == 0 else middle if part == 1 else start + split
        size = split if part == 0 else count if part == 1 else kept - split
        _piece(model, desk, begin, size, backwards and part == 1)
    here = desk.routes[_CANDIDATE, desk.lengths[_CANDIDATE] - 1]
    if kind >= 45:  # call at a node nearby, or anywhere
        for _ in range(1 + _size(desk, 8)):
            first = model.moves.first[here]
            here = model.moves.to[first + _below(desk, model.moves.first[here + 1] - first)]
        here = here if kind < 92 else _below(desk, len(model.weight))
        if here != desk.routes[_CANDIDATE, desk.lengths[_CANDIDATE] - 1]:
            _approach(model, desk, here)
        _put(desk, here)
    _approach(model, desk, desk.routes[_CANDIDATE, 0])


@inlined
def _rate(model: Model, desk: _Desk, row: int) -> float:
    return catch_rate(model, desk.routes[row, : desk.lengths[row]], desk.latest, desk.gaps)


@inlined
def _adopt(desk: _Desk, row: int) -> None:
    desk.lengths[row] = desk.lengths[_CANDIDATE]
    for step in range(desk.lengths[row]):
        desk.routes[row, step] = desk.routes[_CANDIDATE, step]


@lean_kernel
def _anneal(model: Model, desk: _Desk, edits: int, heat: float, thrift: float) -> None:
    present, best = _rate(model, desk, _PRESENT), _rate(model, desk, _BEST)
    for _ in range(edits):
        _propose(model, desk)
        if desk.lengths[_CANDIDATE] >= desk.routes.shape[1] - 2:  # it may have been cut off
            continue
        rate = _rate(model, desk, _CANDIDATE)
        # Long routes are slow to score, and a second lap is free, so growth must earn its keep.
        old, new = desk.lengths[_PRESENT], desk.lengths[_CANDIDATE]
        hurdle = thrift * math.log(new / old) + math.log1p(-uniform(desk.stream, 0))
        if rate >= present + hurdle * heat * present / max(old, new):
            present = rate
            _adopt(desk, _PRESENT)
            if rate > best * (1 + 1e-13):
                best = rate
                _adopt(desk, _BEST)
