"""The graph of reachable states, with an arc for each legal move.

A state is the team's formation and each node's own state, packed as bit fields into a few 64-bit
words.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.formations import Formations, formations_of, unfold
from patrol_baselines.results import TooLargeError
from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.model import Model
from patrol_gym.model.dynamics import copy_state
from patrol_gym.model.imperfect import blend
from patrol_gym.model.own_states import count_own_states, own_states
from patrol_gym.plan import Routes

MAX_STATES = 6_000_000
"""On up to ten nodes. A larger scenario's states are wider, so it gets fewer: see `state_limit`."""
_USUAL_NODES = 10
_FIRST_CAPACITY = 2048
_ARCS_PER_CALL = 2_000_000
_BATCH = 64


class Fields(NamedTuple):
    """Where the nodes that matter sit in a key, and how their own states behave."""

    node: Array  # (m,)
    field_of: Array  # (n,): −1 for a node that does not matter
    word: Array  # (m,)
    shift: Array  # (m,)
    mask: Array  # (m,)
    offset: Array  # (m,): where the field's own states start in the three arrays below
    passed: Array
    inspected: Array
    loss: Array  # per unit rate in the period after a move that passes the node over
    position_mask: int  # the formation is the low bits of word 0


class StateGraph(NamedTuple):
    """State s has arcs first[s] to first[s+1], one for each move from its formation, in order."""

    team: Formations
    fields: Fields
    keys: Array
    first: Array
    head: Array

    def routes(self, model: Model, cycle: Array) -> Routes:
        """A route for each patroller, which together go round this cycle of states."""
        formations = self.keys[cycle, 0] & self.fields.position_mask
        return unfold(model.moves, self.team.members[formations])

    def costs(self, model: Model, weight: Array) -> Array:
        """Each arc's cost C(s, action), for weights c·λ."""
        cost, work = np.empty(len(self.head)), np.empty((3, len(self.fields.node) + 1))
        _arc_costs(self, model, weight, work, cost)
        return cost


def state_limit(model: Model, most: int = MAX_STATES) -> int:
    """How many states fit the time and memory that `most` take on ten nodes."""
    return most * _USUAL_NODES // max(_USUAL_NODES, model.n)


def _layout(model: Model, matters: Array, team: Formations) -> tuple[Fields, list[int]]:
    """The fields, and the key of a state with no recent visit, in formation 0."""
    nodes = np.flatnonzero(matters).astype(np.uint32)
    count, patrollers = team.members.shape
    owns = [own_states(model, j, model.loss[j, 1:], patrollers) for j in nodes.tolist()]
    used = position_bits = (count - 1).bit_length()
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
    word, shift, mask, offsets = np.array(rows, dtype=np.uint32).T.copy()
    passed, inspected, loss = (np.concatenate(column) for column in zip(*owns, strict=True))
    layout = nodes, field_of, word, shift, mask, offsets
    fields = Fields(*layout, passed, inspected, loss, (1 << position_bits) - 1)
    return fields, key


def enumerate_states(
    model: Model, matters: Array, limit: int, deadline: Deadline, patrollers: int = 1
) -> StateGraph:
    """All states reachable from the default start, tracking the nodes marked in `matters`.

    Raises `TooLargeError` past `limit` states, or past the arcs that they could have with one
    patroller; and `TimeoutError` at the deadline.
    """
    too_large = TooLargeError(f"over the limit of {limit:,} states")
    if not matters.any():
        matters = np.arange(model.n) == 0
    if (team := formations_of(model.moves, patrollers, limit, deadline)) is None:
        raise TooLargeError(f"over the limit of {limit:,} ways for the team to stand and move")
    own = sum(count_own_states(model, j, patrollers) for j in np.flatnonzero(matters).tolist())
    if own > limit + model.n:
        raise too_large
    fields, start = _layout(model, matters, team)
    start[0] |= team.all_at(model.start)
    degree = int(np.diff(team.moves.first).max())
    room, most_arcs = _BATCH + degree, limit * max(_USUAL_NODES, model.n)
    capacity = _FIRST_CAPACITY + room
    keys = np.empty((capacity, len(start)), dtype=np.int64)
    keys[0] = start
    first = np.zeros(capacity + 1, dtype=np.int32)
    head = np.empty(capacity * min(degree, _USUAL_NODES), dtype=np.int32)
    slots = _slots(keys, 1)
    batch, homes = np.empty((room, len(start)), dtype=np.int64), np.empty(room, dtype=np.uint32)
    done, found = 0, 1
    while True:
        graph = StateGraph(team, fields, keys, first, head)
        done, found = _expand(graph, slots, batch, homes, done, found)
        if found > limit:
            raise too_large
        if first[done] > most_arcs:
            raise TooLargeError(f"over the limit of {most_arcs:,} moves between states")
        if done == found:
            return StateGraph(team, fields, keys[:found], first[: found + 1], head[: first[found]])
        if deadline.passed:
            raise TimeoutError
        if first[done] + room > len(head):
            head = _grown(head, min(4 * len(head), most_arcs) + room)
        if found + room > capacity:
            capacity = min(capacity * (4 if capacity < 500_000 else 2), limit + 1 + room)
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


@inlined
def _home(key: Array, slots: Array) -> np.uint32:
    """The first slot in which to look for a key."""
    digest = np.uint64(0)
    for word in range(len(key)):
        digest = (digest ^ np.uint64(key[word])) * np.uint64(0x9E3779B97F4A7C15)
        digest ^= digest >> np.uint64(32)
    digest = digest * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(33)
    return np.uint32(digest & np.uint64(len(slots) - 1))


