"""The edits that annealing tries on a lap.

A lap lists only the attacked places that it visits, its stops, with the periods that lead to each.
So waypoints and quiet junctions cost it nothing. Each edit lists pieces of the present lap and
joins them by shortest walks, so it is always legal.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from patrol_baselines.search.ways import NEIGHBOURS, Ways, row_for
from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.envs.streams import uniform

CANDIDATE, SPARE, PRESENT = range(3)
"""Rows of laps. From PRESENT on there is one for each patroller, then as many for the best plan."""

# Every edit takes a piece out of the lap, which may be empty. These say what it does next.
RELOCATE, TURN_TO_NEIGHBOUR, COPY, DOUBLE, REMOVE, INSERT_NEAR, INSERT_FAVOURITE = range(7)
_PERCENT = 16, 8, 9, 1, 14, 44, 8
"""How often each is tried."""
_STAYS_AT_JOINS = 8
"""Pieces that meet at a place mean a stay there only one time in this many."""


class Workspace(NamedTuple):
    """What the edits read and write."""

    ways: Ways
    listed: Array
    """By place: whether a lap that passes it lists it."""
    favourites: Array
    """The places to try wherever the lap is."""
    stops: Array
    """[row, step], with room to grow."""
    periods: Array
    lengths: Array
    """By row: the stops in its lap."""
    durations: Array
    crews: Array
    """By row: how many patrollers share its lap, evenly spaced. 0 if it is not in use."""
    phases: Array
    """By row: when the first of them is at its first stop."""
    stream: Array


@inlined
def propose(work: Workspace, row: int) -> int:
    """Make the candidate an edited copy of a lap. Returns the step of the lap where it begins."""
    length, edit = work.lengths[row], _draw_edit(work)
    start, removed = below(work, length), mostly_small(work, length - 1)
    if edit == TURN_TO_NEIGHBOUR:
        removed = _steps_back_to_neighbour(work, row, start)
    kept = length - removed
    # The candidate is the kept piece up to `split`, a middle piece, and the rest of the kept one.
    split, middle, count, backwards = kept, start + kept, 0, below(work, 2) == 0
    if edit == RELOCATE:  # or-opt; or 2-opt, if the piece is turned round where it is
        split, count = kept - mostly_small(work, kept - 1), removed
    elif edit == TURN_TO_NEIGHBOUR:  # 2-opt that makes a near place the next stop
        count, backwards = removed, True
    elif edit == COPY:  # another piece takes its place
        middle, count = below(work, length), 1 + mostly_small(work, length - 1)
    elif edit == DOUBLE:  # go round twice, so that the laps can come to differ
        split, kept, middle, count, backwards = length, length, start, length - removed, False
    work.lengths[CANDIDATE] = 0
    for part in range(3):  # a loop, so that `append_piece` is compiled once
        begin = start if part == 0 else middle if part == 1 else start + split
        size = split if part == 0 else count if part == 1 else kept - split
        append_piece(work, row, begin, size, backwards and part == 1)
    if edit == INSERT_NEAR:
        _go_to(work, near(work, _last(work)), True)
    elif edit == INSERT_FAVOURITE:
        _go_to(work, work.favourites[below(work, len(work.favourites))], True)
    close(work)
    return start


@inlined
def propose_between(work: Workspace, loose_start: bool, loose_end: bool) -> None:
    """The same edits for the present path, whose ends stay unless they are loose. In place of a
    second lap, it takes a piece of the spare one."""
    length, edit = work.lengths[PRESENT], _draw_edit(work)
    low, high = 1 - loose_start, length - 1 + loose_end
    start = low + below(work, high - low + 1)
    end = start + mostly_small(work, high - start)
    # The candidate is the path up to `start`, a middle piece, a piece that it has been moved
    # across, and the path from `end` on.
    source, middle, count, across, backwards = PRESENT, start, 0, 0, below(work, 2) == 0
    if edit == RELOCATE:
        count, across = end - start, mostly_small(work, high - end)
        if below(work, 2):  # the short piece goes earlier
            count, across = across, count
    elif edit == TURN_TO_NEIGHBOUR and start < length:
        end, start = start, start - _steps_back_to_neighbour(work, PRESENT, start)
        start = middle = start if start >= low else end
        count, backwards = end - start, True
    elif edit in (COPY, DOUBLE):
        source = PRESENT if below(work, 2) else SPARE
        middle = below(work, work.lengths[source])
        count = 1 + mostly_small(work, work.lengths[source] - middle - 1)
    end = start + count + across if edit == RELOCATE else end
    work.lengths[CANDIDATE] = 0
    for part in range(4):  # a loop, so that `append_piece` is compiled once
        begin = 0 if part == 0 else start + count if part == 1 else middle if part == 2 else end
        size = start if part == 0 else across if part == 1 else count if part == 2 else length - end
        if part == 3 and edit >= INSERT_NEAR:
            place = work.favourites[below(work, len(work.favourites))]
            if edit == INSERT_NEAR:
                place = near(work, work.stops[PRESENT, max(start - 1, 0)])
            _go_to(work, place, True)
        append_piece(work, source if part == 2 else PRESENT, begin, size, backwards and part == 2)


@lean_kernel
def join(work: Workspace, stops: Array, closed: bool) -> None:
    """Make the candidate the path through these attacked places, or if `closed` the lap."""
    work.lengths[CANDIDATE] = 0
    for place in stops:
        _go_to(work, place, True)
    if closed and work.lengths[CANDIDATE] < work.stops.shape[1]:
        work.periods[CANDIDATE, 0] = _approach(work, stops[0])


@inlined
def _draw_edit(work: Workspace) -> int:
    edit, draw = 0, below(work, 100)
    while draw >= _PERCENT[edit]:
        edit, draw = edit + 1, draw - _PERCENT[edit]
    return edit


@inlined
def below(work: Workspace, limit: int) -> int:
    """A draw from 0 to `limit` − 1."""
    return int(uniform(work.stream, 0) * limit)


@inlined
def mostly_small(work: Workspace, limit: int) -> int:
    """From 0 to `limit`, small far more often than large."""
    if limit <= 0:
        return 0
    return int(math.exp(uniform(work.stream, 0) ** 2 * math.log(limit + 2.0))) - 1


@inlined
def near(work: Workspace, place: int) -> int:
    """An attacked place near this one, the nearer the likelier; or this one."""
    rank = int(uniform(work.stream, 0) ** 2 * NEIGHBOURS)
    return work.ways.neighbours[row_for(work.ways, place, place), rank]


@inlined
def _steps_back_to_neighbour(work: Workspace, row: int, step: int) -> int:
    """How many stops before this one the lap visits a neighbour of it; 0 if it never does."""
    length, neighbour = work.lengths[row], near(work, work.stops[row, step])
    for back in range(1, length):
        if work.stops[row, step - back + length * (back > step)] == neighbour:
            return back
    return 0


@inlined
def _last(work: Workspace) -> int:
    return work.stops[CANDIDATE, work.lengths[CANDIDATE] - 1]


@inlined
def _append(work: Workspace, place: int, periods: int) -> None:
    end = work.lengths[CANDIDATE]
    if end < work.stops.shape[1]:
        work.stops[CANDIDATE, end], work.periods[CANDIDATE, end] = place, periods
        work.lengths[CANDIDATE] += 1


@inlined
def _merges(work: Workspace, place: int) -> bool:
    """Whether going to the place where the candidate already ends is no move at all."""
    at_place = work.lengths[CANDIDATE] > 1 and _last(work) == place
    return at_place and below(work, _STAYS_AT_JOINS) > 0


@lean_kernel
def _go_to(work: Workspace, place: int, may_stay: bool) -> None:
    if may_stay or not _merges(work, place):
        _append(work, place, _approach(work, place) if work.lengths[CANDIDATE] else 0)


@inlined
def close(work: Workspace) -> None:
    """Lead the candidate back to its first stop."""
    first = work.stops[CANDIDATE, 0]
    if _merges(work, first):
        work.lengths[CANDIDATE] -= 1
        work.periods[CANDIDATE, 0] = work.periods[CANDIDATE, work.lengths[CANDIDATE]]
    else:
        work.periods[CANDIDATE, 0] = _approach(work, first)


@lean_kernel
def _approach(work: Workspace, target: int) -> int:
    """Extend the candidate along a random shortest walk, stopping short of `target`. Returns the
    periods that are left: 1, for a stay, if it is there already."""
    here, places = _last(work), work.ways.out
    if here == target:
        return 1
    distance = work.ways.distance[row_for(work.ways, target, here)]
    left = distance[here]
    while True:
        first, end = places.moves.first[here], places.moves.first[here + 1]
        arc = first + below(work, end - first)
        while not 0 <= distance[places.moves.to[arc]] == distance[here] - places.periods[arc]:
            arc = arc + 1 if arc + 1 < end else first
        here = places.moves.to[arc]
        if here == target:
            return left
        if work.listed[here]:
            _append(work, here, left - distance[here])
            left = distance[here]


@inlined
def append_piece(work: Workspace, row: int, start: int, count: int, backwards: bool) -> None:
    """Append `count` stops of a lap, from `start` on."""
    length = work.lengths[row]
    step = before = (start + count - 1 if backwards else start) % length
    for k in range(count):
        place = work.stops[row, step]
        if k == 0 or (backwards and not work.ways.two_way):
            _go_to(work, place, k > 0)
        else:
            _append(work, place, work.periods[row, before if backwards else step])
        before = step
        if backwards:
            step = step - 1 if step else length - 1
        else:
            step = step + 1 if step + 1 < length else 0
