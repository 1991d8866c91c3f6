"""The problem against the strategic attacker, by column generation.

Solve the matrix game on the plans so far, add a response to the attacker's mix, and repeat.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.lp import MAX_LP_ENTRIES, solve_flow
from patrol_baselines.exact.optimum import ExactPatroller
from patrol_baselines.exact.states import StateGraph
from patrol_baselines.game.covering import Coverer
from patrol_baselines.game.master import Master
from patrol_baselines.game.pool import Pool
from patrol_baselines.game.published import Gatherer, fictitious, iterative
from patrol_baselines.game.responses import respond
from patrol_baselines.heuristics.tour import tour
from patrol_baselines.problem import Problem
from patrol_baselines.request import Request
from patrol_baselines.results import TooLargeError
from patrol_gym.compiled import Array

_TOUR_SHARE, _HEURISTIC_SHARE, _SEARCH_SHARE = 0.2, 0.4, 0.15
"""Of the time left, the most for each part of the warm-up."""
_GATHERING_SHARE = 0.9
"""Of a heuristic's time limit. The rest is for its matrix game."""


class GameProblem(Problem):
    """The race's answers are mixes."""

    minimax, exact_effort = True, 15.0

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.master = Master(self.scenario, self.race, request.patrollers)
        self.pool, self._coverer = self.master.pool, Coverer(self.master)

    @property
    def stakes(self) -> Array:
        return self.scenario.costs

    def relax(self) -> tuple[float, float]:
        even = self.stakes * self.master.even_attacker
        return self.relaxer.minimax(self.stakes), self.relaxer.relax(even).price

    def stand_still(self) -> None:
        self.pool.add(*self.posts)
        self.master.solve()

    def solve_exactly(self, graph: StateGraph, deadline: Deadline) -> None:
        """With best responses, each of which also bounds the value, until the two meet."""
        patroller = ExactPatroller(self.model, graph)
        if not self.pool:
            self.stand_still()
        while True:
            mix = self.master.solve(deadline)
            self.master.make_room(thin=False)
            proof = patroller.best_response(self.stakes * mix.attacker, deadline)
            before = len(self.pool)
            self.race.prove(proof.bound, "exact", mix.attacker)
            self.pool.add(*proof.routes)
            if self.race.won or deadline.passed or len(self.pool) == before:
                return

    def solve_lp(self, graph: StateGraph, deadline: Deadline) -> None:
        """The proof is that the best response to the LP's attacker does no better."""
        if len(self.master.targets) * len(graph.head) > MAX_LP_ENTRIES:
            raise TooLargeError(
                f"this scenario is too large for lp: its {len(self.master.targets):,} targets "
                f"times {len(graph.head):,} arcs are over the limit of {MAX_LP_ENTRIES:,}; "
                "use exact"
            )
        nodes, targets = np.arange(self.model.n), self.master.targets.tolist() or [0]
        rows = [graph.costs(self.model, self.stakes * (nodes == node)) for node in targets]
        flow = solve_flow(graph, np.array(rows), deadline)
        if flow is None or not (flow.cycles and flow.row_weights.any()):
            return
        for cycle in flow.cycles:
            self.pool.add(*graph.routes(self.model, cycle))
        self.master.solve(deadline)
        attacker = np.zeros(self.model.n)
        attacker[targets] = flow.row_weights / flow.row_weights.sum()
        proof = ExactPatroller(self.model, graph).best_response(self.stakes * attacker, deadline)
        self.race.prove(proof.bound, "lp", attacker)

    def warm_up(self, deadline: Deadline) -> None:
        plain = tour(self.scenario, deadline.share(_TOUR_SHARE))[0]
        self.master.add_shared(plain)
        self.master.solve(deadline)
        if not self.searcher.beams_pay:
            self._coverer.add_tours(self.searcher, plain, deadline.share(_HEURISTIC_SHARE))
            return
        if self.scenario.perfect and self.request.patrollers == 1 and not deadline.passed:
            fictitious(self.pool, None, None, deadline.share(_HEURISTIC_SHARE))
            self.master.solve(deadline)
        self.improve(deadline.share(_SEARCH_SHARE))

    def improve(self, deadline: Deadline) -> None:
        if self.searcher.beams_pay:
            respond(self.master, self.searcher, deadline)
        else:
            self._coverer.lead(self.searcher, deadline)

    def assist(self, deadline: Deadline) -> None:
        if not self.searcher.beams_pay:
            self._coverer.assist(self.new_searcher([self.request.seed, 1]), deadline)


def run_fictitious(request: Request) -> None:
    """The method `fictitious`."""
    _gather(request, lambda pool, until: fictitious(pool, request.depth, request.rounds, until))


def run_iterative(request: Request) -> None:
    """The method `iterative`."""
    _gather(request, lambda pool, until: iterative(pool, request.depth, until))


def _gather(request: Request, heuristic: Callable[[Pool, Deadline], Gatherer]) -> None:
    problem = GameProblem(request)
    try:
        found = heuristic(problem.pool, request.deadline.share(_GATHERING_SHARE))
        request.race.report(depth=found.reached, cut_short=found.note())
    finally:  # after an interrupt too, the patterns so far make a mix
        if problem.pool and not problem.master.solve(request.deadline).solved:
            note = "The matrix game was not solved, so this is the best single pattern."
            request.race.report(cut_short=note)
