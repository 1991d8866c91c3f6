"""The problem against random attackers: a route for each patroller, of least cost rate."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from patrol_baselines.deadline import GRACE_SECONDS, Deadline
from patrol_baselines.exact.certificate import COST_ROUNDING, cycle_floor
from patrol_baselines.exact.lp import solve_flow
from patrol_baselines.exact.optimum import ExactPatroller
from patrol_baselines.exact.states import StateGraph
from patrol_baselines.heuristics import rules
from patrol_baselines.heuristics.indices import LR_ADP, team_penalty, whittle_penalty
from patrol_baselines.heuristics.lookahead import default_depth, look_ahead
from patrol_baselines.heuristics.policy import IndexHeuristic
from patrol_baselines.heuristics.reactive import run_rule
from patrol_baselines.heuristics.strategies import run_cyclic, run_partition
from patrol_baselines.heuristics.tour import tour
from patrol_baselines.problem import Problem
from patrol_baselines.race import Race
from patrol_baselines.request import Request
from patrol_baselines.routes import evenly_spaced
from patrol_baselines.search.rounds import Searcher
from patrol_baselines.search.teams import TeamSearch
from patrol_gym import PatrolError
from patrol_gym.compiled import Array
from patrol_gym.evaluation import route_cost
from patrol_gym.plan import Routes

_QUICK_WIDTH = 64
_RELAXER_SHARE, _BEAM_SHARE, _HEURISTIC_SHARE = 0.5, 0.1, 0.3
"""Of the time left, the most for each step that comes before the long search."""
_TOUR_SHARE, _LADDER_SHARE, _SEARCH_LADDER_SHARE = 0.05, 0.1, 0.5
"""The same for a team. The last is in the method `search`."""
_BASELINES_SHARE, _ONE_BASELINE_SHARE = 0.25, 0.4
_LADDER_EFFORT = 0.2
_BASELINES: tuple[Callable[[Request], None], ...] = (
    run_cyclic,
    IndexHeuristic("team-iph", (team_penalty,), None).run,
    run_partition,
    *(partial(run_rule, rule) for rule in (rules.SEBS, rules.GBS, rules.HCR, rules.CR)),
)
"""`auto` enters their plans for a team, the likeliest to win first."""


class RouteProblem(Problem):
    """The race's answers are tuples of routes."""

    minimax, exact_effort = False, 1.0

    @property
    def stakes(self) -> Array:
        return self.model.weight

    def relax(self) -> tuple[float, float]:
        relaxation = self.relaxer.relax(self.stakes)
        return relaxation.bound, relaxation.price

    def stand_still(self) -> None:
        self.request.offer(*self.posts)
        if self.request.start:
            self._offer_some(self.request.start)

    def solve_exactly(self, graph: StateGraph, deadline: Deadline) -> None:
        proof = ExactPatroller(self.model, graph).best_response(self.stakes, deadline)
        self.race.offer(proof.routes, proof.cost)
        self.race.prove(proof.bound, "exact")

    def solve_lp(self, graph: StateGraph, deadline: Deadline) -> None:
        cost = graph.costs(self.model, self.stakes)
        if (flow := solve_flow(graph, cost[None], deadline)) is not None:
            for cycle in flow.cycles:
                self.request.offer(*graph.routes(self.model, cycle))
            floor = cycle_floor(graph.first, graph.head, cost, flow.potentials)
            self.race.prove(max(0.0, floor) * (1 - COST_ROUNDING), "lp")

    def warm_up(self, deadline: Deadline) -> None:
        if self.request.patrollers > 1:
            self._warm_up_team(deadline)
            return
        if not self.searcher.beams_pay:
            return
        self.widen(_QUICK_WIDTH, deadline.share(_BEAM_SHARE))
        if not deadline.passed:
            indices = (whittle_penalty,) if self.scenario.perfect else LR_ADP
            own = deadline.share(_HEURISTIC_SHARE)
            found = look_ahead(self.scenario, indices, default_depth(self.scenario, own), own)
            if found.best is not None:
                self.request.offer(found.best.route)

    def _warm_up_team(self, deadline: Deadline) -> None:
        """Everyone on one tour; the ladder, from the user's start if any; and the baselines."""
        plain = tour(self.scenario, deadline.share(_TOUR_SHARE))[0]
        self.request.offer(*evenly_spaced(plain, self.request.patrollers))
        self.climb(self.request.start, _LADDER_EFFORT, deadline.share(_LADDER_SHARE))
        deadline = deadline.share(_BASELINES_SHARE)
        for run in _BASELINES:
            if deadline.left < GRACE_SECONDS:  # which it would take anyway
                break
            race: Race[Routes] = Race(deadline.share(_ONE_BASELINE_SHARE))
            with suppress(PatrolError):  # it has no plan for this map
                run(replace(self.request, race=race))
                self.race.offer(race.best, race.cost)

    def climb(self, routes: Routes, effort: float, deadline: Deadline) -> None:
        """Enter the plan that grows from these routes, a patroller at a time."""
        teams = TeamSearch(self.searcher, self.stakes, self.advice)
        for rung in teams.ladder(routes, self.request.patrollers, effort, deadline):
            self._offer_some(rung)

    def _offer_some(self, routes: Routes) -> None:
        """The other patrollers stand at their posts, which cannot make it worse."""
        self.request.offer(*routes, *self.posts[: self.request.patrollers - len(routes)])

    def improve(self, deadline: Deadline) -> None:
        self._search(self.searcher, deadline)

    def assist(self, deadline: Deadline) -> None:
        self._search(self.new_searcher([self.request.seed, 1]), deadline)

    def _search(self, searcher: Searcher, deadline: Deadline) -> None:
        if self.request.patrollers == 1:
            for route in searcher.restarts(lambda: self.race.best[0], self.advice, deadline):
                self.request.offer(route)
            return
        teams = TeamSearch(searcher, self.stakes, self.advice)
        for routes in teams.restarts(lambda: self.race.best, deadline):
            self.request.offer(*routes)

    def widen(self, most: float, deadline: Deadline) -> Array:
        """Enter the routes of ever wider beams, up to a width of `most`. Returns the best."""
        routes = []
        for route in self.searcher.widening(most, deadline):
            self._offer_some((route,))
            routes.append(route)
        return min(routes, key=partial(route_cost, self.model))


def run_search(request: Request) -> None:
    """The method `search`: a fixed amount of work, or with a time limit until then.

    A team's plan grows from the beam's route, through the plans of every smaller team.
    """
    problem, timed = RouteProblem(request), request.race.time_limit is not None
    deadline = request.deadline
    if request.start:
        problem.stand_still()
    problem.prepare(deadline.share(_RELAXER_SHARE))
    if request.patrollers == 1:
        problem.widen(math.inf if timed else problem.searcher.fixed_width, deadline)
        return
    first, width = request.start[: request.patrollers - 1], problem.searcher.fixed_width
    first = first or (problem.widen(width, deadline.share(_HEURISTIC_SHARE)),)
    problem.climb(first, 1.0, deadline.share(_SEARCH_LADDER_SHARE))
    if timed and request.race.cost > 0:
        problem.improve(deadline)
