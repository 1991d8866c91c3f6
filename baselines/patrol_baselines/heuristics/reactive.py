"""A published rule as a method, whose plan is the rule's own run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.heuristics import rules
from patrol_baselines.heuristics.runs import closed, last_lap, routes_in, stretch_note
from patrol_baselines.request import Request
from patrol_gym import PatrolError, Scenario
from patrol_gym.compiled import Array
from patrol_gym.evaluation import plan_cost
from patrol_gym.model import Model, model_of
from patrol_gym.plan import Routes
from patrol_gym.scenario.walks import shortest_walks

_FIRST_LEG = 256
"""Periods. The run goes on in legs that double, and each is searched for a cycle."""
_LONGEST_PLAN = 1_000_000
"""Periods of all patrollers together. The last leg is twice as long."""
_SHORTEST_STRETCH, _STRETCH_PER_NODE = 20_000, 100
"""Periods. Where the longest plan allows, a stretch has so many, and so many for each node and for
each period of the longest attack, so that its closing hardly counts."""
_STRETCHES = 12
"""On a large map a rule's cost wanders by several percent from one stretch to the next."""
_LEAST_ROOM = 2000
"""Periods that a plan may have, however large the team."""
_ARCS_PER_CALL = 5_000_000


def run_rule(rule: int, request: Request) -> None:
    """Enter the cycle that the rule settles in, from spread starts; or a typical stretch."""
    model, deadline = request.model, request.deadline.with_grace()
    team = _Team(request.scenario, rule, request.patrollers, request.seed)
    periods, room = _FIRST_LEG, max(_LEAST_ROOM, _LONGEST_PLAN // request.patrollers)
    while periods <= 2 * room:
        leg, cycle = team.go_on(periods, deadline)
        if cycle is not None:
            with suppress(PatrolError):  # laps that cannot be scored together give way to a stretch
                return request.offer(*cycle)
        periods = 2 * periods
        if deadline.passed:
            break
    length = min(room, max(_SHORTEST_STRETCH, _STRETCH_PER_NODE * (model.n + model.horizon)))
    searched = team.time
    typical = _typical(model, chain([leg[-length:]], team.stretches(length, deadline)))
    request.offer(*typical)
    late = f"{request.race.late} " * deadline.passed
    request.race.report(cut_short=late + stretch_note(searched, len(typical[0])))


def _typical(model: Model, stretches: Iterable[Array]) -> Routes:
    """Of the first few stretches, closed, the one whose cost is nearest to their mean."""
    plans, costs = [], []
    for stretch in islice(stretches, _STRETCHES):
        plans.append(closed(model.moves, stretch))
        costs.append(plan_cost(model, plans[-1]))
    return plans[int(np.argmin(np.abs(np.array(costs) - np.mean(costs))))]


def spread_starts(scenario: Scenario, patrollers: int, rng: np.random.Generator) -> Array:
    """Places far apart: one is drawn, and each of the others is the farthest from those before."""
    places, moves = rules.streets_of(scenario).places.node, model_of(scenario).moves
    starts = [rng.choice(places)]
    while len(starts) < min(patrollers, len(places)):
        distance = shortest_walks(moves, starts).distance[places]
        starts.append(rng.choice(places[distance == distance.max()]))
    return np.resize(starts, patrollers)


class _Team:
    """One team that plays a rule."""

    def __init__(self, scenario: Scenario, rule: int, patrollers: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self._rule, self._network = rule, rules.network_of(scenario)
        self._known = rules.no_knowledge(self._network, rule, rules.new_streams(rng, 1, patrollers))
        self.nodes, self.time = spread_starts(scenario, patrollers, rng)[None], 0

    def go_on(self, periods: int, deadline: Deadline) -> tuple[Array, Routes | None]:
        """The next leg of the run, and the cycle that it proves, if it does."""
        arcs = self.nodes.size * int(np.diff(self._network.places.moves.first).max())
        streams, at_once, parts = self._known.streams.copy(), 1 + _ARCS_PER_CALL // arcs, []
        for done in range(0, periods, at_once):
            count = min(at_once, periods - done)
            parts.append(rules.play(self._network, self._rule, self._known, self.nodes, count)[0])
            self.nodes, self.time = parts[-1][-1:], self.time + count
            if deadline.passed:
                break
        leg, drew = np.concatenate(parts), (streams != self._known.streams).any()
        return leg, None if drew else self._cycle(leg)

    def stretches(self, periods: int, deadline: Deadline) -> Iterator[Array]:
        """Further legs of this length, until the deadline."""
        while not deadline.passed and len(leg := self.go_on(periods, deadline)[0]) == periods:
            yield leg

    def _cycle(self, leg: Array) -> Routes | None:
        """A lap that visits every place renews all that is known. So one that came twice, with no
        draw, comes for ever. Patrollers who know only their own visits each have their own lap."""
        routes: Routes = ()
        for run in [leg] if rules.shares_visits(self._rule) else np.hsplit(leg, leg.shape[1]):
            lap = last_lap(run)
            if lap is None or not np.isin(self._network.places.node, lap).all():
                return None
            routes += routes_in(lap)
        return routes
