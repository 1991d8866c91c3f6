"""A quick score for the many candidate routes that a search tries.

A route's cost is the total weight less what it catches per period. Counting the catch visit by
visit takes time in proportion to the route alone, where the evaluator also pays for every node.
"""

from __future__ import annotations

import numpy as np

from patrol_gym.compiled import Array, lean_kernel
from patrol_gym.model import Model


def lap_memory(model: Model, longest: int) -> tuple[Array, Array]:
    """Working memory for `catch_rate`, for routes of up to `longest` periods."""
    return np.zeros(model.n, dtype=np.int32), np.zeros(longest, dtype=np.int32)


@lean_kernel
def catch_rate(model: Model, route: Array, latest: Array, gaps: Array) -> float:
    """The worth of the attacks that a route catches per period."""
    length, total = len(route), 0.0
    for step in range(length):
        latest[np.uint32(route[step])] = step - length
    for step in range(length):
        node = np.uint32(route[step])
        gaps[step], latest[node] = step - latest[node], step
    for step in range(length):
        node = np.uint32(route[step])
        alpha, horizon = model.detection[node], model.horizons[node]
        age, earlier, chance, ongoing = np.int64(gaps[step]), step, 1.0, 0.0
        if alpha == 1:
            total += model.weight[node] * model.ongoing[node, np.uint32(min(age, horizon))]
            continue
        while age < horizon and chance > 1e-9:  # back through the visits that may have missed
            ongoing += chance * alpha * model.ongoing[node, np.uint32(age)]
            chance *= 1 - alpha
            earlier -= gaps[earlier]
            earlier += length * (earlier < 0)
            age += gaps[earlier]
        total += model.weight[node] * alpha * (ongoing + chance * model.ongoing[node, horizon])
    return total / length
