"""The one door to the detection models: all other code moves and reads a state through here.

A state is a row of int32, and is also the environment's observation. A table has shape
(n, B+2), and `table[j, k]` is some quantity of node j when its age is k; column B+1 stands
for "no visit that still matters". A new detection model is a module beside `perfect` and
`imperfect`, and a branch in each function below.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.model import imperfect, perfect
from patrol_gym.model.hours import Moment

PERFECT, IMPERFECT = 0, 1


def state_size(kind: int, n: int, horizon: int, patrollers: int = 1) -> int:
    """The length of a state."""
    return n if kind == PERFECT else horizon * patrollers


@lean_kernel
def begin(kind: int, state: Array, start: int, n: int, horizon: int) -> None:
    """Put the patroller at `start`, with no earlier visits."""
    if kind == PERFECT:
        perfect.begin(state, start, horizon + 1)
    else:
        imperfect.begin(state, start, n)


@lean_kernel
def advance(kind: int, state: Array, node: int, horizon: int) -> None:
    """Let one period pass, and visit `node`."""
    elapse(kind, state, horizon)
    visit(kind, state, node)


@inlined
def elapse(kind: int, states: Any, horizon: int, patrollers: int = 1) -> None:
    """The first half of `advance`. It takes one state, or many laid end to end."""
    if kind == PERFECT:
        perfect.elapse(states, horizon + 1)
    else:
        imperfect.elapse(states, patrollers)


@inlined
def visit(kind: int, state: Array, node: int, patroller: int = 0) -> None:
    """The second half of `advance`. Each of a team does this, or else `abstain`."""
    if kind == PERFECT:
        perfect.visit(state, node)
    else:
        imperfect.visit(state, node, patroller)


@inlined
def abstain(kind: int, state: Array, n: int, patroller: int) -> None:
    """Record that a patroller inspects nothing in the new period."""
    if kind != PERFECT:
        imperfect.visit(state, n, patroller)


@lean_kernel
def position(kind: int, state: Array) -> int:
    """The patroller's node."""
    return perfect.position(state) if kind == PERFECT else state[0]


@lean_kernel
def expect(kind: int, state: Array, table: Array, detection: Array, out: Array) -> None:
    """out[j] = the mean of table[j, age of j]. With the model's `loss`, that is a period's loss."""
    expect_team(kind, state, table, detection, out, 1)


@inlined
def expect_team(
    kind: int,
    state: Array,
    table: Array,
    detection: Array,
    out: Array,
    patrollers: int,
    moment: Moment | None = None,
) -> None:
    """`expect`, for the visits of so many patrollers, and at the rates up to a `moment`."""
    if kind == PERFECT:
        perfect.expect(state, table, out, moment)
    else:
        imperfect.expect(state, table, detection, out, patrollers, moment)


@inlined
def pays_before_moving(kind: int) -> bool:
    """Whether a step's cost is that of the state before the move (2013) or after it (2014)."""
    return kind == PERFECT


@inlined
def copy_state(source: Array, target: Array) -> None:
    """target[:] = source, without the overlap checks of a slice assignment."""
    for k in range(len(source)):
        target[k] = source[k]


def are_states(kind: int, states: Array, n: int, horizon: int) -> bool:
    """Whether every row is in range and says where the patroller is."""
    if states.shape[1] != state_size(kind, n, horizon):
        return False
    if kind == PERFECT:
        in_range = ((states >= 1) & (states <= horizon + 1)).all()
        return bool(in_range and ((states == 1).sum(axis=1) == 1).all())
    return bool(((states >= 0) & (states <= n)).all() and (states[:, 0] < n).all())


def are_team_states(kind: int, states: Array, positions: Array, n: int, horizon: int) -> bool:
    """Whether every row is in range, and its newest visits are to that row of `positions`."""
    patrollers = positions.shape[1]
    if states.shape != (len(positions), state_size(kind, n, horizon, patrollers)):
        return False
    if positions.min() < 0 or positions.max() >= n:
        return False
    if kind == PERFECT:
        newest = np.take_along_axis(states, positions, axis=1) == 1
        return bool(states.min() >= 1 and states.max() <= horizon + 1 and newest.all())
    newest = states[:, :patrollers] == positions
    return bool(states.min() >= 0 and states.max() <= n and newest.all())


def visits_in(kind: int, state: Array, horizon: int) -> tuple[Array, Array, Array]:
    """The nodes that a state shows to be visited, the periods since, and by which patroller as
    far as it shows that. A history's oldest come first, and its empty entries have node n."""
    if kind == PERFECT:
        nodes = np.flatnonzero(state <= horizon)
        return nodes, state[nodes] - 1, np.zeros_like(nodes)
    ago, patrollers = np.divmod(np.arange(len(state)), len(state) // horizon)
    order = np.lexsort((patrollers, -ago))
    return state[order], ago[order], patrollers[order]
