"""Training targets: what a state will cost, by a narrow beam search. The policy never calls this.

A walk's cost is averaged over many stopping times, each closed with an estimate of what is still
to come. Unlike discounting, that leaves the near future at full weight; unlike one stopping time,
it does not depend on where in a pattern the walk happens to end.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, kernel
from patrol_gym.model import Model, dynamics


class Teacher(NamedTuple):
    """A scenario's search settings. The tables are by node and age, shape (n, B+2)."""

    estimate: Array
    """The node's relative value if visits could be bought at a fixed price."""
    passed: Array
    """The estimate one period later, with no visit."""
    drift: Array
    """The period's cost plus the rise in the estimate, with no visit."""
    taper: Array
    """The share of the stopping times that lie beyond each move."""
    width: int


def teacher_for(model: Model, pace: float, moves: int, width: int) -> Teacher:
    """A search `moves` deep and `width` wide, on a site whose targets lie `pace` moves apart."""
    cost = model.weight[:, None] * model.loss
    prices = (model.weight * model.ongoing[:, -1]).max() * np.linspace(0.02, 1, 25) ** 2
    intervals = np.arange(1, model.horizon + 2)
    rates = ((cost[:, 1:].cumsum(axis=1) + prices[:, None, None]) / intervals).min(axis=2)
    rates = np.minimum(rates, model.weight)
    rate = rates[np.argmax(rates.sum(axis=1) - prices / pace)]
    estimate = cost - rate[:, None]
    for age in range(model.horizon, 0, -1):
        estimate[:, age] += np.minimum(estimate[:, age + 1], 0)
    # The search tells states apart by their estimates, so no two ages that matter may share one.
    ages = np.minimum(np.arange(model.horizon + 2), model.horizons[:, None] + 1)
    estimate += 1e-4 * model.weight[:, None] * np.sqrt(ages + np.arange(model.n)[:, None] / model.n)
    passed = np.hstack([estimate[:, 1:], estimate[:, -1:]])
    taper = np.cos(np.linspace(0, np.pi / 2, moves, endpoint=False)) ** 2
    return Teacher(estimate, passed, cost + passed - estimate, taper, width)


def costs_to_go(model: Model, teacher: Teacher, states: Array) -> Array:
    """Each state's cost from now on, its own period included, up to one constant for all."""
    first, to = model.moves
    return np.array(
        [_search(model.kind, state, first, to, model.detection, *teacher) for state in states]
    )


@kernel
def _search(
    kind: int,
    start: Array,
    first: Array,
    to: Array,
    detection: Array,
    estimate: Array,
    passed: Array,
    drift: Array,
    taper: Array,
    width: int,
) -> float:
    n, horizon = estimate.shape[0], estimate.shape[1] - 2
    room = width * np.diff(first).max()
    beam, following = np.empty((2, width, len(start)), dtype=np.int32)
    totals, places = np.empty(width), np.empty(width, dtype=np.int32)
    scores, ranks, keys = np.empty(room), np.empty(room), np.empty(room)
    parents, nodes, twins = np.empty((3, room), dtype=np.int32)
    later, rise = np.empty(n), np.empty(n)
    newest, leading = np.empty(n, dtype=np.int32), np.empty(n)

    dynamics.expect(kind, start, estimate, detection, later)
    beam[0], totals[0], places[0], size = start, later.sum(), dynamics.position(kind, start), 1
    for share in taper:
        count = 0
        newest[:] = -1
        leading[:] = np.inf
        for i in range(size):
            dynamics.expect(kind, beam[i], passed, detection, later)
            dynamics.expect(kind, beam[i], drift, detection, rise)
            unvisited, step = 0.0, 0.0
            for j in range(n):
                unvisited += later[j]
                step += rise[j]
            for move in range(first[places[i]], first[places[i] + 1]):
                node = to[move]
                change = detection[node] * (estimate[node, 1] - later[node])
                score, key = totals[i] + share * (step + change), unvisited + change
                slot = newest[node]
                while slot >= 0 and abs(keys[slot] - key) > 1e-13:
                    slot = twins[slot]
                if slot < 0:
                    slot, count = count, count + 1
                    twins[slot], newest[node] = newest[node], slot
                elif scores[slot] <= score:
                    continue
                scores[slot], keys[slot], parents[slot], nodes[slot] = score, key, i, node
                leading[node] = min(leading[node], score)
        # Trailing another walk at the same node counts extra, which spreads the beam over the site.
        for slot in range(count):
            ranks[slot] = scores[slot] + 2 * (scores[slot] - leading[nodes[slot]])
        cut = np.partition(ranks[:count], width - 1)[width - 1] if count > width else np.inf
        size = 0
        for slot in range(count):
            if ranks[slot] <= cut and size < width:
                dynamics.copy_state(beam[parents[slot]], following[size])
                dynamics.advance(kind, following[size], nodes[slot], horizon)
                totals[size], places[size] = scores[slot], nodes[slot]
                size += 1
        beam, following = following, beam
    return totals[:size].min()
