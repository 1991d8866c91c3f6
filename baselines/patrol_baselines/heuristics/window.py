"""A look-ahead window: rank every walk of a given length by an index, and take its first move.

A team's patrollers choose in turn. Each ranks its walks by the indices that are left after the
inspections along the best walks of those before it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_baselines.heuristics.indices import Index
from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.model import Model, dynamics

TIE = 1e-11
"""Walks tie if their totals differ by less than this share of the indices at stake."""


class Stack(NamedTuple):
    """The walk being explored: a row for each of its states."""

    state: Array
    mean: Array  # each node's mean of the index's table
    slot: Array  # the one that `weight` is for
    weight: Array
    indices: Array
    reward: Array  # of the walk so far, with this state's penalty if there is one
    move: Array  # the next move to try
    last_move: Array
    by_first_move: Array  # the best total after each first move
    walks: Array  # [first move, level]: the first walk with that total
    chosen: Array  # [level, patroller]: the best walks of those who have chosen


def new_stack(model: Model, window: int, patrollers: int = 1) -> Stack:
    """Working memory for a window of this length."""
    size = dynamics.state_size(model.kind, model.n, model.horizon, patrollers)
    return Stack(
        state=np.zeros((window, size), dtype=np.int32),
        mean=np.full((window + 1, model.n), np.nan),
        slot=np.full(window, -1),
        weight=np.zeros((window, model.n)),
        indices=np.zeros((window, model.n)),
        reward=np.zeros(window),
        move=np.zeros(window, dtype=np.int64),
        last_move=np.zeros(window, dtype=np.int64),
        by_first_move=np.zeros(model.n),
        walks=np.zeros((model.n, window), dtype=np.int32),
        chosen=np.zeros((window, patrollers), dtype=np.int32),
    )


@inlined
def _bend(index: Index, node: int, mean: float) -> float:
    low, high = index.bend_first[node], index.bend_first[node + 1] - 1
    if mean >= index.bend_from[high] * (1 - 1e-14):
        return index.bend_to[high]
    if mean <= index.bend_from[low]:
        return index.bend_to[low]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if mean < index.bend_from[middle] else (middle, high)
    along = (mean - index.bend_from[low]) / (index.bend_from[high] - index.bend_from[low])
    return index.bend_to[low] + along * (index.bend_to[high] - index.bend_to[low])


@inlined
def node_indices(model: Model, index: Index, stack: Stack, level: int, turn: int = 0) -> float:
    """Fill in every node's index at the stack's state `level`, once the patrollers before this
    `turn` have made their next inspection. Returns their sum."""
    fresh, seen, values = stack.mean[-1], stack.mean[level], stack.indices[level]
    state, weight, patrollers = stack.state[level], stack.weight[level], stack.chosen.shape[1]
    if patrollers == 1:  # compiled for that number, which is faster
        dynamics.expect(model.kind, state, index.table, model.detection, fresh)
    else:
        dynamics.expect_team(model.kind, state, index.table, model.detection, fresh, patrollers)
    for earlier in range(turn):
        node = stack.chosen[level, earlier]
        fresh[node] *= 1 - model.detection[node]  # every table is 0 at age 0
    total = 0.0
    if len(index.bend_first) == 0:
        for j in range(len(values)):
            values[j] = weight[j] * fresh[j]
            total += values[j]
        return total
    for j in range(len(values)):
        if fresh[j] != seen[j]:  # most nodes look the same from the previous walk
            seen[j] = fresh[j]
            values[j] = weight[j] * _bend(index, j, fresh[j])
        total += values[j]
    return total


@inlined
def _advance(model: Model, state: Array, nodes: Array, inspecting: int) -> None:
    """Let one period pass, in which the first so many patrollers visit their `nodes`."""
    if len(nodes) == 1:
        dynamics.advance(model.kind, state, nodes[0], model.horizon)
        return
    dynamics.elapse(model.kind, state, model.horizon, len(nodes))
    for k in range(len(nodes)):
        if k < inspecting:
            dynamics.visit(model.kind, state, nodes[k], k)
        else:
            dynamics.abstain(model.kind, state, len(model.weight), k)


@inlined
def set_weights(index: Index, stack: Stack, time: int) -> None:
    """Give each level the weights of its own period."""
    slot, factors = index.hours
    for level in range(len(stack.slot)):
        which = (time + level) // slot % factors.shape[1]
        if stack.slot[level] != which:
            stack.slot[level] = which
            for j in range(len(index.weight)):
                stack.weight[level, j] = index.weight[j] * (
                    factors[j, which] if len(factors) else 1.0
                )
                stack.mean[level, j] = np.nan


@lean_kernel
def best_moves(
    model: Model, index: Index, stack: Stack, state: Array, nodes: Array, time: int = 0
) -> int:
    """Move the patrollers at `nodes` by the first moves of their best walks, the lowest node on a
    tie. Returns how many states it looked at."""
    looked = 0
    set_weights(index, stack, time)
    for turn in range(len(nodes)):
        looked += _choose_walk(model, index, stack, state, nodes[turn], turn)
        nodes[turn] = stack.chosen[0, turn]
    return looked


@inlined
def _choose_walk(
    model: Model, index: Index, stack: Stack, state: Array, here: int, turn: int
) -> int:
    """Fill in this turn's walk in `chosen`; for the last, whom nobody follows, its first move."""
    first, to, walk = model.moves.first, model.moves.to, stack.chosen[:, turn]
    followed = turn + 1 < stack.chosen.shape[1]
    dynamics.copy_state(state, stack.state[0])
    level, node, reward, looked, scale, branch = 0, here, 0.0, 0, 0.0, -1
    while level >= 0:
        total = node_indices(model, index, stack, level, turn)
        looked, scale = looked + 1, max(scale, abs(total))
        stack.reward[level] = reward - total if index.penalty else reward
        stack.move[level], stack.last_move[level] = first[node], first[node + 1]
        while level >= 0:  # find the next walk to extend, scoring complete ones on the way
            if stack.move[level] == stack.last_move[level]:
                level -= 1
                continue
            node = to[stack.move[level]]
            stack.move[level] += 1
            reward = stack.reward[level] + stack.indices[level, node]
            if level == 0:
                branch += 1
                stack.by_first_move[branch] = -np.inf
            if level + 1 == len(stack.reward):
                if followed and reward > stack.by_first_move[branch] + TIE * scale:
                    walk[level] = node
                    dynamics.copy_state(walk, stack.walks[branch])
                stack.by_first_move[branch] = max(stack.by_first_move[branch], reward)
                continue
            dynamics.copy_state(stack.state[level], stack.state[level + 1])
            walk[level] = node
            _advance(model, stack.state[level + 1], stack.chosen[level], turn + 1)
            level += 1
            break
    best = -np.inf
    for choice in range(branch + 1):
        best = max(best, stack.by_first_move[choice])
    choice = 0
    while stack.by_first_move[choice] < best - TIE * scale:
        choice += 1
    dynamics.copy_state(stack.walks[choice], walk)
    walk[0] = to[first[here] + choice]
    return looked


