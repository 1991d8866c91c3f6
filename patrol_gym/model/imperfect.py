"""Imperfect detection. The state is the history: the last B visits, newest first, n for "none".
A team's has an entry for each patroller in each period.

An attack meets inspections that each succeed with chance α. So a node's age, the periods since
its last successful inspection, is random: it is that of the i-th newest visit with chance
α(1−α)^(i−1). Every quantity of the model is its perfect-detection value, averaged over that age.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from patrol_gym.compiled import Array, inlined
from patrol_gym.model.hours import Moment, at_age


@inlined
def begin(history: Array, start: int, none: int) -> None:
    """At `start`, with no earlier visits."""
    for k in range(len(history)):
        history[k] = none
    history[0] = start


@inlined
def elapse(history: Any, patrollers: int) -> None:
    """Let one period pass. The newest entries mean nothing until `visit` sets them."""
    for back in range(len(history) - patrollers):
        k = np.uint64(len(history) - patrollers - 1 - back)
        history[k + np.uint64(patrollers)] = history[k]


@inlined
def visit(history: Array, node: int, patroller: int) -> None:
    """Record the new period's visit."""
    history[patroller] = node


@inlined
def blend(detection: float, found: Any, missed: Any) -> Any:
    """The mean of a quantity over the two outcomes of one inspection; numbers or arrays."""
    return detection * found + (1.0 - detection) * missed


@inlined
def expect(
    history: Array,
    table: Array,
    detection: Array,
    out: Array,
    patrollers: int,
    moment: Moment | None,
) -> None:
    """out[j] = the mean of table[j, age of j], folding in the visits from oldest to newest."""
    n, never = table.shape[0], table.shape[1] - 1
    for j in range(n):
        out[j] = at_age(table[j], never, j, moment)
    for k in range(len(history) - 1, -1, -1):
        node = np.uint32(history[k])
        if node < n:
            found = at_age(table[node], k // patrollers + 1, node, moment)
            out[node] = blend(detection[node], found, out[node])


def own_states(
    row: Array, horizon: int, detection: float, patrollers: int
) -> tuple[Array, Array, Array]:
    """One node's own states, its last horizon−1 periods as digits: the next if it is passed over,
    what one more inspection in the newest period makes of it, and the mean of `row` at each.
    A digit counts the patrollers who were elsewhere, the newest lowest, so the last is the state
    with no recent visit."""
    means, base = row[horizon : horizon + 1], patrollers + 1
    for age in range(horizon - 1, 0, -1):
        by_digit = [means]
        for _ in range(patrollers):
            by_digit.append(blend(detection, row[age], by_digit[-1]))
        means = np.stack(by_digit[::-1], axis=1).ravel()
    states = np.arange(len(means))
    passed, inspected = (states * base + patrollers) % len(means), states - (states % base > 0)
    return passed.astype(np.int32), inspected.astype(np.int32), means
