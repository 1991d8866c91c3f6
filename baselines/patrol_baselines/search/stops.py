"""From routes of nodes to the annealer's laps of stops, and back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from patrol_baselines.search.circuits import Circuit, in_step
from patrol_baselines.search.edits import CANDIDATE, PRESENT, Workspace, join
from patrol_baselines.search.timetable import team_size
from patrol_baselines.search.ways import new_ways
from patrol_gym.compiled import Array
from patrol_gym.plan import Routes
from patrol_gym.scenario.places import Streets

_ROOM_PER_STOP = 8


class Stops:
    """The attacked places of a map, and the `ways` between them."""

    def __init__(self, streets: Streets, attacked: Array, rng: np.random.Generator) -> None:
        self._streets, self._attacked = streets, attacked
        self.ways = new_ways(streets.places, attacked[streets.places.node])
        self.targets = np.flatnonzero(self.ways.is_target).astype(np.int32)
        self._stream = rng.integers(2**63, size=1, dtype=np.uint64)

    def on(self, route: Array) -> Array:
        """The attacked places that a route visits, in order."""
        return self._streets.stops(route[self._attacked[route]])

    def route(self, stops: Array) -> Array:
        """The lap that leaves the first of these stops, with quiet places and waypoints."""
        room, everywhere = _ROOM_PER_STOP * len(stops), np.ones_like(self.ways.is_target)
        while True:
            whole = self.workspace(0, room)._replace(listed=everywhere)
            join(whole, stops, True)
            if whole.lengths[CANDIDATE] < room:
                route = self._streets.route(whole.stops[CANDIDATE, : whole.lengths[CANDIDATE]])
                return np.roll(route, -whole.periods[CANDIDATE, 0])
            room *= _ROOM_PER_STOP

    def workspace(self, patrollers: int, room: int, favourites: Array | None = None) -> Workspace:
        """An empty one, with `room` for so many stops in a row."""
        rows = PRESENT + 2 * patrollers
        favourites = self.targets if favourites is None else favourites
        stops, periods = np.empty((2, rows, room), dtype=np.int32)
        lengths, durations, crews, phases = np.zeros((4, rows), dtype=np.int64)
        laps = stops, periods, lengths, durations, crews, phases
        return Workspace(self.ways, self.ways.is_target, favourites, *laps, self._stream)

    def load(self, work: Workspace, circuits: Sequence[Circuit]) -> bool:
        """Make these the present laps, unless they are too long or there is no target."""
        for row, (route, crew) in enumerate(circuits, PRESENT):
            stops = self.on(route)
            stops = stops if len(stops) else work.favourites[:1]
            if not 0 < len(stops) < work.stops.shape[1]:
                return False
            join(work, stops, True)
            length = work.lengths[row] = work.lengths[CANDIDATE]
            for field in work.stops, work.periods:
                field[row, :length] = field[CANDIDATE, :length]
            work.durations[row], work.crews[row] = work.periods[row, :length].sum(), crew
            work.phases[row] = np.argmax(self._attacked[route])
        return bool(work.lengths[PRESENT:].sum() < work.stops.shape[1])

    def best(self, work: Workspace) -> Routes:
        """The best plan that annealing has met."""
        circuits = []
        for row in range(PRESENT + team_size(work), len(work.crews)):
            if crew := int(work.crews[row]):
                route = self.route(work.stops[row, : work.lengths[row]])
                circuits.append(Circuit(np.roll(route, work.phases[row]), crew))
        return in_step(circuits, self._attacked)
