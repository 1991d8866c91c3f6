"""The search for a team: where annealing starts, and which part of a plan it takes up again."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from patrol_baselines.bounds.cuts.rounds import CutStep
from patrol_baselines.deadline import Deadline
from patrol_baselines.routes import evenly_spaced
from patrol_baselines.search.circuits import by_cycle, circuits_of, district, padded, routes_of
from patrol_baselines.search.rounds import Searcher
from patrol_gym import PatrolError
from patrol_gym.compiled import Array
from patrol_gym.evaluation import plan_cost, plan_success
from patrol_gym.plan import Routes


@dataclass(frozen=True)
class Tuning:
    """The team search's constants. Chances are of a draw, and shares are of the time left."""

    one_circuit: float = 0.4
    """The chance that a fresh start puts everyone on one route."""
    first_effort: float = 0.25
    """Of the effort for a whole plan, what a new circuit gets by itself."""
    building_share: float = 0.4
    one_district: float = 0.4
    doubling: float = 0.3
    longest_doubled: tuple[int, int] = (20, 2)
    """A cycle may be doubled up to so many periods, and so many longest attacks more."""
    rivals: int = 4
    """So many plans are kept and improved side by side."""
    effort_growth: float = 1.08
    run_share: float = 0.15
    least_run_seconds: float = 0.5
    full_rungs: int = 3
    """The ladder's larger teams get no more work than a team of this size."""
    rung_steps: int = 600
    """Where the annealer's `steps` are a fraction of this, a rung has so many times the tries."""


TUNING = Tuning()


class _Scored(NamedTuple):
    cost: float
    routes: Routes


_Change = Callable[[Routes, float, Deadline], Routes]
_by_cost = attrgetter("cost")


def _best_distinct(plans: list[_Scored]) -> list[_Scored]:
    """Plans of one cost are likely one plan."""
    first, *_ = plans = sorted(plans, key=_by_cost)
    later = [plan for before, plan in pairwise(plans) if not math.isclose(before.cost, plan.cost)]
    return [first, *later][: TUNING.rivals]


