"""A short tour, or a prize-collecting one, by annealing with 2-opt and or-3opt moves.

Where a lap visits each place once, its order matters only through its length. That changes by a
few distances at each move, so on a long lap this tries far more moves than `anneal` could.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.search.cooling import cooling
from patrol_baselines.search.ways import NEIGHBOURS, Ways, hop, row_for
from patrol_gym.compiled import Array, inlined, lean_kernel, shared_kernel
from patrol_gym.envs.streams import uniform
from patrol_gym.model import Model

_MOVES_PER_CALL = 50_000
_FIRST_MOVES = 100
"""So few, since the first ones find the ways to their places."""
_TEMPERATURES = 0.55, 0.04
"""At the start and the end, in mean hops of the first tour."""
_REMOVING, _TURNING, _TO_NEIGHBOUR = 0.1, 0.4, 0.7
"""A draw below each of these chooses its move. The rest move a piece of up to `_SHORT` stops."""
_SHORT = 3
_STOPS, _PERIODS = 0, 1
_LEAST_PRICE = 0.2
"""Of a period, as a share of the tour's catch rate. Without it a short tour would grow wild."""

Prizes = Callable[[Array, int], Array]
"""From a tour's stops and its length: the periods of travel that each place is worth."""


class Tour(NamedTuple):
    """Place order[i] is the tour's stop i, and stop[place] is i; −1 for a place off the tour."""

    order: Array
    stop: Array
    size: Array
    """In stops, and in periods."""
    prize: Array
    stream: Array


