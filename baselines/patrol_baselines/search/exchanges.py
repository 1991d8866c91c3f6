"""What a team adds to the edits of one lap: laps keep their phase, shift it, merge and split.

Each proposal leaves one or two laps in CANDIDATE and SPARE, to take the place of one or two others.
"""

from __future__ import annotations

import math

from patrol_baselines.search.edits import (
    CANDIDATE,
    PRESENT,
    SPARE,
    Workspace,
    append_piece,
    below,
    close,
    mostly_small,
)
from patrol_baselines.search.timetable import cycle_of, team_size
from patrol_baselines.search.ways import row_for
from patrol_gym.compiled import inlined, shared_kernel
from patrol_gym.envs.streams import uniform

_NEAR = 8
"""Patrollers may exchange tails where one's stop is among so many nearest to the other's."""


@inlined
def draw_patroller(work: Workspace) -> tuple[int, int]:
    """A patroller's row, and its number in the crew."""
    row, member = PRESENT, below(work, team_size(work))
    while member >= work.crews[row]:
        row, member = row + 1, member - work.crews[row]
    return row, member


@shared_kernel
def copy_lap(work: Workspace, source: int, row: int) -> None:
    """Copy a row to another."""
    work.crews[row], work.phases[row] = work.crews[source], work.phases[source]
    work.lengths[row], work.durations[row] = work.lengths[source], work.durations[source]
    for step in range(work.lengths[row] if work.crews[row] else 0):
        work.stops[row, step] = work.stops[source, step]
        work.periods[row, step] = work.periods[source, step]


@shared_kernel
def keep_phase(work: Workspace, row: int, start: int, crew: int) -> None:
    """Give the candidate its crew, and have it begin when in the cycle a lap's step `start` did.

    Where their durations differ, it is some other stop that keeps its time; which one is drawn.
    """
    duration = work.durations[CANDIDATE] = _periods_to(work, CANDIDATE, work.lengths[CANDIDATE])
    cycle, before = duration / crew, cycle_of(work, row)
    time = (work.phases[row] + _periods_to(work, row, start)) * (cycle / before)
    time += (cycle - before) * crew * uniform(work.stream, 0) + uniform(work.stream, 0)
    work.crews[CANDIDATE], work.phases[CANDIDATE] = crew, math.floor(time) % duration


@inlined
def shift(work: Workspace, row: int) -> None:
    """Make the candidate a lap that runs earlier or later."""
    copy_lap(work, row, CANDIDATE)
    periods = (1 + mostly_small(work, work.durations[row])) * (2 * below(work, 2) - 1)
    work.phases[CANDIDATE] = (work.phases[row] + periods) % work.durations[row]


@shared_kernel
def exchange_tails(work: Workspace, row: int) -> int:
    """Where one of a lap's patrollers is near another, each goes on as the other would have. That
    merges two laps, or splits the one that they share. Returns the other's row; −1 if it fails."""
    ours, (other, member) = below(work, work.lengths[row]), draw_patroller(work)
    cycles = (work.phases[row] + _periods_to(work, row, ours)) / cycle_of(work, row) + member
    theirs = _step_at(work, other, cycles * cycle_of(work, other))
    apart = other != row or (member > 0 and ours != theirs)
    if not (apart and _is_near(work, work.stops[row, ours], work.stops[other, theirs])):
        return -1
    length, crew = work.lengths[row], work.crews[row]
    between = (theirs - ours) % length
    for part in range(2):  # a loop, so that `append_piece` is compiled once
        start = 1 + (theirs if part else ours)
        count = work.lengths[other if part else row]
        if other == row:
            count = length - between if part else between
        if other == row or part == 0:
            work.lengths[CANDIDATE] = 0
        append_piece(work, other if part else row, start, count, False)
        if other == row or part == 1:
            close(work)
            if other != row:
                keep_phase(work, row, ours + 1, crew + work.crews[other])
            else:
                keep_phase(work, row, start, crew - member if part else member)
            if part == 0:
                copy_lap(work, CANDIDATE, SPARE)
    return other


@inlined
def _periods_to(work: Workspace, row: int, step: int) -> int:
    """From a lap's first stop to this one, which may be the first again."""
    periods = work.periods[row, 0] * (step == work.lengths[row])
    for passed in range(1, min(step + 1, work.lengths[row])):
        periods += work.periods[row, passed]
    return periods


@inlined
def _step_at(work: Workspace, row: int, time: float) -> int:
    """The stop that a lap's first patroller has last reached at this time, or the next one."""
    left, length = (time - work.phases[row]) % work.durations[row], work.lengths[row]
    step = 0
    while step + 1 < length and left >= work.periods[row, step + 1]:
        step, left = step + 1, left - work.periods[row, step + 1]
    return (step + below(work, 2)) % length


@inlined
def _is_near(work: Workspace, place: int, other: int) -> bool:
    near, found = work.ways.neighbours[row_for(work.ways, place, place)], False
    for rank in range(_NEAR):
        found |= near[rank] == other
    return found
