"""Imperfect detection. The state is the history: the last B visits, newest first, n for "none".

An attack meets inspections that each succeed with chance α. So a node's age, the periods since
its last successful inspection, is random: it is that of the i-th newest visit with chance
α(1−α)^(i−1). Every quantity of the model is its perfect-detection value, averaged over that age.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from patrol_gym.compiled import Array, inlined


@inlined
def begin(history: Array, start: int, none: int) -> None:
    """At `start`, with no earlier visits."""
    for k in range(len(history)):
        history[k] = none
    history[0] = start


@inlined
def elapse(history: Any) -> None:
    """Let one period pass. The newest entry means nothing until `visit` sets it."""
    for back in range(len(history) - 1):
        k = np.uint64(len(history) - 2 - back)
        history[k + np.uint64(1)] = history[k]


@inlined
def visit(history: Array, node: int) -> None:
    """Record the new period's visit."""
    history[0] = node


@inlined
def blend(detection: float, found: Any, missed: Any) -> Any:
    """The mean of a quantity over the two outcomes of one inspection; numbers or arrays."""
    return detection * found + (1.0 - detection) * missed


@inlined
def expect(history: Array, table: Array, detection: Array, out: Array) -> None:
    """out[j] = the mean of table[j, age of j], folding in the visits from oldest to newest."""
    n, never = table.shape[0], table.shape[1] - 1
    for j in range(n):
        out[j] = table[j, never]
    for k in range(len(history) - 1, -1, -1):
        node = np.uint32(history[k])
        if node < n:
            out[node] = blend(detection[node], table[node, k + 1], out[node])


def own_states(row: Array, horizon: int, detection: float) -> tuple[Array, Array, Array]:
    """One node's own states, its last horizon−1 visits as bits: the next if it is passed over,
    if it is visited, and the mean of `row` at each. A visit is a 0 bit, the newest lowest, so
    the last is the state with no recent visit."""
    means = row[horizon : horizon + 1]
    for age in range(horizon - 1, 0, -1):
        means = np.stack([blend(detection, row[age], means), means], axis=1).ravel()
    shifted = np.arange(len(means), dtype=np.int32) << 1
    return (shifted | 1) % len(means), shifted % len(means), means
