"""Simulated annealing on the graph of places. It edits laps whole, so it sees how they close."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.search.beam import settling_steps
from patrol_baselines.search.circuits import Circuit, circuits_of, in_step, repeated
from patrol_baselines.search.cooling import cooling
from patrol_baselines.search.edits import CANDIDATE, PRESENT, Workspace, join
from patrol_baselines.search.laps import slowness
from patrol_baselines.search.metropolis import Stage, anneal
from patrol_baselines.search.salesman import prizes_for, shorten
from patrol_baselines.search.timetable import new_timetable
from patrol_baselines.search.ways import new_ways
from patrol_gym.compiled import Array
from patrol_gym.model import Model
from patrol_gym.plan import Routes
from patrol_gym.scenario.places import Streets

_STEPS_PER_CALL = 2_000_000
_MOST_EDITS_PER_CALL = 20_000
_FINAL_TEMPERATURE = 0.004
_MOST_LENGTH_PENALTY = 8.0
_GIVE, _GIVE_POWER, _FIRM = 6.0, 0.5, 0.008
_LEAST_GROWTH, _GROWTH = 20, (0.0, 1.5)
"""A lap may gain so many stops in one run, and a number of spans more that is drawn."""
_ROOM_PER_STOP = 8
_LAPS_OF_ALL, _LONGEST = 3, 20_000
"""There is room for so many stops for each target, up to a limit."""


class Annealer:
    """Improves routes for any weights on the attacked nodes, which are among the places."""

    def __init__(
        self, model: Model, streets: Streets, attacked: Array, rng: np.random.Generator
    ) -> None:
        places = streets.places
        self._streets, self._rng, self._is_target = streets, rng, attacked
        self._model, is_target = model.at(places.node), attacked[places.node]
        travel = places.periods[places.moves.to != places.moves.origins()]
        self.span = math.ceil(model.horizon / (travel.mean() if len(travel) else 1))
        """About how many places a patroller passes during the longest attack."""
        self.steps = settling_steps(self.span)
        self._ways, self._stream = (
            new_ways(places, is_target),
            rng.integers(2**63, size=1, dtype=np.uint64),
        )
        self._targets = np.flatnonzero(is_target).astype(np.int32)

    def improve(
        self,
        route: Array,
        weight: Array,
        edits: int,
        temperature: float,
        deadline: Deadline,
        favourites: Array | None = None,
    ) -> Array:
        """The best route met in `edits` tries. Shortest walks fill any gaps in `route`.

        At first an edit that loses `temperature` of an average visit's catch has a chance of 1/e.
        `favourites` are attacked places to try wherever the lap is.
        """
        return self.improve_team((route,), weight, edits, temperature, deadline, favourites)[0]

    def improve_team(
        self,
        routes: Sequence[Array],
        weight: Array,
        edits: int,
        temperature: float,
        deadline: Deadline,
        favourites: Array | None = None,
        repeats: int = 1,
    ) -> Routes:
        """`improve` for a route of each patroller, all together.

        They first get one common cycle, of about so many `repeats` of the longest. That can lose
        something, so a team's result may be worse than its start.
        """
        size, rng = len(routes), self._rng
        work = self._workspace(size, self._room(size), favourites)
        model = self._weighted(weight)
        if not self._start_from(work, repeated(circuits_of(routes), repeats)):
            return tuple(route[:1] for route in routes)
        present, best = slice(PRESENT, PRESENT + size), range(PRESENT + size, PRESENT + 2 * size)
        timetable, steps = new_timetable(model, work), _STEPS_PER_CALL / slowness(model, size)

        def stops() -> int:
            return int(work.lengths[present] @ (work.crews[present] > 0))

        def affordable() -> int:
            return min(int(steps / stops()), _MOST_EDITS_PER_CALL)

        penalty = _MOST_LENGTH_PENALTY * rng.random() ** 2  # some maps need long routes
        longest = stops() + size * (_LEAST_GROWTH + self.span * rng.uniform(*_GROWTH))
        longest = min(int(longest), work.stops.shape[1] - 3)  # a full row may have been cut off
        caught = anneal(model, work, timetable, Stage(0, 0.0, 0.0, 0, 0.0), -1.0)
        for count, now in cooling(edits, affordable, temperature, _FINAL_TEMPERATURE, deadline):
            hop = work.durations[present] @ (work.crews[present] > 0) / stops()
            give = _GIVE * hop * (now / 0.1) ** _GIVE_POWER * (now > _FIRM)
            if size > 1 and caught > 0:  # where little is lost, edits differ by little
                now *= min(1.0, max(0.0, weight.sum() / caught - 1))
            stage = Stage(count, float(now), penalty, longest, float(give))
            caught = anneal(model, work, timetable, stage, caught)
        laps = [self._circuit(work, row) for row in best if work.crews[row]]
        return in_step(laps, self._is_target)

    def tour(
        self,
        route: Array,
        moves: int,
        deadline: Deadline,
        collect: bool = False,
        weight: Array | None = None,
        crew: int = 1,
    ) -> Array:
        """A short tour of the attacked places on a route; or, to `collect`, of those that pay when
        so many patrollers share it.

        Where there is no room to remember the ways to so many, it collects from the first of them;
        the other tour is then the route itself.
        """
        stops = self._targets_on(route)
        stops = stops[np.sort(np.unique(stops, return_index=True)[1])]
        if len(stops) > (room := len(self._ways.distance)) and not collect:
            return route
        prizes = partial(prizes_for, self._weighted(weight), crew) if collect else None
        return self._route(shorten(self._ways, stops[:room], prizes, moves, self._rng, deadline))

    def joined(self, nodes: Array) -> Array:
        """The route through the attacked ones of these nodes, in order."""
        stops = self._targets_on(nodes)
        return self._route(stops) if len(stops) else nodes[:1]

    def _weighted(self, weight: Array | None) -> Model:
        places = self._streets.places.node
        return self._model if weight is None else self._model._replace(weight=weight[places])

    def _room(self, patrollers: int) -> int:
        return min(patrollers * self.steps + _LAPS_OF_ALL * len(self._targets), _LONGEST)

    def _workspace(self, patrollers: int, room: int, favourites: Array | None = None) -> Workspace:
        rows = PRESENT + 2 * patrollers
        favourites = self._targets if favourites is None else favourites
        stops, periods = np.empty((2, rows, room), dtype=np.int32)
        lengths, durations, crews, phases = np.zeros((4, rows), dtype=np.int64)
        laps = stops, periods, lengths, durations, crews, phases
        return Workspace(self._ways, self._ways.is_target, favourites, *laps, self._stream)

    def _targets_on(self, route: Array) -> Array:
        return self._streets.stops(route[self._is_target[route]])

    def _start_from(self, work: Workspace, circuits: list[Circuit]) -> bool:
        """Make these the present laps, unless they are too long or there is no target."""
        for row, (route, crew) in enumerate(circuits, PRESENT):
            stops = self._targets_on(route)
            stops = stops if len(stops) else work.favourites[:1]
            if not 0 < len(stops) < work.stops.shape[1]:
                return False
            join(work, stops)
            length = work.lengths[row] = work.lengths[CANDIDATE]
            for field in work.stops, work.periods:
                field[row, :length] = field[CANDIDATE, :length]
            work.durations[row], work.crews[row] = work.periods[row, :length].sum(), crew
            work.phases[row] = np.argmax(self._is_target[route])
        return bool(work.lengths[PRESENT:].sum() < work.stops.shape[1])

    def _circuit(self, work: Workspace, row: int) -> Circuit:
        route = self._route(work.stops[row, : work.lengths[row]])
        return Circuit(np.roll(route, work.phases[row]), int(work.crews[row]))

    def _route(self, stops: Array) -> Array:
        """The lap from the first of these stops, with quiet places and waypoints put back."""
        room, everywhere = _ROOM_PER_STOP * len(stops), np.ones_like(self._ways.is_target)
        while True:
            whole = self._workspace(0, room)._replace(listed=everywhere)
            join(whole, stops)
            if whole.lengths[CANDIDATE] < room:
                route = self._streets.route(whole.stops[CANDIDATE, : whole.lengths[CANDIDATE]])
                return np.roll(route, -whole.periods[CANDIDATE, 0])
            room *= _ROOM_PER_STOP
