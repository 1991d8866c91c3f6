"""Simulated annealing on the graph of places. It edits laps whole, so it sees how they close."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.search.beam import settling_steps
from patrol_baselines.search.circuits import circuits_of, repeated
from patrol_baselines.search.cooling import cooling
from patrol_baselines.search.edits import PRESENT
from patrol_baselines.search.laps import slowness
from patrol_baselines.search.metropolis import Stage, anneal
from patrol_baselines.search.salesman import prizes_for, shorten
from patrol_baselines.search.stops import Stops
from patrol_baselines.search.timetable import new_timetable, pressure
from patrol_gym.compiled import Array
from patrol_gym.model import Model
from patrol_gym.plan import Routes
from patrol_gym.scenario.places import Streets

_STEPS_PER_CALL = 2_000_000
_MOST_EDITS_PER_CALL = 20_000
_FINAL_TEMPERATURE = 0.004
_MOST_LENGTH_PENALTY = 8.0
_TEAM_HEAT = 2.5
"""A team's temperatures, as a multiple of one patroller's, before `pressure` scales them."""
_GIVE, _FIRM = 40.0, 0.008
"""The give is so many hops times the root of the temperature, and none below `_FIRM`."""
_LEAST_CYCLE = 2, 12
"""A team starts with a cycle of at least so many periods, drawn. In a shorter one, any change to a
lap throws the others far out of step."""
_LEAST_GROWTH, _GROWTH = 20, (0.0, 1.5)
"""A lap may gain so many stops in one run, and a number of spans more that is drawn."""
_LAPS_OF_ALL, _LONGEST = 3, 20_000
"""There is room for so many stops for each target, up to a limit."""


class Annealer:
    """Improves routes for any weights on the attacked nodes, which are among the places."""

    def __init__(
        self, model: Model, streets: Streets, attacked: Array, rng: np.random.Generator
    ) -> None:
        places = streets.places
        self._streets, self._rng, self.stops = streets, rng, Stops(streets, attacked, rng)
        self._model = model.at(places.node)
        travel = places.periods[places.moves.to != places.moves.origins()]
        self.span = math.ceil(model.horizon / (travel.mean() if len(travel) else 1))
        """About how many places a patroller passes during the longest attack."""
        self.steps = settling_steps(self.span)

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
        size, model = len(routes), self._weighted(weight)
        work = self.stops.workspace(size, self._room(size), favourites)
        circuits = circuits_of(routes)
        if size > 1:
            least = self._rng.uniform(*_LEAST_CYCLE) / max(circuit.cycle for circuit in circuits)
            repeats = max(repeats, math.ceil(least))
        if not self.stops.load(work, repeated(circuits, repeats)):
            return tuple(route[:1] for route in routes)
        table, steps = new_timetable(model, work), _STEPS_PER_CALL / slowness(model, size)
        present = slice(PRESENT, PRESENT + size)

        def total(by_row: Array) -> int:
            return int(by_row[present] @ (work.crews[present] > 0))

        def affordable() -> int:
            return min(int(steps / (size + total(work.lengths))), _MOST_EDITS_PER_CALL)

        penalty = _MOST_LENGTH_PENALTY * self._rng.random() ** 2  # some maps need long routes
        growth = size * (_LEAST_GROWTH + self.span * self._rng.uniform(*_GROWTH))
        room = work.stops.shape[1] - 3  # a full row may have been cut off
        longest = min(total(work.lengths) + int(growth), room)
        caught = anneal(model, work, table, Stage(0, 0.0, penalty, longest, 0.0), -1.0)
        for count, now in cooling(edits, affordable, temperature, _FINAL_TEMPERATURE, deadline):
            give = 0.0
            if size > 1:
                hop = total(work.durations) / total(work.lengths)
                give = _GIVE * hop * math.sqrt(now) * (now > _FIRM)
                now *= _TEAM_HEAT * pressure(model, work, table)
            caught = anneal(model, work, table, Stage(count, now, penalty, longest, give), caught)
        return self.stops.best(work)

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
        stops, ways = self.stops.on(route), self.stops.ways
        stops = stops[np.sort(np.unique(stops, return_index=True)[1])]
        if len(stops) > (room := len(ways.distance)) and not collect:
            return route
        prizes = partial(prizes_for, self._weighted(weight), crew) if collect else None
        return self.stops.route(shorten(ways, stops[:room], prizes, moves, self._rng, deadline))

    def joined(self, nodes: Array) -> Array:
        """The route through the attacked ones of these nodes, in order."""
        stops = self.stops.on(nodes)
        return self.stops.route(stops) if len(stops) else nodes[:1]

    def _weighted(self, weight: Array | None) -> Model:
        places = self._streets.places.node
        return self._model if weight is None else self._model._replace(weight=weight[places])

    def _room(self, patrollers: int) -> int:
        return min(patrollers * self.steps + _LAPS_OF_ALL * len(self.stops.targets), _LONGEST)