class TeamSearch:
    """Finds good plans of any size, for one set of weights c·λ on the searcher's attacked nodes.

    `advice` is the cut bound's rounds for these weights, if there are any.
    """

    def __init__(self, searcher: Searcher, weight: Array, advice: Sequence[CutStep] = ()) -> None:
        self._searcher, self._weight, self._advice = searcher, weight, advice
        self._model, self._rng = searcher.model._replace(weight=weight), searcher.rng

    def ladder(
        self, routes: Routes, patrollers: int, effort: float, deadline: Deadline
    ) -> Iterator[Routes]:
        """Plans for one more patroller each time, up to so many, none worse than the one before.

        Until the deadline cuts it short, no rung depends on the time or on how many follow.
        """
        best = self._scored(routes) if routes else _Scored(math.inf, routes)
        while len(best.routes) < patrollers and best.cost > 0 and not deadline.passed:
            more = self.with_more(best.routes, 1, effort, deadline)
            work = effort * min(1.0, (TUNING.full_rungs / len(more)) ** 2)
            sure = self._scored((*best.routes, padded(more[-1])))
            rivals = _best_distinct([sure, self._scored(self.annealed(more, work, deadline))])
            for _ in range(1 + int(work * TUNING.rung_steps / self._searcher.annealer.steps)):
                for change in None, self.reworked:
                    rivals = self._changed(rivals, change, work, deadline)
            best = rivals[0]
            yield best.routes

    def restarts(self, best: Callable[[], Routes], deadline: Deadline) -> Iterator[Routes]:
        """Until the deadline, ever better plans: fresh ones, and changes to a few of the best."""
        effort, known, rivals = 1.0, None, list[_Scored]()
        while True:
            for change in None, self.reworked, self.moved, self.reworked:
                if known is not best():
                    rivals = _best_distinct([*rivals, self._scored(known := best())])
                if deadline.passed or (least := rivals[0].cost) == 0:
                    return
                seconds = max(TUNING.run_share * deadline.left, TUNING.least_run_seconds)
                rivals = self._changed(rivals, change, effort, Deadline(seconds, deadline))
                if rivals[0].cost < least:
                    yield rivals[0].routes
            effort *= TUNING.effort_growth

    def _changed(
        self, rivals: list[_Scored], change: _Change | None, effort: float, deadline: Deadline
    ) -> list[_Scored]:
        """With a fresh plan; or with one of them changed, if that makes it better."""
        others = list(rivals)
        before = others.pop(int(self._rng.random() ** 2 * len(rivals)))
        if deadline.passed:
            return rivals
        if change is None:
            new = self._scored(self.fresh(len(before.routes), effort, deadline))
            return _best_distinct([*rivals, new])
        new = self._scored(change(before.routes, effort, deadline))
        return _best_distinct([*others, min(before, new, key=_by_cost)])

    def fresh(self, patrollers: int, effort: float, deadline: Deadline) -> Routes:
        """A new plan: one circuit for all, or districts with a crew for each, annealed together."""
        routes: Routes = ()
        together = self._rng.random() < TUNING.one_circuit
        building = deadline.share(TUNING.building_share)
        while left := patrollers - len(routes):
            crew = left if together else 1 + int(self._rng.random() ** 3 * left)
            routes = self.with_more(routes, crew, effort, building.share(crew / left))
        return self.annealed(routes, effort, deadline)

    def with_more(self, routes: Routes, crew: int, effort: float, deadline: Deadline) -> Routes:
        """These routes as they are, and a new circuit for what they leave."""
        searcher, exposed = self._searcher, self._exposed(routes)
        guided = searcher.steering(self._weight, self._advice, exposed)
        route, weight = guided.route(crew), self._weight * exposed
        effort *= TUNING.first_effort
        tour = searcher.collected(
            route, weight, effort, deadline.share(TUNING.building_share), crew
        )
        added = evenly_spaced(searcher.annealer.joined(route) if tour is None else tour, crew)
        return routes + self.annealed(added, effort, deadline, exposed)

    def reworked(self, routes: Routes, effort: float, deadline: Deadline) -> Routes:
        """The plan, or one district of it, annealed again: perhaps over a cycle twice as long."""
        own, rest = circuits_of(routes), routes[:0]
        if self._rng.random() < TUNING.one_district:
            own, others = district(own, int(self._rng.integers(len(own))), self._weight > 0)
            rest = routes_of(others)
        periods, attacks = TUNING.longest_doubled
        short = max(circuit.cycle for circuit in own) <= periods + attacks * self._model.horizon
        repeats = 1 + (short and self._rng.random() < TUNING.doubling)
        return rest + self.annealed(routes_of(own), effort, deadline, self._exposed(rest), repeats)

    def moved(self, routes: Routes, effort: float, deadline: Deadline) -> Routes:
        """The plan with one patroller sent where the others leave most, and then annealed."""
        circuits = circuits_of(routes)
        route, crew = circuits.pop(self._rng.integers(len(circuits)))
        kept = routes_of(circuits) + evenly_spaced(route, crew - 1)
        more = self.with_more(kept, 1, effort, deadline.share(TUNING.building_share))
        return self.annealed(more, effort, deadline)

    def annealed(
        self,
        routes: Routes,
        effort: float,
        deadline: Deadline,
        exposed: Array | None = None,
        repeats: int = 1,
    ) -> Routes:
        """These routes annealed together, for what other patrollers leave `exposed`."""
        searcher = self._searcher
        favourites = searcher.steering(self._weight, self._advice, exposed).favourites
        weight = self._weight if exposed is None else self._weight * exposed
        edits, temperature = searcher.edits(effort * len(routes)), searcher.temperature()
        return searcher.annealer.improve_team(
            routes, weight, edits, temperature, deadline, favourites, repeats
        )

    def _scored(self, routes: Routes) -> _Scored:
        try:
            return _Scored(plan_cost(self._model, routes), routes)
        except PatrolError:  # districts of too many lengths have come to meet
            return _Scored(math.inf, routes)

    def _exposed(self, routes: Routes) -> Array:
        """Each node's success, as if circuits of different cycles were independent."""
        exposed = np.ones(self._model.n)
        for circuits in by_cycle(circuits_of(routes)):
            exposed *= plan_success(self._model, routes_of(circuits))
        return exposed
