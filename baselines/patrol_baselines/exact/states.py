"""The graph of reachable states, with an arc for each legal move.

A state is the team's formation and each node's own state. Where time matters, the formation has it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.fields import Fields, count_fields, layout
from patrol_baselines.exact.formations import Formations, formations_of, unfold
from patrol_baselines.exact.timeline import around_the_clock, in_shifts
from patrol_baselines.results import TooLargeError
from patrol_baselines.terms import Terms
from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.model import Model
from patrol_gym.model.dynamics import copy_state
from patrol_gym.model.hours import steady_hours
from patrol_gym.model.imperfect import blend
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Routes

MAX_STATES = 6_000_000
"""On up to ten nodes. A larger scenario's states are wider, so it gets fewer: see `state_limit`."""
_USUAL_NODES = 10
_FIRST_CAPACITY = 2048
_ARCS_PER_CALL = 2_000_000
_BATCH = 64


class StateGraph(NamedTuple):
    """State s has arcs first[s] to first[s+1], one for each move from its formation, in order."""

    team: Formations
    fields: Fields
    keys: Array
    first: Array
    head: Array

    @property
    def times(self) -> Array:
        """Each state's time in the cycle."""
        return self.team.times[self.keys[:, 0] & self.fields.position_mask]

    def routes(self, model: Model, cycle: Array) -> Routes:
        """A route for each patroller, which together go round this cycle of states from time 0."""
        formations = self.keys[cycle, 0] & self.fields.position_mask
        lap = self.team.seats[np.roll(formations, -self.team.times[formations].argmin())]
        if self.team.seats is self.team.members:
            return unfold(model.moves, lap)
        return tuple(np.where(model.n == lap.T, OFF_DUTY, lap.T.astype(np.int32, order="C")))

    def overdue(self, terms: Terms) -> Array:
        """In each state, how many places are sure to have their next visit late."""
        times, overdue = self.times.astype(np.int64), np.zeros(len(self.keys))
        for field, limit in enumerate(terms.max_gaps[self.fields.node].tolist()):
            if limit:
                waited = self.fields.own(self.keys, field) % (limit + 1) == limit
                overdue += waited & terms.binding(limit)[(times - limit) % terms.cycle]
        return overdue

    def costs(self, model: Model, weight: Array) -> Array:
        """Each arc's cost C(s, action), for weights c·λ."""
        cost, work = np.empty(len(self.head)), np.empty((3, len(self.fields.node) + 1))
        _arc_costs(self, model, weight, work, cost)
        return cost


def state_limit(model: Model, most: int = MAX_STATES) -> int:
    """How many states fit the time and memory that `most` take on ten nodes."""
    return most * _USUAL_NODES // max(_USUAL_NODES, model.n)


def enumerate_states(
    model: Model,
    matters: Array,
    limit: int,
    deadline: Deadline,
    patrollers: int = 1,
    terms: Terms | None = None,
) -> StateGraph:
    """All states reachable from the default start, tracking the nodes marked in `matters`.

    Raises `TooLargeError` past `limit` states, or past the arcs that they could have with one
    patroller; and `TimeoutError` at the deadline.
    """
    too_large = TooLargeError(f"over the limit of {limit:,} states")
    if not matters.any():
        matters = np.arange(model.n) == 0
    terms = terms or Terms(steady_hours(model.n), None, np.zeros(model.n, dtype=np.int64))
    if terms.roster is not None:
        team = in_shifts(model.moves, terms.roster, limit, deadline)
    elif (team := formations_of(model.moves, patrollers, limit, deadline)) and terms.cycle > 1:
        team = around_the_clock(team, terms.cycle, limit)
    if team is None:
        raise TooLargeError(f"over the limit of {limit:,} ways for the team to stand and move")
    if count_fields(model, matters, team.members.shape[1], terms) > limit + model.n:
        raise too_large
    fields, start = layout(model, matters, team, terms)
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
        here, costs = graph.keys[state, 0] & f.position_mask, cost[graph.first[state] :]
        time = graph.team.times[here] % np.uint32(len(f.loss))
        for field in range(m):
            loss[field] = f.loss[time, _own(f, graph.keys[state], field)]
            before[field + 1] = before[field] + weight[f.node[field]] * loss[field]
        for field in range(m - 1, -1, -1):
            after[field] = after[field + 1] + weight[f.node[field]] * loss[field]
        targets = moves.to[moves.first[here] : moves.first[here + 1]]
        for k in range(len(targets)):
            members = graph.team.members[np.uint32(targets[k])]
            costs[k] = _move_cost(f, model, weight, f.fresh[time], work, members)


@inlined
def _move_cost(
    f: Fields, model: Model, weight: Array, fresh: Array, work: Array, members: Array
) -> float:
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
        left = blend(model.detection[j], fresh[np.uint32(own)], left)
    return total if last < 0 else total + worth * left + after[np.uint32(last + 1)]
