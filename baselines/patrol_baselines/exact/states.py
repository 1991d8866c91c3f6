"""The graph of reachable states, with an arc for each legal move.

A state is the position and each node's own state, packed as bit fields into a few 64-bit words.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.results import TooLargeError
from patrol_gym.compiled import Array, lean_kernel
from patrol_gym.model import Model
from patrol_gym.model.imperfect import blend
from patrol_gym.model.own_states import count_own_states, own_states

MAX_STATES = 6_000_000
"""On up to ten nodes. A larger scenario's states are wider, so it gets fewer: see `state_limit`."""
_FIRST_CAPACITY = 2048
_STATES_PER_CALL = 200_000


class Fields(NamedTuple):
    """Where the nodes that matter sit in a key, and how their own states behave."""

    node: Array  # (m,)
    field_of: Array  # (n,): −1 for a node that does not matter
    word: Array  # (m,)
    shift: Array  # (m,)
    mask: Array  # (m,)
    offset: Array  # (m,): where the field's own states start in the three arrays below
    passed: Array
    visited: Array
    loss: Array  # per unit rate in the period after a move that passes the node over
    position_mask: int  # the position is the low bits of word 0


class StateGraph(NamedTuple):
    """State s has arcs first[s] to first[s+1], one for each move from its position, in order."""

    fields: Fields
    keys: Array
    first: Array
    head: Array

    def positions(self, states: Array) -> Array:
        """Where the patroller is in each state."""
        return (self.keys[states, 0] & self.fields.position_mask).astype(np.int32)

    def costs(self, model: Model, weight: Array) -> Array:
        """Each arc's cost C(s, action), for weights c·λ."""
        cost, work = np.empty(len(self.head)), np.empty((3, len(self.fields.node) + 1))
        _arc_costs(self, model, weight, work, cost)
        return cost


def state_limit(model: Model, most: int = MAX_STATES) -> int:
    """How many states fit the time and memory that `most` take on ten nodes."""
    return most * 10 // max(10, model.n)


def _layout(model: Model, matters: Array) -> tuple[Fields, list[int]]:
    """The fields, and the key of a state with no recent visit, at position 0."""
    nodes = np.flatnonzero(matters)
    owns = [own_states(model, j, model.loss[j, 1:]) for j in nodes.tolist()]
    used = position_bits = (model.n - 1).bit_length()
    key, rows, offset = [0], [], 0
    for own in owns:
        bits = (len(own.mean) - 1).bit_length()
        if used + bits > 63:
            key, used = [*key, 0], 0
        rows.append((len(key) - 1, used, (1 << bits) - 1, offset))
        key[-1] |= (len(own.mean) - 1) << used
        used, offset = used + bits, offset + len(own.mean)
    field_of = np.full(model.n, -1)
    field_of[nodes] = np.arange(len(nodes))
    word, shift, mask, offsets = np.array(rows, dtype=np.int64).reshape(-1, 4).T.copy()
    passed, visited, loss = (np.concatenate(column) for column in zip(*owns, strict=True))
    fields = Fields(
        nodes, field_of, word, shift, mask, offsets, passed, visited, loss, (1 << position_bits) - 1
    )
    return fields, key


def enumerate_states(model: Model, matters: Array, limit: int, deadline: Deadline) -> StateGraph:
    """All states reachable from the default start, tracking the nodes marked in `matters`.

    Raises `TooLargeError` past `limit` states, and `TimeoutError` at the deadline.
    """
    too_large = TooLargeError(f"over the limit of {limit:,} states")
    if not matters.any():
        matters = np.arange(model.n) == 0
    if sum(count_own_states(model, j) for j in np.flatnonzero(matters).tolist()) > limit + model.n:
        raise too_large
    fields, start = _layout(model, matters)
    start[0] |= model.start
    degree = int((model.moves.first[1:] - model.moves.first[:-1]).max())
    capacity = _FIRST_CAPACITY + degree
    keys = np.empty((capacity, len(start)), dtype=np.int64)
    keys[0] = start
    first = np.zeros(capacity + 1, dtype=np.int32)
    head = np.empty(capacity * min(degree, 16), dtype=np.int32)
    slots, scratch = _slots(keys, 1), np.empty((2, len(start)), dtype=np.int64)
    done, found = 0, 1
    while True:
        graph = StateGraph(fields, keys, first, head)
        done, found = _expand(graph, model, slots, scratch, degree, done, found)
        if found > limit or first[done] > 16 * limit:
            raise too_large
        if done == found:
            return StateGraph(fields, keys[:found], first[: found + 1], head[: first[found]])
        if deadline.passed:
            raise TimeoutError
        if first[done] + degree > len(head):
            head = _grown(head, 2 * len(head) + degree)
        if found + degree > capacity:
            capacity = min(capacity * (4 if capacity < 500_000 else 2), limit + 1 + degree)
            keys, first = _grown(keys, capacity), _grown(first, capacity + 1)
            slots = _slots(keys, found)


