"""Balance several beats, by annealing that moves a few successive stops to another place or beat.

It lowers the sum of a power of the tours' lengths, so the longest tour counts the most.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.search.cooling import cooling
from patrol_baselines.search.ways import NEIGHBOURS, Ways, hop, row_for
from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.envs.streams import uniform

_MOVES_PER_CALL = 50_000
_LONGEST_PIECE = 12
"""Stops that move together. Most pieces are far shorter."""
_LAST_TEMPERATURE = 0.02
"""In mean hops."""


class Beats(NamedTuple):
    """Each beat's tour, as a ring of places."""

    stops: Array
    """The places that are on any."""
    after: Array
    before: Array
    beat: Array
    """By place."""
    periods: Array
    """By beat."""
    stream: Array


def balance(
    ways: Ways,
    tours: list[Array],
    power: int,
    temperature: float,
    moves: int,
    rng: np.random.Generator,
    deadline: Deadline,
) -> list[Array]:
    """As many tours, none empty, of the same targets. The first `temperature` is in mean hops."""
    after, before, beat = np.zeros((3, len(ways.row)), dtype=np.int32)
    for number, tour in enumerate(tours):
        after[tour], before[tour], beat[tour] = np.roll(tour, -1), np.roll(tour, 1), number
    periods = np.array([tour_length(ways, tour) for tour in tours])
    stream = rng.integers(2**63, size=1, dtype=np.uint64)
    beats = Beats(np.concatenate(tours), after, before, beat, periods, stream)
    first, last = np.multiply([temperature, _LAST_TEMPERATURE], periods.sum() / len(beats.stops))
    for count, now in cooling(moves, lambda: _MOVES_PER_CALL, first, last, deadline):
        _anneal(ways, beats, count, now, power, max(1.0, periods.mean()))
    firsts = beats.stops[np.unique(beat[beats.stops], return_index=True)[1]]
    return [_ring(after, first) for first in firsts.tolist()]


def _ring(after: Array, first: int) -> Array:
    tour = [first]
    while after[tour[-1]] != first:
        tour.append(after[tour[-1]])
    return np.array(tour, dtype=np.int32)


@lean_kernel
def tour_length(ways: Ways, tour: Array) -> int:
    """The periods of a lap through these targets."""
    periods = 0
    for stop in range(len(tour)):
        periods += hop(ways, tour[stop - 1], tour[stop])
    return periods


@lean_kernel
def _anneal(
    ways: Ways, beats: Beats, moves: int, temperature: float, power: int, usual: float
) -> None:
    """Each move puts a piece of a tour next to a place that is near its first stop. At the `usual`
    length, a tour's one period more costs 1."""
    after, before, periods, stream = beats.after, beats.before, beats.periods, beats.stream
    for _ in range(moves):
        first = beats.stops[int(uniform(stream, 0) * len(beats.stops))]
        rank = 1 + int(uniform(stream, 0) ** 2 * (NEIGHBOURS - 1))
        near = ways.neighbours[row_for(ways, first, first), rank]
        left = near if uniform(stream, 0) < 0.5 else before[near]
        last, inside = _piece(ways, beats, first, left)
        if last < 0:
            continue
        right, old, new = after[left], beats.beat[first], beats.beat[left]
        saved = _detour(ways, before[first], first, last, after[last]) + inside
        added = _detour(ways, left, first, last, right) + inside
        turned = _detour(ways, left, last, first, right) + inside if ways.two_way else added
        shorter, longer = periods[old] - saved, periods[new] + min(added, turned)
        if old == new:
            shorter, longer = periods[old], longer - saved
        change = (shorter / usual) ** power - (periods[old] / usual) ** power
        change += (longer / usual) ** power - (periods[new] / usual) ** power
        if change * usual / power <= -temperature * math.log1p(-uniform(stream, 0)):
            periods[old], periods[new] = shorter, longer
            _move(beats, first, last, left, turned < added)


@inlined
def _piece(ways: Ways, beats: Beats, first: int, left: int) -> tuple[int, int]:
    """The last stop of a drawn piece, and the periods within it. The stop is −1 if the piece would
    hold `left`, is after it already, or is a whole tour."""
    last, inside = first, 0
    for _ in range(int(uniform(beats.stream, 0) ** 4 * _LONGEST_PIECE)):
        if beats.after[last] != left and beats.after[last] != beats.before[first]:
            last, inside = beats.after[last], inside + hop(ways, last, beats.after[last])
    idle = first == left or beats.before[first] == left or beats.after[last] == first
    return -1 if idle else last, inside


@inlined
def _detour(ways: Ways, left: int, first: int, last: int, right: int) -> int:
    return hop(ways, left, first) + hop(ways, last, right) - hop(ways, left, right)


@inlined
def _move(beats: Beats, first: int, last: int, left: int, turned: bool) -> None:
    """Put the stops from `first` to `last` after `left`, one at a time."""
    after, before = beats.after, beats.before
    stop, following = -1, first
    while stop != last:
        stop, following = following, after[following]
        after[before[stop]], before[following] = following, before[stop]
        after[stop], before[stop], beats.beat[stop] = after[left], left, beats.beat[left]
        before[after[left]] = stop
        after[left] = stop
        left = left if turned else stop
