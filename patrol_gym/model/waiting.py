"""A plan's score when rates change.

An attack succeeds if it is shorter than its wait for an inspection that works, which has the chance
g(wait). So a node's success is the mean of that over the periods, each with its own factor. A squad
meets the day only through the time modulo the gcd of its lap and the day, so the factors are folded
to that length. Nodes are taken one at a time, and no table spans nodes, times and ages.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.model.hours import Hours
from patrol_gym.model.tables import Model
from patrol_gym.model.teams import meetings, shared_success, squads_of, visit_times
from patrol_gym.model.visits import LOST_IN_ROUNDING


def timed_success(
    model: Model,
    hours: Hours,
    routes: Sequence[Array],
    counted: Array | None = None,
    wanted: Array | None = None,
) -> Array:
    """The share of each node's attacks that succeed, under routes that are known to be legal.

    `counted` marks the periods, over whole cycles of the rates, whose attacks it is a share of. It
    is 1 where those are none, and at nodes that are not `wanted`.
    """
    counted = np.ones(hours.cycle, dtype=bool) if counted is None else counted
    horizons = model.horizons * (model.detection > 0) * (True if wanted is None else wanted)
    squads, success = squads_of(routes, model.n), np.ones(model.n)
    for squad in squads:
        (first, times), folded = visit_times(squad, model.n), math.gcd(len(squad), len(counted))
        nodes = np.flatnonzero(np.diff(first) * horizons)
        _fill(model, hours, counted, nodes, first, times, len(squad), np.empty(folded), success)
    slots = hours.slots_of(np.arange(len(counted)))
    for node, missed in meetings(routes, squads, horizons, len(counted)):
        factors = hours.factors[node, slots] * counted
        if factors.any():
            success[node] = shared_success(model, node, missed, factors / factors.mean())
    return success


@lean_kernel
def _fill(
    model: Model,
    hours: Hours,
    counted: Array,
    nodes: Array,
    first: Array,
    times: Array,
    lap: int,
    folded: Array,
    success: Array,
) -> None:
    for node in nodes:
        _fold(hours.factors[node], hours.slot, counted, folded)
        visits, lost, begun = times[first[node] : first[node + 1]], 0.0, 0.0
        for visit in range(len(visits)):
            before = visits[visit - 1] if visit else visits[-1] - lap
            phase = before % len(folded)
            for start in range(before, visits[visit]):
                lost += folded[phase] * _succeeds(model, node, visits, visit, start, lap)
                begun += folded[phase]
                phase = phase + 1 if phase + 1 < len(folded) else 0
        success[node] = min(1.0, lost / begun) if begun > 0 else 1.0


@inlined
def _fold(factors: Array, slot: int, counted: Array, folded: Array) -> None:
    """folded[r] = the sum of the factors at the counted times that leave the remainder r."""
    folded[:] = 0.0
    phase = 0
    for which in range(len(counted) // slot):
        factor = factors[which % len(factors)]
        for time in range(which * slot, (which + 1) * slot):
            folded[phase] += factor * counted[time]
            phase = phase + 1 if phase + 1 < len(folded) else 0


@inlined
def _succeeds(model: Model, node: int, visits: Array, visit: int, start: int, lap: int) -> float:
    """The chance for an attack that begins in the period from `start`, which this visit follows."""
    detection, all_missed, total = model.detection[node], 1.0, 0.0
    while visits[visit] - start <= model.horizons[node] and all_missed > LOST_IN_ROUNDING:
        total += all_missed * detection * model.loss[node, visits[visit] - start]
        all_missed *= 1 - detection
        visit, start = (visit + 1, start) if visit + 1 < len(visits) else (0, start - lap)
    return total + all_missed