@inlined
def _slot_of(key: Array, keys: Array, slots: Array, slot: np.uint32) -> np.uint32:
    """From `slot` on, the one that holds `key`, or the empty one where it belongs."""
    while slots[slot] >= 0:
        known, word = keys[np.uint32(slots[slot])], 0
        while word < len(key) and known[word] == key[word]:
            word += 1
        if word == len(key):
            break
        slot = np.uint32((slot + 1) & (len(slots) - 1))
    return slot


@lean_kernel
def _rehash(keys: Array, found: int, slots: Array) -> None:
    for state in range(found):
        slots[_slot_of(keys[state], keys, slots, _home(keys[state], slots))] = state


@inlined
def _own(f: Fields, key: Array, field: int | np.uint32) -> np.uint32:
    return np.uint32(f.offset[field] + ((key[f.word[field]] >> f.shift[field]) & f.mask[field]))


@inlined
def _inspect(f: Fields, key: Array, field: np.uint32) -> None:
    own = _own(f, key, field)
    key[f.word[field]] ^= (np.int64(own - f.offset[field]) ^ f.inspected[own]) << f.shift[field]


@inlined
def _successors(f: Fields, team: Formations, key: Array, out: Array, count: int) -> int:
    """Write the key after each move into `out` from row `count` on, and return the next row."""
    here, moves = key[0] & f.position_mask, team.moves
    first, degree = moves.first[here], moves.first[here + 1] - moves.first[here]
    field = 0
    for word in range(len(key)):
        passed = 0
        while field < len(f.node) and f.word[field] == word:
            passed |= f.passed[_own(f, key, field)] << f.shift[field]
            field += 1
        for k in range(np.uint32(count), np.uint32(count + degree)):
            out[k, word] = passed
    for k in range(degree):
        there, row = np.uint32(moves.to[np.uint32(first + k)]), np.uint32(count + k)
        out[row, 0] |= there
        for member in range(team.members.shape[1]):
            node = team.members[there, member]
            if f.field_of[node] >= 0:
                _inspect(f, out[row], np.uint32(f.field_of[node]))
    return count + degree


@lean_kernel
def _expand(
    graph: StateGraph, slots: Array, batch: Array, homes: Array, done: int, found: int
) -> tuple[int, int]:
    """Breadth-first: list the arcs of further states, while the arrays have room.

    Keys are looked up a batch at a time, so that their cache misses overlap.
    """
    keys, stop = graph.keys, graph.first[done] + _ARCS_PER_CALL
    while done < found and graph.first[done] < stop:
        arc, count = graph.first[done], 0
        if found + len(batch) > len(keys) or arc + len(batch) > len(graph.head):
            break
        while done < found and count <= _BATCH:
            count = _successors(graph.fields, graph.team, keys[done], batch, count)
            done += 1
            graph.first[done] = arc + count
        heads = graph.head[arc:]
        for k in range(count):
            homes[k] = _home(batch[k], slots)
        for k in range(count):  # these two passes only draw the memory into the cache
            heads[k] = slots[homes[k]]
        for k in range(count):
            heads[k] = keys[np.uint32(max(heads[k], 0)), 0]
        for k in range(count):
            slot = _slot_of(batch[k], keys, slots, homes[k])
            if slots[slot] < 0:
                slots[slot] = found
                copy_state(batch[k], keys[np.uint32(found)])
                found += 1
            heads[k] = slots[slot]
    return done, found


@lean_kernel
def _arc_costs(graph: StateGraph, model: Model, weight: Array, work: Array, cost: Array) -> None:
    """Sums before and after each field avoid a subtraction, so that a cost of 0 is exactly 0."""
    f, moves, m = graph.fields, graph.team.moves, len(graph.fields.node)
    loss, before, after = work[0], work[1], work[2]
    before[0], after[m] = 0.0, 0.0
    for state in range(len(graph.keys)):
        for field in range(m):
            loss[field] = f.loss[_own(f, graph.keys[state], field)]
            before[field + 1] = before[field] + weight[f.node[field]] * loss[field]
        for field in range(m - 1, -1, -1):
            after[field] = after[field + 1] + weight[f.node[field]] * loss[field]
        here, costs = graph.keys[state, 0] & f.position_mask, cost[graph.first[state] :]
        targets = moves.to[moves.first[here] : moves.first[here + 1]]
        for k in range(len(targets)):
            costs[k] = _move_cost(f, model, weight, work, graph.team.members[np.uint32(targets[k])])


@inlined
def _move_cost(f: Fields, model: Model, weight: Array, work: Array, members: Array) -> float:
    """`total` holds the fields before the `last` one inspected, which has `left` to lose."""
    loss, before, after = work[0], work[1], work[2]
    last, total, worth, left = -1, before[len(f.node)], 0.0, 0.0
    for j in members:
        own = f.field_of[j]
        if own < 0:
            continue
        if own != last:
            if last < 0:
                total = before[np.uint32(own)]
            else:
                total += worth * left
                for between in range(np.uint32(last + 1), np.uint32(own)):
                    total += weight[f.node[between]] * loss[between]
            last, worth, left = own, weight[j], loss[np.uint32(own)]
        left = blend(model.detection[j], model.loss[j, 1], left)
    return total if last < 0 else total + worth * left + after[np.uint32(last + 1)]
