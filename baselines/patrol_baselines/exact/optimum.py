"""The optimal plan on a graph of states, with its proof."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.certificate import COST_ROUNDING, cycle_floor, deduct_floor
from patrol_baselines.exact.howard import Howard
from patrol_baselines.exact.lap import cheapest_lap
from patrol_baselines.exact.lp import MAX_LP_STATES
from patrol_baselines.exact.states import StateGraph, enumerate_states, state_limit
from patrol_baselines.results import PROOF_TOLERANCE, TooLargeError
from patrol_baselines.terms import Terms
from patrol_gym.compiled import Array
from patrol_gym.evaluation import plan_cost
from patrol_gym.model import Model
from patrol_gym.plan import Routes

_TIGHT = PROOF_TOLERANCE / 100
"""The gap to refine to. It leaves room for the rounding of a game that is built on these proofs."""
_REFINEMENTS = 60
"""Each gains several digits, and rates and costs can span hundreds."""


class Proof(NamedTuple):
    """A plan, its cost from the evaluator, and a bound that was checked apart from its solver.

    Both include a penalty for late visits, which makes any late plan dearer than no patrol.
    """

    routes: Routes
    cost: float
    bound: float


def state_graph(
    model: Model,
    matters: Array,
    method: str,
    deadline: Deadline,
    patrollers: int = 1,
    terms: Terms | None = None,
) -> StateGraph:
    """The states for `exact` or `lp`, or a refusal that says what to use instead."""
    limit = min(MAX_LP_STATES, state_limit(model)) if method == "lp" else state_limit(model)
    try:
        return enumerate_states(model, matters, limit, deadline, patrollers, terms)
    except TooLargeError as error:
        instead = "exact, which takes far more, or auto" if method == "lp" else "auto"
        team, answer = (f"{patrollers} patrollers, ", "plan") if patrollers > 1 else ("", "route")
        team += f"a cycle of {terms.cycle:,} periods, " if terms and terms.cycle > 1 else ""
        raise TooLargeError(
            f"this scenario is too large for {method}: with {team}{model.n} nodes and attacks of "
            f"up to {model.horizon} periods it is {error}; use {instead}, which gives a {answer} "
            "and a proven bound at any size"
        ) from None


class ExactPatroller:
    """Finds optimal plans on one graph of states, for any weights c·λ."""

    def __init__(self, model: Model, graph: StateGraph, terms: Terms | None = None) -> None:
        self._model, self._graph, self._terms = model, graph, terms
        self._howard = Howard(graph.first, graph.head)

    def best_response(self, weight: Array, deadline: Deadline) -> Proof:
        """The optimal plan and a bound that meets its cost, unless the deadline comes first.

        Where costs span many orders of magnitude, rounding in the large ones can hide a better
        plan, or spoil the proof. So the problem is refined: what is proven is deducted, costs
        too large to matter are capped, and the small remainder is solved. Both steps only lower
        costs, so the floors of all rounds add up to a bound.
        """
        terms, (cycle, proof) = self._terms, self._best_cycle(weight, deadline)
        if terms is None or terms.roster is None or len(cycle) == terms.cycle:
            return proof
        cycle, floor = cheapest_lap(self._graph, self._costs(weight), deadline)
        routes, cost = self._scored(weight, cycle) if len(cycle) else ((), math.inf)
        return Proof(routes, cost, max(proof.bound, floor * (1 - COST_ROUNDING)))

    def _best_cycle(self, weight: Array, deadline: Deadline) -> tuple[Array, Proof]:
        graph, remainder, proven = self._graph, self._costs(weight), 0.0
        best: Routes = ()
        least, states = math.inf, np.zeros(0)
        for _ in range(_REFINEMENTS):
            self._howard.solve(remainder, deadline)
            routes, cost = self._scored(weight, cycle := self._howard.cycle())
            if cost < least:
                best, least, states = routes, cost, cycle
            potentials = self._howard.potentials
            floor = max(0.0, cycle_floor(graph.first, graph.head, remainder, potentials))
            proven += floor
            if least <= proven * (1 + _TIGHT) or deadline.passed:
                break
            if floor > 0:
                deduct_floor(graph.first, graph.head, remainder, potentials, floor)
            # No cycle is longer than there are states, so none that is better has a dearer arc.
            np.minimum(remainder, 2 * len(graph.keys) * (least - proven), out=remainder)
            self._howard = Howard(graph.first, graph.head)
        return states, Proof(best, least, proven * (1 - COST_ROUNDING))

    def _costs(self, weight: Array) -> Array:
        costs = self._graph.costs(self._model, weight)
        if self._terms is not None and self._terms.limited:
            costs += self._penalty(weight) * self._graph.overdue(self._terms)[self._graph.head]
        return costs

    def _scored(self, weight: Array, cycle: Array) -> tuple[Routes, float]:
        model, terms = self._model._replace(weight=weight), self._terms
        routes = self._graph.routes(model, cycle)
        if terms is None:
            return routes, plan_cost(model, routes)
        penalty = self._penalty(weight) * terms.overdue(routes)
        return routes, plan_cost(model, routes, terms.hours) + penalty

    def _penalty(self, weight: Array) -> float:
        """For one place and period. No cycle is longer than there are states."""
        return 2.0 * len(self._graph.keys) * (weight.sum() or 1.0)
