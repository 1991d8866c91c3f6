"""The best plan of exactly one cycle, as shifts need.

Where attacks outlast the time off duty, one day's state leads into the next, and the best cycle of
states may take several days. So each state of one time is tried in turn as the start and the end.
The costs are only added, so the least sum is a proof as it stands.
"""

from __future__ import annotations

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.states import StateGraph
from patrol_gym.compiled import Array, lean_kernel

_ROUNDING = 2.0**-52


def cheapest_lap(graph: StateGraph, cost: Array, deadline: Deadline) -> tuple[Array, float]:
    """The states of the cheapest closed walk that passes each time once, and a floor under the mean
    cost of all such walks. At the deadline it gives the best so far, or none, and a floor of 0."""
    times = graph.times.astype(np.int64)
    widths = np.bincount(times)
    order = np.argsort((times - widths.argmin()) % len(widths), kind="stable").astype(np.int32)
    width, least, best = int(widths.min()), np.inf, list[int]()
    so_far, parent = np.empty(len(order)), np.empty(len(order), dtype=np.int32)
    for start in order[:width].tolist():
        if deadline.passed:
            return np.array(best), 0.0
        _spread(graph.first, graph.head, cost, order[width:], start, least, so_far, parent)
        if so_far[start] < least:
            least, best = so_far[start], [start]
            while len(best) < len(widths):
                best.append(int(parent[best[-1]]))
            best.reverse()
    return np.array(best), least / len(widths) * (1 - _ROUNDING * (len(widths) + 1))


@lean_kernel
def _spread(
    first: Array,
    head: Array,
    cost: Array,
    later: Array,
    start: int,
    cutoff: float,
    so_far: Array,
    parent: Array,
) -> None:
    """The cheapest ways from `start` through the `later` states, which are in order of time."""
    so_far[:] = np.inf
    for rank in range(-1, len(later)):
        state = start if rank < 0 else later[rank]
        reached = 0.0 if rank < 0 else so_far[state]
        if reached < cutoff:
            for arc in range(first[state], first[state + 1]):
                if reached + cost[arc] < so_far[head[arc]]:
                    so_far[head[arc]], parent[head[arc]] = reached + cost[arc], state
