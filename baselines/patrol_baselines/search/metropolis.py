"""Metropolis's rule at one temperature, for one patroller's lap or for a team's."""

from __future__ import annotations

import math
from typing import NamedTuple

from patrol_baselines.search.edits import CANDIDATE, PRESENT, SPARE, Workspace, below, propose
from patrol_baselines.search.exchanges import (
    copy_lap,
    draw_patroller,
    exchange_tails,
    keep_phase,
    shift,
)
from patrol_baselines.search.laps import catch_rate
from patrol_baselines.search.timetable import Timetable, common_cycle, team_catch_rate, team_size
from patrol_gym.compiled import inlined, lean_kernel
from patrol_gym.envs.streams import uniform
from patrol_gym.model import Model

_BETTER = 1e-13
_EXCHANGING, _SHIFTING = 15, 19
"""For a team, a draw in percent below each of these chooses its move. The rest edit one lap."""


class Stage(NamedTuple):
    """Some edits at one temperature."""

    edits: int
    temperature: float
    length_penalty: float
    longest: int
    """The most stops, of all laps together."""
    give: float
    """See `common_cycle`."""


@lean_kernel
def anneal(model: Model, work: Workspace, table: Timetable, stage: Stage, best: float) -> float:
    """Edit the present laps, and keep any that catch more than `best`. Returns the new best."""
    size, present, old = team_size(work), 0.0, _stops(work)
    for edit in range(stage.edits + 1):  # the first changes nothing, and scores the start
        row, other = _propose(work) if edit else _unchanged(work)
        if other < 0:
            continue
        crews = work.crews[row], work.crews[other]
        work.crews[row] = work.crews[other] = 0
        new, rate, least = _stops(work), -1.0, 0.0
        if edit == 0 or new <= stage.longest:
            rate = _rate(model, work, table, stage.give)
            # Long routes are slow to score, and a second lap is free, so growth must earn its keep.
            margin = stage.length_penalty * math.log(new / old)
            margin += math.log1p(-uniform(work.stream, 0))
            least = max(0.0, present + margin * stage.temperature * present / max(old, new))
        if rate < least:
            work.crews[row], work.crews[other] = crews
            work.crews[CANDIDATE] = work.crews[SPARE] = 0
            continue
        present, old = rate, new
        _adopt(work)
        if size > 1 and stage.give > 0 and rate > best * (1 + _BETTER):
            rate = team_catch_rate(model, work, table, common_cycle(work, 0.0))
        if rate > best * (1 + _BETTER):
            best = rate
            for row in range(PRESENT, PRESENT + size):
                copy_lap(work, row, row + size)
    return best


@inlined
def _unchanged(work: Workspace) -> tuple[int, int]:
    row = draw_patroller(work)[0]
    copy_lap(work, row, CANDIDATE)
    return row, row


@inlined
def _propose(work: Workspace) -> tuple[int, int]:
    """Fill the candidates, and return the rows that they replace: twice the same, if it is one."""
    alone, row = team_size(work) == 1, PRESENT
    if not alone:
        row, draw = draw_patroller(work)[0], below(work, 100)
        if draw < _EXCHANGING:
            return row, exchange_tails(work, row)
        if draw < _SHIFTING and work.crews[row] < team_size(work):
            shift(work, row)
            return row, row
    start = propose(work, row)
    if alone:
        work.crews[CANDIDATE] = 1
    else:
        keep_phase(work, row, start, work.crews[row])
    return row, row


@inlined
def _stops(work: Workspace) -> int:
    stops = 0
    for row in range(PRESENT + team_size(work)):
        stops += work.lengths[row] * (work.crews[row] > 0)
    return stops


@inlined
def _rate(model: Model, work: Workspace, table: Timetable, give: float) -> float:
    """With the candidates in use."""
    if team_size(work) > 1:
        return team_catch_rate(model, work, table, common_cycle(work, give))
    stops = work.stops[CANDIDATE, : work.lengths[CANDIDATE]]
    return catch_rate(model, stops, work.periods[CANDIDATE], table.memory)


@inlined
def _adopt(work: Workspace) -> None:
    """Move the candidates to rows that are free."""
    row = PRESENT
    for source in range(PRESENT):
        if work.crews[source]:
            while work.crews[row]:
                row += 1
            copy_lap(work, source, row)
            work.crews[source] = 0
