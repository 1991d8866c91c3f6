"""Perfect detection. The state is each node's age: the periods since its last visit, up to B+1."""

from __future__ import annotations

from typing import Any

import numpy as np

from patrol_gym.compiled import Array, inlined
from patrol_gym.model.hours import Moment, at_age


@inlined
def begin(ages: Array, start: int, cap: int) -> None:
    """At `start`, with no earlier visits."""
    for j in range(len(ages)):
        ages[j] = cap
    ages[start] = 1


@inlined
def elapse(ages: Any, cap: int) -> None:
    """Let one period pass."""
    for j in range(len(ages)):
        ages[j] = min(ages[j] + 1, cap)


@inlined
def visit(ages: Array, node: int) -> None:
    """Record the new period's visit."""
    ages[node] = 1


@inlined
def position(ages: Array) -> int:
    """The patroller's node."""
    for j in range(len(ages)):
        if ages[j] == 1:
            return j
    return 0


@inlined
def expect(ages: Array, table: Array, out: Array, moment: Moment | None) -> None:
    """out[j] = table[j, age of j]."""
    for j in range(len(ages)):
        out[j] = at_age(table[j], ages[j], j, moment)


def own_states(row: Array, horizon: int) -> tuple[Array, Array, Array]:
    """One node's own states, ages 1…horizon: the next if it is passed over, what an inspection
    makes of it, and `row` at each. The last is the state with no recent visit."""
    passed = np.arange(1, horizon + 1, dtype=np.int32)
    passed[-1] = horizon - 1
    return passed, np.zeros(horizon, dtype=np.int32), row[1 : horizon + 1]
