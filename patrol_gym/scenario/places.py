"""The graph of places: the map with its waypoints taken out, and arcs that take several periods.

No patrol gains by waiting or turning at a waypoint, since it could have stayed at the place before.
So the best routes, and every bound on them, can be found here.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, inlined, kernel
from patrol_gym.scenario.graph import Moves


class Places(NamedTuple):
    """Place p is node[p]. Its arcs are its `moves`, a stay of one period among them."""

    node: Array
    moves: Moves
    periods: Array
    """By arc."""

    def reversed(self) -> Places:
        """The same arcs, each turned round."""
        return Places(self.node, self.moves.reversed(), self.periods[self.arcs_by_head()])

    def arcs(self, stops: Array) -> Array:
        """The arc that leads to each of a lap's stops from the one before."""
        return _arcs(self.moves, stops.astype(np.int32))

    def arcs_by_head(self) -> Array:
        """Which arc each arc of `reversed` came from."""
        return np.argsort(self.moves.to, kind="stable").astype(np.int32)

    @property
    def two_way(self) -> bool:
        """Whether every route can be walked backwards in the same time."""
        back = self.reversed()
        pairs = zip((*self.moves, self.periods), (*back.moves, back.periods), strict=True)
        return all(np.array_equal(ours, theirs) for ours, theirs in pairs)


class Streets:
    """A map's `places`, and the way between them and its nodes.

    The nodes in `keep` are places, and so is any other where a walk has a choice of ways on.
    """

    def __init__(self, moves: Moves, keep: Array) -> None:
        passed = _passable(moves) & ~keep
        passed[0] &= not passed.all()
        node = np.flatnonzero(~passed).astype(np.int32)
        self._moves, self._place = moves, np.where(passed, -1, np.cumsum(~passed) - 1)
        leaving = ~passed[moves.origins()]
        tail, via = moves.origins()[leaving], moves.to[leaving]
        head, periods = _ends(moves, self._place, tail, via)
        codes = self._place[tail] * len(node) + head
        order = np.lexsort((periods, codes))
        codes, first_of_kind = np.unique(codes[order], return_index=True)
        shortest = order[first_of_kind]
        first = np.searchsorted(codes, np.arange(len(node) + 1) * len(node)).astype(np.int32)
        self.places = Places(node, Moves(first, head[shortest]), periods[shortest])
        self._tail, self._via = tail[shortest], via[shortest]

    def stops(self, route: Array) -> Array:
        """The places that a route visits, in order."""
        stops = self._place[route]
        return stops[stops >= 0].astype(np.int32)

    def route(self, stops: Array) -> Array:
        """The route through these places, each next to the last, with the waypoints put back."""
        return self.along(self.places.arcs(stops))

    def along(self, arcs: Array) -> Array:
        """The nodes that these arcs reach, a period each."""
        tails = self._tail[arcs]
        return _walk(self._moves, tails, self._via[arcs], self.places.periods[arcs])


def _passable(moves: Moves) -> Array:
    """The nodes that have one way on: one move out, or the same two neighbours in as out."""
    n, tails = len(moves.first) - 1, moves.origins().astype(np.int64)
    mutual = np.isin(moves.to.astype(np.int64) * n + tails, tails * n + moves.to)
    ways = np.diff(moves.first), np.bincount(moves.to), np.bincount(tails, mutual)
    return (ways[0] == 2) | (np.array(ways) == 3).all(axis=0)  # staying counts as one


@inlined
def _onward(moves: Moves, before: int, node: int) -> int:
    """The next node after one that is passed through."""
    onward = before
    for move in range(moves.first[node], moves.first[node + 1]):
        if moves.to[move] != node and moves.to[move] != before:
            onward = moves.to[move]
    return onward


@inlined
def arc_between(moves: Moves, tail: int, head: int) -> int:
    """The arc from one place to another; −1 if there is none."""
    found = -1
    for arc in range(moves.first[tail], moves.first[tail + 1]):
        found = arc if moves.to[arc] == head else found
    return found


@kernel
def _arcs(moves: Moves, stops: Array) -> Array:
    arcs = np.empty(len(stops), np.int32)
    for step in range(len(stops)):
        arcs[step] = arc_between(moves, stops[step - 1], stops[step])
    return arcs


@kernel
def _ends(moves: Moves, place: Array, tail: Array, via: Array) -> tuple[Array, Array]:
    head, periods = np.empty(len(via), np.int32), np.empty(len(via), np.int32)
    for arc in range(len(via)):
        before, node, periods[arc] = tail[arc], via[arc], 1
        while place[node] < 0:
            before, node = node, _onward(moves, before, node)
            periods[arc] += 1
        head[arc] = place[node]
    return head, periods


@kernel
def _walk(moves: Moves, tail: Array, via: Array, periods: Array) -> Array:
    route, step = np.empty(periods.sum(), np.int32), 0
    for arc in range(len(via)):
        before, node = tail[arc], via[arc]
        for _ in range(periods[arc]):
            route[step], step = node, step + 1
            before, node = node, _onward(moves, before, node)
    return route