def prizes_for(model: Model, crew: int, stops: Array, lap: int) -> Array:
    """Each place's catch in a lap that a crew shares, over what one more period costs the tour."""
    age = min(-(-lap // crew), model.horizon)
    catch = model.weight * model.detection * model.ongoing[:, age]
    growth = (model.weight * model.detection * (1 - model.loss[:, age + 1]))[stops].sum() / crew
    rate = catch[stops].sum() / lap
    return catch / (max(rate - growth, _LEAST_PRICE * rate) or 1.0)


def shorten(
    ways: Ways,
    stops: Array,
    prizes: Prizes | None,
    moves: int,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Array:
    """A better tour than that of these distinct targets: of the same, unless there are `prizes`."""
    order, stop = np.full((2, len(ways.row)), -1, dtype=np.int32)
    order[: len(stops)], stop[stops] = stops, np.arange(len(stops))
    prize, stream = np.full(len(stop), -np.inf), rng.integers(2**63, size=1, dtype=np.uint64)
    prize[stops] = np.inf
    tour = Tour(order, stop, np.array([len(stops), 0]), prize, stream)
    for begin in range(0, len(stops), _FIRST_MOVES):
        if deadline.passed:
            return stops
        _add_hops(ways, tour, begin, min(begin + _FIRST_MOVES, len(stops)))
    first, last = np.multiply(_TEMPERATURES, tour.size[_PERIODS] / len(stops))
    for count, temperature in cooling(moves, lambda: _MOVES_PER_CALL, first, last, deadline):
        if prizes is not None:
            prize[:] = prizes(order[: tour.size[_STOPS]], max(1, tour.size[_PERIODS]))
        _anneal(ways, tour, count, temperature)
    return order[: tour.size[_STOPS]]


@lean_kernel
def _add_hops(ways: Ways, tour: Tour, begin: int, end: int) -> None:
    for stop in range(begin, end):
        tour.size[_PERIODS] += hop(ways, _at(tour, stop), _at(tour, stop + 1))


@lean_kernel
def _anneal(ways: Ways, tour: Tour, moves: int, temperature: float) -> None:
    """Each move gives a stop a new next one, usually a place near it."""
    for _ in range(moves):
        start, draw = int(uniform(tour.stream, 0) * tour.size[_STOPS]), uniform(tour.stream, 0)
        allowed = -temperature * math.log1p(-uniform(tour.stream, 0))
        here, after = _at(tour, start), _at(tour, start + 1)
        new = _at(tour, start + 2) if draw < _REMOVING else _near(ways, tour, here)
        added = hop(ways, here, new) - hop(ways, here, after)
        if draw < _REMOVING:
            added -= hop(ways, after, new)
            if tour.size[_STOPS] > _SHORT and added + tour.prize[after] <= allowed:
                _remove(tour, after)
                tour.size[_PERIODS] += added
        elif tour.stop[new] < 0:
            added += hop(ways, new, after)
            if added - tour.prize[new] <= allowed:
                _insert(tour, start + 1, new)
                tour.size[_PERIODS] += added
        elif _ahead(tour, start, new) >= 2:
            _reorder(ways, tour, start, _ahead(tour, start, new), draw, added, allowed)


@inlined
def _reorder(
    ways: Ways, tour: Tour, start: int, b: int, draw: float, added: int, allowed: float
) -> None:
    """Make stop b the next one, with stops counted from `start`."""
    size, after = tour.size[_STOPS], _at(tour, start + 1)
    if ways.two_way and draw < _TURNING:  # 2-opt: turn stops 1 to b round, or else the rest
        beyond = _at(tour, start + b + 1)
        added += hop(ways, after, beyond) - hop(ways, _at(tour, start + b), beyond)
        if added <= allowed:
            _turn(tour, start + 1 + b * (2 * b > size), min(b, size - b))
            tour.size[_PERIODS] += added
        return
    c = b + int(uniform(tour.stream, 0) * _SHORT)  # or-3opt: stops b to c go before 1 to b − 1
    if draw < _TO_NEIGHBOUR:
        c = _ahead(tour, start, _near(ways, tour, after))
    if b <= c < size:
        before, last, beyond = (
            _at(tour, start + b - 1),
            _at(tour, start + c),
            _at(tour, start + c + 1),
        )
        added += hop(ways, last, after) + hop(ways, before, beyond)
        added -= hop(ways, before, _at(tour, start + b)) + hop(ways, last, beyond)
        if added <= allowed:
            _swap(tour, start + 1, b - 1, c - b + 1)
            tour.size[_PERIODS] += added


@inlined
def _at(tour: Tour, stop: int) -> int:
    return tour.order[stop if stop < tour.size[_STOPS] else stop % tour.size[_STOPS]]


@inlined
def _ahead(tour: Tour, start: int, place: int) -> int:
    """How many stops after `start` a place comes; −1 if it is off the tour."""
    stop = tour.stop[place]
    return stop if stop < 0 else stop - start + tour.size[_STOPS] * (stop < start)


@inlined
def _near(ways: Ways, tour: Tour, place: int) -> int:
    rank = 1 + int(uniform(tour.stream, 0) ** 2 * (NEIGHBOURS // 2))
    return ways.neighbours[row_for(ways, place, place), rank]


@inlined
def _insert(tour: Tour, stop: int, place: int) -> None:
    for later in range(tour.size[_STOPS], stop - 1, -1):
        tour.order[later] = tour.order[later - 1] if later > stop else place
        tour.stop[tour.order[later]] = later
    tour.size[_STOPS] += 1


@inlined
def _remove(tour: Tour, place: int) -> None:
    tour.size[_STOPS] -= 1
    for later in range(tour.stop[place], tour.size[_STOPS]):
        tour.order[later] = tour.order[later + 1]
        tour.stop[tour.order[later]] = later
    tour.stop[place] = -1


@inlined
def _swap(tour: Tour, start: int, first: int, second: int) -> None:
    """Swap two successive pieces of these lengths. In a circle of three, any two will do."""
    third = tour.size[_STOPS] - first - second
    if first >= max(second, third):
        start, first, second = start + first, second, third
    elif second >= third:
        start, first, second = start + first + second, third, first
    _turn(tour, start, first)
    _turn(tour, start + first, second)
    _turn(tour, start, first + second)


@shared_kernel
def _turn(tour: Tour, start: int, count: int) -> None:
    size = tour.size[_STOPS]
    low, high = start % size, (start + count - 1) % size
    for _ in range(count // 2):
        tour.order[low], tour.order[high] = tour.order[high], tour.order[low]
        tour.stop[tour.order[low]], tour.stop[tour.order[high]] = low, high
        low, high = low + 1 if low + 1 < size else 0, high - 1 if high else size - 1
