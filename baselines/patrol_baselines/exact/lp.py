"""The papers' linear program: a variable for the long-run rate of each state and action."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.states import StateGraph
from patrol_gym.compiled import Array

MAX_LP_STATES = 30_000
TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def solve_flow(graph: StateGraph, costs: Array, deadline: Deadline) -> tuple[Array, Array]:
    """The balanced flow of total 1 that minimises the largest row of `costs` · flow.

    `costs` has shape (rows, arcs). Also returns each row's dual weight. Raises `TimeoutError`
    at the deadline.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    states, arcs = len(graph.keys), len(graph.head)
    tails, columns = np.repeat(np.arange(states), np.diff(graph.first)), np.arange(arcs)
    rows = np.concatenate([tails, graph.head, np.full(arcs, states)])
    entries = np.repeat([1.0, -1.0, 1.0], arcs)
    minimax = len(costs) > 1
    shape = (states + 1, arcs + minimax)
    problem: dict[str, Any] = {
        "A_eq": sparse.csc_array((entries, (rows, np.tile(columns, 3))), shape=shape),
        "b_eq": np.append(np.zeros(states), 1.0),
    }
    costs = costs / (costs.max() or 1.0)
    objective = costs[0]
    if minimax:
        objective = np.append(np.zeros(arcs), 1.0)
        problem["A_ub"] = sparse.csc_array(np.column_stack([costs, -np.ones(len(costs))]))
        problem["b_ub"] = np.zeros(len(costs))
    limit = {"time_limit": deadline.left} if deadline.left < math.inf else {}
    result = linprog(objective, **problem, method="highs", options=TOLERANCES | limit)
    if result.status == 1:
        raise TimeoutError
    if result.status != 0:
        raise RuntimeError(f"HiGHS failed on the state-action LP: {result.message}")
    return result.x[:arcs], -result.ineqlin.marginals if minimax else np.ones(1)


def flow_routes(graph: StateGraph, flow: Array) -> list[Array]:
    """The routes of the cycles that make up a balanced flow."""
    flow, routes = flow.copy(), []
    while flow[arc := int(flow.argmax())] > 1e-9:
        state, seen, arcs = int(graph.head[arc]), dict[int, int](), list[int]()
        while state not in seen:
            seen[state] = len(arcs)
            arcs.append(
                graph.first[state] + int(flow[graph.first[state] : graph.first[state + 1]].argmax())
            )
            state = int(graph.head[arcs[-1]])
        cycle = np.array(arcs[seen[state] :])
        if flow[cycle].min() <= 0:  # rounding left this arc a flow that leads nowhere
            flow[arc] = 0.0
            continue
        flow[cycle] -= flow[cycle].min()
        routes.append(graph.positions(graph.head[cycle]))
    return routes