@lean_kernel
def follow_window(
    model: Model,
    index: Index,
    stack: Stack,
    state: Array,
    nodes: Array,
    walk: Array,
    digests: Array,
    step: int,
    allowance: int,
) -> tuple[int, int, int]:
    """Extend `walk`, [time, patroller], from `step` until the state and the patrollers' `nodes`
    repeat at one time of the cycle, it is full, or the allowance is spent.

    Returns the walk's length, where its cycle starts (−1 if nowhere yet) and the states looked at.
    """
    looked, cycle = 0, index.hours.slot * index.hours.factors.shape[1]
    while step < len(walk) and looked < allowance:
        digest = _digest(_digest(np.uint64(0), state), nodes)
        for earlier in range(step % cycle, step, cycle):
            if digests[earlier] == digest:
                return step, earlier, looked
        states = best_moves(model, index, stack, state, nodes, step)
        _advance(model, state, nodes, len(nodes))
        dynamics.copy_state(nodes, walk[step])
        digests[step] = digest
        step, looked = step + 1, looked + states + step // cycle // len(stack.by_first_move)
    return step, -1, looked


@inlined
def _digest(digest: np.uint64, values: Array) -> np.uint64:
    for value in values:
        mixed = digest ^ (digest >> np.uint64(29)) ^ np.uint64(value)
        digest = mixed * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(1)
    return digest
