"""A look-ahead window: rank every walk of a given length by an index, and take its first move."""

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
    indices: Array
    reward: Array  # of the walk so far, with this state's penalty if there is one
    move: Array  # the next move to try
    last_move: Array
    by_first_move: Array  # the best total after each first move


def new_stack(model: Model, window: int) -> Stack:
    """Working memory for a window of this length."""
    size = dynamics.state_size(model.kind, model.n, model.horizon)
    return Stack(
        state=np.zeros((window, size), dtype=np.int32),
        mean=np.full((window + 1, model.n), np.nan),
        indices=np.zeros((window, model.n)),
        reward=np.zeros(window),
        move=np.zeros(window, dtype=np.int64),
        last_move=np.zeros(window, dtype=np.int64),
        by_first_move=np.zeros(model.n),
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
def node_indices(model: Model, index: Index, stack: Stack, level: int) -> float:
    """Fill in every node's index at the stack's state `level`, and return their sum."""
    fresh, seen, values = stack.mean[-1], stack.mean[level], stack.indices[level]
    dynamics.expect(model.kind, stack.state[level], index.table, model.detection, fresh)
    total = 0.0
    if len(index.bend_first) == 0:
        for j in range(len(values)):
            values[j] = index.weight[j] * fresh[j]
            total += values[j]
        return total
    for j in range(len(values)):
        if fresh[j] != seen[j]:  # most nodes look the same from the previous walk
            seen[j] = fresh[j]
            values[j] = index.weight[j] * _bend(index, j, fresh[j])
        total += values[j]
    return total


@lean_kernel
def best_move(model: Model, index: Index, stack: Stack, state: Array) -> tuple[int, int]:
    """The first move of the best walk, the lowest node on a tie, and the states it looked at."""
    first, to = model.moves.first, model.moves.to
    here = dynamics.position(model.kind, state)
    dynamics.copy_state(state, stack.state[0])
    level, node, reward, looked, scale, branch = 0, here, 0.0, 0, 0.0, -1
    while level >= 0:
        total = node_indices(model, index, stack, level)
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
                stack.by_first_move[branch] = max(stack.by_first_move[branch], reward)
                continue
            dynamics.copy_state(stack.state[level], stack.state[level + 1])
            level += 1
            dynamics.advance(model.kind, stack.state[level], node, model.horizon)
            break
    best = -np.inf
    for choice in range(branch + 1):
        best = max(best, stack.by_first_move[choice])
    choice = 0
    while stack.by_first_move[choice] < best - TIE * scale:
        choice += 1
    return to[first[here] + choice], looked


@lean_kernel
def follow_window(
    model: Model,
    index: Index,
    stack: Stack,
    state: Array,
    walk: Array,
    digests: Array,
    step: int,
    allowance: int,
) -> tuple[int, int, int]:
    """Extend `walk` from `step` until a state repeats, it is full, or the allowance is spent.

    Returns the walk's length, where its cycle starts (−1 if nowhere yet) and the states looked at.
    """
    looked = 0
    while step < len(walk) and looked < allowance:
        digest = np.uint64(0)
        for value in state:
            digest = (digest ^ (digest >> np.uint64(29)) ^ np.uint64(value)) * np.uint64(
                0xBF58476D1CE4E5B9
            ) + np.uint64(1)
        for earlier in range(step):
            if digests[earlier] == digest:
                return step, earlier, looked
        node, states = best_move(model, index, stack, state)
        dynamics.advance(model.kind, state, node, model.horizon)
        digests[step], walk[step] = digest, node
        step, looked = step + 1, looked + states + step // len(stack.by_first_move)
    return step, -1, looked
