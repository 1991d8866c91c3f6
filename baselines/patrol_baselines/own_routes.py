"""A route of the user's own, as a plan that the evaluator can score.

The stops are joined by shortest walks into a lap, which is repeated all day or in each shift.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np

from patrol_baselines.quantities import count, duration
from patrol_baselines.roster import Roster, Shift, Watch, roster_of
from patrol_gym import Evaluation, PatrolError, PatrolNotice, Scenario, load_scenario
from patrol_gym.clock import DAY, period_seconds
from patrol_gym.compiled import Array
from patrol_gym.evaluation import evaluate_plan
from patrol_gym.files import PathLike
from patrol_gym.limits import MAX_CYCLE, check_limit
from patrol_gym.model import model_of
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Plan, team_size
from patrol_gym.readers.options import Options
from patrol_gym.readers.routes.stops import read_stops
from patrol_gym.readers.routes.tracks import Visit
from patrol_gym.scenario import NodeId
from patrol_gym.scenario.walks import return_to, shortest_walks


class Lap(NamedTuple):
    """A node for each period, and the time of the first if the file states one."""

    walk: Array
    start: int | None


def score_route(
    scenario: Scenario | Any,
    route: PathLike,
    *,
    patrollers: int | None = None,
    shifts: Iterable[Shift] | None = None,
    base: NodeId | None = None,
) -> Evaluation:
    """Score the route in a file: stops in a table (CSV, xlsx), or a GPX track.

    The stops are joined by shortest walks into a lap, which is repeated, with `shifts` through each
    shift. A file may hold a route for each patroller. Several `patrollers` on one route are spread
    evenly along it. `shifts` and `base` are as for `solve`.
    """
    scenario, options = load_scenario(scenario), Options()
    stops = read_stops(route, scenario, options)
    patrollers = team_size(len(stops) if patrollers is None else patrollers)
    roster = roster_of(scenario, shifts, base, patrollers)
    needed = patrollers * (len(roster.watches) if roster else 1)
    if len(stops) not in (1, patrollers, needed):
        raise PatrolError(
            f"{route}: has {count(len(stops), 'route')}, for {count(patrollers, 'patroller')}; "
            "give one route, or one for each"
        )
    with options.reading(str(route)):
        laps = [_lap(scenario, own, options) for own in stops]
        when = "through each shift" if shifts else "without a break"
        lengths = ", ".join(duration(scenario, n) for n in dict.fromkeys(len(w) for w, _ in laps))
        options.notice(f"a lap takes {lengths}, and is repeated {when}")
    if len(laps) == 1:
        walk, start = laps[0]
        laps = [
            Lap(np.roll(walk, -(k * len(walk) // patrollers)), start) for k in range(patrollers)
        ]
    if roster is None:
        routes = [np.roll(walk, start or 0) for walk, start in laps]
    else:
        pairs = zip(islice(cycle(laps), needed), roster.by_route, strict=True)
        routes = [_in_shifts(scenario, lap, watches, roster) for lap, watches in pairs]
    for notice in dict.fromkeys(options.notices):
        warnings.warn(notice, PatrolNotice, stacklevel=2)
    return evaluate_plan(Plan(scenario, tuple(routes)))


def _way(scenario: Scenario, start: int, end: int) -> list[int]:
    return shortest_walks(model_of(scenario).moves, [start]).walk_to(end)


def _lap(scenario: Scenario, stops: list[Visit], options: Options) -> Lap:
    """A patroller who is early for a stop waits at the one before."""
    period = period_seconds(scenario)
    day = round(DAY / period) if period else None
    start, walk, late = stops[0].time, list[int](), 0
    due = start or 0
    for node, time, stay in stops:
        way = _way(scenario, walk[-1], node) if walk else []
        if walk and time is not None:
            if start is None or (time < due and not day):
                raise PatrolError(
                    f"{options.file}: the stops' times must rise, and the first stop needs one"
                )
            due += time - due if time >= due else (time - due) % (day or 1)
            check_limit("a lap's length in periods", due - start, MAX_CYCLE)
            spare = due - start - (len(walk) - 1 + len(way))
            walk += walk[-1:] * spare
            late = max(late, -spare)
        elif not way:
            way = [node]
        walk += (way if walk else [node]) + [node] * stay
        check_limit("a lap's length in periods", len(walk), MAX_CYCLE)
    if late:
        options.notice(
            f"at the map's speed, stops are reached up to {duration(scenario, late)} late"
        )
    closed = len(stops) > 1 and stops[-1].node == stops[0].node and len(walk) > 1
    walk = walk[:-1] if closed else walk + _way(scenario, walk[-1], walk[0])[:-1]
    # A timetable for the whole day must keep in step with the clock.
    whole = scenario.cycle if scenario.varies else day or 0
    if start is not None and whole // 2 < len(walk) < whole:
        walk += walk[:1] * (whole - len(walk))
    return Lap(np.array(walk, dtype=np.int32), start)


def _in_shifts(scenario: Scenario, lap: Lap, watches: tuple[Watch, ...], roster: Roster) -> Array:
    """The lap, begun at its own time if that is in the shift, or else at the shift's start."""
    route = np.full(roster.cycle, OFF_DUTY, dtype=np.int32)
    first, base = int(lap.walk[0]), roster.base
    lead = [] if base is None else [base, *_way(scenario, base, first)][:-1]
    wait = 0 if lap.start is None else (lap.start - watches[0].start) % roster.cycle
    if wait <= watches[0].periods:
        lead = (lead or [first])[:1] * (wait - len(lead)) + lead
    for watch in watches:
        walk = np.r_[lead, np.resize(lap.walk, watch.periods + 1)][: watch.periods + 1]
        walk = walk.astype(np.int32)
        if base is not None:
            return_to(model_of(scenario).moves.reversed(), walk, base)
        elif watch.periods == roster.cycle:
            return_to(model_of(scenario).moves.reversed(), walk, int(walk[0]))
        route[watch.times(roster.cycle)] = walk
    return route
