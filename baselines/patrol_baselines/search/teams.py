"""The search for a team: where annealing starts, and which part of a plan it takes up again."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from patrol_baselines.bounds.cuts.rounds import CutStep
from patrol_baselines.deadline import Deadline
from patrol_baselines.routes import evenly_spaced
from patrol_baselines.search.circuits import circuits_of, routes_of
from patrol_baselines.search.rounds import Searcher
from patrol_gym.compiled import Array
from patrol_gym.evaluation import plan_success
from patrol_gym.plan import Routes


@dataclass(frozen=True)
class Tuning:
    """The team search's constants."""

    effort_growth: float = 1.1
    one_circuit: float = 0.4
    """The share of fresh starts that put everyone on one route."""
    first_effort: float = 0.25
    """Of the effort for a whole plan, what a new circuit gets by itself."""
    doubling: float = 0.2


TUNING = Tuning()


class TeamSearch:
    """Finds good plans of any size, for one set of weights c·λ on the searcher's attacked nodes.

    `advice` is the cut bound's rounds for these weights, if there are any.
    """

    def __init__(self, searcher: Searcher, weight: Array, advice: Sequence[CutStep] = ()) -> None:
        self._searcher, self._weight, self._advice = searcher, weight, advice
        self._annealer, self._rng = searcher.annealer, searcher.rng

    def cost(self, routes: Routes) -> float:
        """By the evaluator."""
        return float(self._weight @ self._exposed(routes))

    def fresh(self, patrollers: int, effort: float, deadline: Deadline) -> Routes:
        """A new plan: one circuit for all, or districts with a crew for each, annealed together."""
        routes: Routes = ()
        most = patrollers if self._rng.random() < TUNING.one_circuit else 1
        while left := patrollers - len(routes):
            crew = left if most > 1 else 1 + int(self._rng.random() ** 3 * left)
            routes = self.with_more(routes, crew, effort, deadline)
        return self.annealed(routes, effort, deadline)

    def with_more(self, routes: Routes, crew: int, effort: float, deadline: Deadline) -> Routes:
        """These routes as they are, and a circuit for what they leave. So it never costs more."""
        exposed = self._exposed(routes)
        guided = self._searcher.steering(self._weight, self._advice, exposed)
        route, weight = guided.route(crew), self._weight * exposed
        effort *= TUNING.first_effort
        tour = self._searcher.collected(route, weight, effort, deadline, crew)
        added = evenly_spaced(self._annealer.joined(route) if tour is None else tour, crew)
        return routes + self._anneal(added, weight, effort, deadline, guided.favourites)

    def annealed(
        self, routes: Routes, effort: float, deadline: Deadline, repeats: int = 1
    ) -> Routes:
        """The plan after annealing all its routes together."""
        favourites = self._searcher.steering(self._weight, self._advice).favourites
        return self._anneal(routes, self._weight, effort, deadline, favourites, repeats)

    def moved(self, routes: Routes, effort: float, deadline: Deadline) -> Routes:
        """The plan with one patroller sent elsewhere, and then annealed."""
        circuits = circuits_of(routes)
        route, crew = circuits.pop(self._rng.integers(len(circuits)))
        kept = routes_of(circuits) + evenly_spaced(route, crew - 1)
        return self.annealed(self.with_more(kept, 1, effort, deadline), effort, deadline)

    def restarts(self, best: Callable[[], Routes], deadline: Deadline) -> Iterator[Routes]:
        """Until the deadline, fresh plans and changes to the best so far."""
        effort = 1.0
        while not deadline.passed:
            yield self.fresh(len(best()), effort, deadline)
            repeats = 1 + (self._rng.random() < TUNING.doubling)
            yield self.annealed(best(), effort, deadline, repeats)
            yield self.moved(best(), effort, deadline)
            effort *= TUNING.effort_growth

    def _exposed(self, routes: Routes) -> Array:
        model = self._searcher.model
        return plan_success(model, routes) if routes else np.ones(model.n)

    def _anneal(
        self,
        routes: Routes,
        weight: Array,
        effort: float,
        deadline: Deadline,
        favourites: Array,
        repeats: int = 1,
    ) -> Routes:
        edits = self._searcher.edits(effort * len(routes) * repeats)
        temperature = self._searcher.temperature()
        return self._annealer.improve_team(
            routes, weight, edits, temperature, deadline, favourites, repeats
        )
