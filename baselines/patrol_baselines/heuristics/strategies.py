"""The planned strategies of multi-robot patrol, `cyclic` and `partition`. Both ignore attacks."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from patrol_baselines.heuristics.beats import balance, tour_length
from patrol_baselines.heuristics.rules import streets_of
from patrol_baselines.heuristics.tour import tour
from patrol_baselines.request import Request
from patrol_baselines.routes import evenly_spaced, stay_at
from patrol_baselines.search.anneal import Annealer
from patrol_baselines.search.salesman import shorten
from patrol_baselines.search.ways import new_ways
from patrol_gym import PatrolError
from patrol_gym.compiled import Array


@dataclass(frozen=True)
class Effort:
    """The work of both methods. It is counted in moves, so a seed gives one plan on any machine."""

    moves_per_stop: int = 10_000
    """In one annealing of the whole tour; less if it has fewer than `few_stops`."""
    few_stops: int = 50
    moves: int = 6_000_000
    """On a small map, annealing starts afresh until it has made about so many."""
    most_starts: int = 12
    rounds: tuple[tuple[int, float], ...] = ((3, 0.4), (8, 0.25), (24, 0.15))
    """Of balancing the beats and then shortening each: the power of the lengths, and the first
    temperature. Each of the two takes its share of one annealing's moves."""


EFFORT = Effort()


def run_cyclic(request: Request) -> None:
    """One short tour of the places, with the patrollers evenly spaced in time."""
    planner = _Planner(request)
    request.offer(*evenly_spaced(planner.route(planner.short_tour()), request.patrollers))


def run_partition(request: Request) -> None:
    """A beat of places for each patroller, and a tour of it, with the longest tour made short."""
    planner = _Planner(request)
    routes = [planner.route(beat) for beat in planner.beats(request.patrollers)]
    request.offer(*(routes[k % len(routes)] for k in range(request.patrollers)))


class _Planner:
    """A tour here is an array of distinct places, with shortest walks between them."""

    def __init__(self, request: Request) -> None:
        self._request, self._deadline = request, request.deadline
        self._rng, is_place = np.random.default_rng(request.seed), request.scenario.is_place
        if not is_place.any():
            raise PatrolError("there is no place to tour: every node is a waypoint")
        self._streets = streets_of(request.scenario)
        self._joiner = Annealer(request.model, self._streets, is_place, self._rng)
        self._ways = new_ways(self._streets.places, is_place[self._streets.places.node])
        stops = int(is_place.sum())
        self._per_stop = EFFORT.moves_per_stop * min(stops, EFFORT.few_stops) // EFFORT.few_stops
        self._starts = min(1 + EFFORT.moves // (self._per_stop * stops), EFFORT.most_starts, stops)

    def route(self, stops: Array) -> Array:
        """The route of a tour."""
        nodes = self._streets.places.node[stops]
        return self._joiner.joined(nodes) if len(nodes) > 1 else stay_at(nodes[0])

    def short_tour(self) -> Array:
        """The shortest of several annealings, the first from the nearest-neighbour tour."""
        route, note = tour(self._request.scenario, self._deadline)
        self._request.race.report(cut_short=note)
        stops = self._streets.stops(route[self._request.scenario.is_place[route]])
        best = stops[np.sort(np.unique(stops, return_index=True)[1])]
        for _ in range(self._starts):
            best = self._shortened(best, self._per_stop)
        return best

    def beats(self, patrollers: int) -> list[Array]:
        """A tour for each patroller, or for each place if those are fewer."""
        if patrollers == 1:
            return [self.short_tour()]
        with self._sharing(1 / 3):
            whole = self.short_tour()
        if patrollers >= len(whole):
            return np.array_split(whole, len(whole))
        found = [self._pieces(whole, patrollers)]
        for _ in range(self._starts):
            if not self._deadline.passed:
                turned = np.roll(whole, self._rng.integers(len(whole)))
                found += self._rounds(self._pieces(turned, patrollers))
        return min(found, key=self._waits) if len(found) > 1 else found[0]

    def _rounds(self, beats: list[Array]) -> Iterator[list[Array]]:
        rounds, stops = len(EFFORT.rounds), np.concatenate(beats)
        per_stop = self._per_stop // rounds
        for done, (power, temperature) in enumerate(EFFORT.rounds):
            steps, effort = 2 * (rounds - done), (power, temperature, per_stop * len(stops))
            with self._sharing(1 / steps):
                if self._fits(stops):
                    beats = balance(self._ways, beats, *effort, self._rng, self._deadline)
            for k, beat in enumerate(beats := list(beats)):
                with self._sharing(1 / ((steps - 1) * len(beats) - k)):
                    beats[k] = self._shortened(beat, per_stop)
            yield beats

    @contextmanager
    def _sharing(self, fraction: float) -> Iterator[None]:
        """Give a step this fraction of the time that is left."""
        self._deadline = self._request.deadline.share(fraction)
        yield
        if self._deadline.passed:
            self._request.race.report(cut_short=self._request.race.late)
        self._deadline = self._request.deadline

    def _pieces(self, whole: Array, count: int) -> list[Array]:
        """The tour, cut into pieces of about equal time. None is empty."""
        route, turn = self.route(whole), np.arange(count)
        is_stop = self._request.scenario.is_place[route]
        nodes, first = np.unique(route[is_stop], return_index=True)
        order, times = np.argsort(first), np.flatnonzero(is_stop)[np.sort(first)]
        cuts = np.searchsorted(times, turn * len(route) / count)
        cuts = np.minimum(np.maximum.accumulate(cuts - turn), len(nodes) - count) + turn
        return np.split(self._streets.stops(nodes[order]), cuts[1:])

    def _waits(self, beats: list[Array]) -> tuple[int, int]:
        """The longest wait of a place for its own patroller, and the sum of them all."""
        lengths = [tour_length(self._ways, beat) for beat in beats]
        return max(lengths), int(np.dot(lengths, [len(beat) for beat in beats]))

    def _shortened(self, stops: Array, per_stop: int) -> Array:
        if self._deadline.passed or not self._fits(stops):
            return stops
        moves = per_stop * len(stops)
        annealed = shorten(self._ways, stops, None, moves, self._rng, self._deadline)
        return min(stops, annealed, key=lambda order: tour_length(self._ways, order))

    def _fits(self, stops: Array) -> bool:
        """Whether there is room to remember the ways to so many. If not, the result says so."""
        if len(stops) > (room := len(self._ways.distance)):
            self._request.race.report(
                cut_short=f"On this map, annealing has room for {room:,} places at once; "
                "the nearest-neighbour tour stands in for it where there are more."
            )
        return len(stops) <= room
