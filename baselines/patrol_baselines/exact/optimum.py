"""`exact` and `lp` against random attackers."""

from __future__ import annotations

from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.howard import Howard
from patrol_baselines.exact.lp import MAX_LP_STATES, flow_routes, solve_flow
from patrol_baselines.exact.states import StateGraph, enumerate_states, state_limit
from patrol_baselines.results import TooLargeError
from patrol_gym.compiled import Array
from patrol_gym.evaluation import route_cost
from patrol_gym.model import Model


def state_graph(model: Model, matters: Array, method: str, deadline: Deadline) -> StateGraph:
    """The states for `exact` or `lp`, or a refusal that says what to use instead."""
    limit = min(MAX_LP_STATES, state_limit(model)) if method == "lp" else state_limit(model)
    try:
        return enumerate_states(model, matters, limit, deadline)
    except TooLargeError as error:
        instead = "exact, which takes far more, or auto" if method == "lp" else "auto"
        raise TooLargeError(
            f"this scenario is too large for {method}: with {model.n} nodes and attacks of up to "
            f"{model.horizon} periods it is {error}; use {instead}, which gives a route and a "
            "proven bound at any size"
        ) from None


class ExactPatroller:
    """Finds optimal routes on one graph of states, for any weights c·λ."""

    def __init__(self, model: Model, graph: StateGraph) -> None:
        self._model, self._graph = model, graph
        self._howard = Howard(graph.first, graph.head)

    def reply(self, weight: Array, deadline: Deadline) -> tuple[Array, float]:
        """A route and a lower bound, which is the route's cost unless the deadline came first."""
        cost = self._graph.costs(self._model, weight)
        done = self._howard.solve(cost, deadline)
        route = self._graph.positions(self._howard.cycle())
        if done:
            return route, route_cost(self._model._replace(weight=weight), route)
        return route, max(0.0, self._howard.floor(cost))


def lp_route(model: Model, graph: StateGraph, deadline: Deadline) -> Array:
    """An optimal route, by the state-action LP."""
    flow, _ = solve_flow(graph, graph.costs(model, model.weight)[None], deadline)
    return min(flow_routes(graph, flow), key=lambda route: route_cost(model, route))