def _grown(array: Array, length: int) -> Array:
    larger = np.empty((length, *array.shape[1:]), dtype=array.dtype)
    larger[: len(array)] = array
    return larger


def _slots(keys: Array, found: int) -> Array:
    """A hash table of the first `found` keys, at most two thirds full when `keys` is."""
    slots = np.full(1 << (3 * len(keys) // 2).bit_length(), -1, dtype=np.int32)
    _rehash(keys, found, slots)
    return slots


@lean_kernel
def _slot_of(key: Array, keys: Array, slots: Array) -> int:
    """The slot that holds `key`, or the empty one where it belongs."""
    digest = np.uint64(0)
    for word in key:
        digest = (digest ^ np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15)
        digest ^= digest >> np.uint64(32)
    slot = np.int64(digest * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(33)) & (len(slots) - 1)
    while slots[slot] >= 0:
        same = True
        for word in range(len(key)):
            same &= keys[slots[slot], word] == key[word]
        if same:
            break
        slot = (slot + 1) & (len(slots) - 1)
    return int(slot)


@lean_kernel
def _rehash(keys: Array, found: int, slots: Array) -> None:
    for state in range(found):
        slots[_slot_of(keys[state], keys, slots)] = state


@lean_kernel
def _own(f: Fields, key: Array, field: int) -> int:
    return f.offset[field] + ((key[f.word[field]] >> f.shift[field]) & f.mask[field])


@lean_kernel
def _expand(
    graph: StateGraph,
    model: Model,
    slots: Array,
    scratch: Array,
    degree: int,
    done: int,
    found: int,
) -> tuple[int, int]:
    """Breadth-first: list the arcs of further states, while the arrays have room."""
    f, keys, moves = graph.fields, graph.keys, model.moves
    base, key, stop = scratch[0], scratch[1], done + _STATES_PER_CALL
    while done < min(found, stop):
        arc = graph.first[done]
        if found + degree > len(keys) or arc + degree > len(graph.head):
            break
        base[:] = 0
        for field in range(len(f.node)):
            base[f.word[field]] |= np.int64(f.passed[_own(f, keys[done], field)]) << f.shift[field]
        here = keys[done, 0] & f.position_mask
        for move in range(moves.first[here], moves.first[here + 1]):
            for word in range(len(key)):
                key[word] = base[word]
            key[0] |= moves.to[move]
            field = f.field_of[moves.to[move]]
            if field >= 0:
                own = _own(f, keys[done], field)
                key[f.word[field]] ^= np.int64(f.passed[own] ^ f.visited[own]) << f.shift[field]
            slot = _slot_of(key, keys, slots)
            if slots[slot] < 0:
                slots[slot] = found
                for word in range(len(key)):
                    keys[found, word] = key[word]
                found += 1
            graph.head[arc] = slots[slot]
            arc += 1
        done += 1
        graph.first[done] = arc
    return done, found


@lean_kernel
def _arc_costs(graph: StateGraph, model: Model, weight: Array, work: Array, cost: Array) -> None:
    """Sums before and after each field avoid a subtraction, so that a cost of 0 is exactly 0."""
    f, moves, m = graph.fields, model.moves, len(graph.fields.node)
    loss, before, after = work[0], work[1], work[2]
    before[0], after[m] = 0.0, 0.0
    for state in range(len(graph.keys)):
        for field in range(m):
            loss[field] = f.loss[_own(f, graph.keys[state], field)]
            before[field + 1] = before[field] + weight[f.node[field]] * loss[field]
        for field in range(m - 1, -1, -1):
            after[field] = after[field + 1] + weight[f.node[field]] * loss[field]
        here = graph.keys[state, 0] & f.position_mask
        for k in range(moves.first[here + 1] - moves.first[here]):
            j = moves.to[moves.first[here] + k]
            field, total = f.field_of[j], before[m]
            if field >= 0:
                own = weight[j] * blend(model.detection[j], model.loss[j, 1], loss[field])
                total = before[field] + own + after[field + 1]
            cost[graph.first[state] + k] = total
