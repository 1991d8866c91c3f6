"""A quick score for a team: the visits of all its laps, in their order within one common cycle.

Most edits change a lap's duration, so it would be too strict to ask that the laps always agree.
Each is scored as if evenly slowed to the slowest. That puts visits between periods, where the score
is the mean over the ways of rounding them. While it is hot, annealing also lets the slowest hurry a
little, so that the laps can grow and shrink one at a time.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from patrol_baselines.search.edits import PRESENT, Workspace
from patrol_baselines.search.laps import LapMemory, lap_memory, timed_catch_rate
from patrol_gym.compiled import Array, inlined, shared_kernel
from patrol_gym.model import Model

_TIME_BITS, _PLACE_BITS = 39, 24
"""A visit is one integer: how far into the cycle it comes, and then its place."""
_DELAY = 0.25


class Timetable(NamedTuple):
    """Working memory for `team_catch_rate`."""

    visits: Array
    ordered: Array
    slots: Array
    stops: Array
    clock: Array
    memory: LapMemory


def new_timetable(model: Model, work: Workspace) -> Timetable:
    """For as many stops in all as fit in one row."""
    room = work.stops.shape[1]
    visits, ordered = np.empty((2, room), dtype=np.int64)
    slots, stops = np.empty((2, room + 1), dtype=np.int32)
    return Timetable(visits, ordered, slots, stops, np.empty(room), lap_memory(model, room))


@inlined
def team_size(work: Workspace) -> int:
    """The number of patrollers."""
    return (len(work.crews) - PRESENT) // 2


@inlined
def cycle_of(work: Workspace, row: int) -> float:
    """The periods from one of a lap's patrollers to the next."""
    return work.durations[row] / work.crews[row]


@shared_kernel
def team_catch_rate(model: Model, work: Workspace, table: Timetable, cycle: float) -> float:
    """What the laps in use catch per period, if they all had this cycle."""
    count, turn = 0, 1 << _TIME_BITS
    for row in range(PRESENT + team_size(work)):
        if work.crews[row]:
            pace = int(turn / cycle_of(work, row) + 0.5)
            time = work.phases[row] - work.periods[row, 0]
            for step in range(work.lengths[row]):
                time += work.periods[row, step]
                visit = (time * pace & turn - 1) << _PLACE_BITS | work.stops[row, step]
                table.visits[np.uint32(count + step)] = visit
            count += work.lengths[row]
    _sort(table, count)
    for step in range(count):
        table.stops[step] = table.ordered[step] & (1 << _PLACE_BITS) - 1
        table.clock[step] = (table.ordered[step] >> _PLACE_BITS) * (cycle / turn)
    return timed_catch_rate(model, table.stops[:count], table.clock, cycle, table.memory)


@shared_kernel
def common_cycle(work: Workspace, give: float) -> float:
    """The longest of the laps' cycles, as `in_step` has it. With some `give` it is a soft maximum:
    a lap that is slower by less than so many periods costs about its own share of the delay."""
    size, longest, total = team_size(work), 0.0, 0.0
    for row in range(PRESENT + size):
        if work.crews[row] == size:
            return cycle_of(work, row)
        if work.crews[row]:
            longest = max(longest, cycle_of(work, row))
    if give == 0:
        return float(math.ceil(longest))
    for row in range(PRESENT + size):
        if work.crews[row]:
            total += work.crews[row] * math.exp((cycle_of(work, row) - longest) / give)
    return longest + give * math.log(total / size)


def pressure(model: Model, work: Workspace, table: Timetable) -> float:
    """How much of a delay shows in the catch: 1 where every visit catches all that one can, and
    near 0 where the team has time to spare. Edits then differ by little, and need less heat."""
    cycle = common_cycle(work, 0.0)
    now, delayed = (team_catch_rate(model, work, table, cycle * k) for k in (1, 1 + _DELAY))
    return max(0.0, now / delayed - 1) / _DELAY if delayed > 0 else 1.0


@inlined
def _slot(visit: int, count: int) -> np.uint32:
    return np.uint32((visit >> _PLACE_BITS) * count >> _TIME_BITS)


@inlined
def _sort(table: Timetable, count: int) -> None:
    """Bucket sort. Visits are spread through the cycle, so few share a slot."""
    visits, ordered, slots = table.visits[:count], table.ordered, table.slots
    slots[: count + 1] = 0
    for visit in visits:
        slots[_slot(visit, count) + np.uint32(1)] += 1
    for slot in range(count):
        slots[slot + 1] += slots[slot]
    for visit in visits:
        ordered[np.uint32(slots[_slot(visit, count)])] = visit
        slots[_slot(visit, count)] += 1
    for step in range(1, count):
        visit = ordered[step]
        while step and ordered[step - 1] >> _PLACE_BITS > visit >> _PLACE_BITS:
            ordered[step], step = ordered[step - 1], step - 1
        ordered[step] = visit
