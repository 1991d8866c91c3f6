"""The problem against random attackers: a route for each patroller, of least cost rate."""

from __future__ import annotations

import math

from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.certificate import COST_ROUNDING, cycle_floor
from patrol_baselines.exact.lp import solve_flow
from patrol_baselines.exact.optimum import ExactPatroller
from patrol_baselines.exact.states import StateGraph
from patrol_baselines.heuristics.indices import LR_ADP, whittle_penalty
from patrol_baselines.heuristics.lookahead import default_depth, look_ahead
from patrol_baselines.problem import Problem
from patrol_baselines.request import Request
from patrol_baselines.search.rounds import Searcher
from patrol_baselines.search.teams import TeamSearch
from patrol_gym.compiled import Array

_QUICK_WIDTH = 64
_RELAXER_SHARE, _BEAM_SHARE, _HEURISTIC_SHARE = 0.5, 0.1, 0.3
"""Of the time left, the most for each step that comes before the long search."""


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
        if not self.searcher.beams_pay or self.request.patrollers > 1:
            return
        self.widen(_QUICK_WIDTH, deadline.share(_BEAM_SHARE))
        if not deadline.passed:
            indices = (whittle_penalty,) if self.scenario.perfect else LR_ADP
            own = deadline.share(_HEURISTIC_SHARE)
            found = look_ahead(self.scenario, indices, default_depth(self.scenario, own), own)
            if found.best is not None:
                self.request.offer(found.best.route)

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

    def widen(self, most: float, deadline: Deadline) -> None:
        """Enter the routes of ever wider beams, up to a width of `most`."""
        for route in self.searcher.widening(most, deadline):
            self.request.offer(route)


def run_search(request: Request) -> None:
    """The method `search`: to a fixed width, or with a time limit until then."""
    problem, timed = RouteProblem(request), request.race.time_limit is not None
    problem.prepare(request.deadline.share(_RELAXER_SHARE))
    problem.widen(math.inf if timed else problem.searcher.fixed_width, request.deadline)
