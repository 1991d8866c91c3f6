"""The papers' linear program: a variable for the long-run rate of each state and action."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.states import StateGraph
from patrol_baselines.highs import solve_lp
from patrol_gym.compiled import Array

MAX_LP_STATES = 30_000
MAX_LP_ENTRIES = 10_000_000
"""Arcs times rows of costs. HiGHS needs about 100 bytes for each."""
_LEAST_FLOW = 1e-9
"""Less than this on an arc is the solver's rounding."""


class StateFlow(NamedTuple):
    """What HiGHS reports, none of it checked yet."""

    cycles: list[Array]
    """The cycles of states that make up the flow."""
    potentials: Array
    row_weights: Array


def solve_flow(graph: StateGraph, costs: Array, deadline: Deadline) -> StateFlow | None:
    """The balanced flow of total 1 that minimises the largest row of `costs` · flow.

    `costs` has shape (rows, arcs). Returns None if HiGHS fails, and raises `TimeoutError` at the
    deadline.
    """
    from scipy import sparse

    states, arcs = len(graph.keys), len(graph.head)
    tails, columns = np.repeat(np.arange(states), np.diff(graph.first)), np.arange(arcs)
    rows = np.concatenate([tails, graph.head, np.full(arcs, states)])
    entries = np.repeat([1.0, -1.0, 1.0], arcs)
    minimax = len(costs) > 1
    shape = (states + 1, arcs + minimax)
    unit = costs.max() or 1.0
    problem: dict[str, Any] = {
        "c": np.append(np.zeros(arcs), 1.0) if minimax else costs[0] / unit,
        "A_eq": sparse.csc_array((entries, (rows, np.tile(columns, 3))), shape=shape),
        "b_eq": np.append(np.zeros(states), 1.0),
    }
    if minimax:
        problem["A_ub"] = sparse.csc_array(np.column_stack([costs / unit, -np.ones(len(costs))]))
        problem["b_ub"] = np.zeros(len(costs))
    result = solve_lp(problem, deadline)
    if result is None:
        return None
    weights = np.maximum(-result.ineqlin.marginals, 0.0) if minimax else np.ones(1)
    return StateFlow(_cycles(graph, result.x[:arcs]), result.eqlin.marginals[:-1] * unit, weights)


def _cycles(graph: StateGraph, flow: Array) -> list[Array]:
    """The cycles of states that make up a balanced flow."""
    flow, cycles = flow.copy(), []
    while flow[arc := int(flow.argmax())] > _LEAST_FLOW:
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
        cycles.append(graph.head[cycle])
    return cycles
