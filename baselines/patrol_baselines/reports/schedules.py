"""Routes in the user's own places and time units. A waypoint is travel, not a place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from patrol_baselines.quantities import count, has_clock, time_of, unit_of
from patrol_baselines.reports.tables import Column, Table
from patrol_baselines.results import GameSolution
from patrol_gym.errors import PatrolError, whole_number
from patrol_gym.plan import Plan
from patrol_gym.scenario import NodeId, Scenario

MAX_PERIODS = 1_000_000
"""Periods in all the schedules of one table."""
PERIODS_WITHOUT_A_CLOCK = 100

_UNITS_IN_A_DAY = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 86_400),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 1_440),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 24),
}


def periods_in_a_day(scenario: Scenario) -> int:
    """The length of a day's schedule; a round number where the unit is not one of time."""
    units = _UNITS_IN_A_DAY.get((scenario.unit or "").strip().lower())
    if units is None:
        return PERIODS_WITHOUT_A_CLOCK
    return max(1, round(min(units / (scenario.period or 1), 86_400)))


def route_line(scenario: Scenario, pattern: Sequence[NodeId], most: int | None = None) -> str:
    """One lap, back to its start, cut after `most` stops. Travel gives each stop its time."""
    plan = Plan.of(scenario, pattern).alone("a route's line").from_a_place()
    lap, timed = plan.pattern(), not scenario.is_place[plan.walk()].all()
    stops = []
    for node, period, stay in plan.stops():
        arrival = f" ({time_of(scenario, period):,})" if timed else ""
        stops.append(f"{scenario.ids[node]}{f' x{stay}' if stay > 1 else ''}{arrival}")
    if not stops:
        return "no place, only travel"
    if len(lap) == 1:
        return f"stay at {lap[0]}"
    if most is not None and len(stops) > most:
        stops[most:] = [f"... {count(len(stops) - most, 'more stop')}"]
    back = f" ({time_of(scenario, len(lap)):,} {unit_of(scenario)})" if timed else ""
    return " -> ".join([*stops, f"{lap[0]}{back}"])


def route_schedule(
    scenario: Scenario, pattern: Sequence[NodeId], periods: int | None = None
) -> Table:
    """A row for each inspection in one lap of a pattern, or in laps that fill `periods`."""
    plan = Plan.of(scenario, pattern).alone("a schedule").from_a_place()
    periods = None if periods is None else check_size(periods, 1)
    return Table(_columns(scenario), _rows(plan, periods))


def drawn_schedules(
    game: GameSolution, periods: int | None = None, schedules: int = 1, seed: int = 0
) -> Table:
    """Independent draws from a game's mix. The first is `game.draw_schedule(periods, seed)`."""
    scenario = game.scenario
    periods = check_size(periods_in_a_day(scenario) if periods is None else periods, schedules)
    # Not seed + 1, seed + 2, ...: tomorrow's seed would then repeat today's schedules.
    others = np.random.SeedSequence(whole_number("seed", seed, 0)).generate_state(schedules - 1)
    rows = [
        [number, *row]
        for number, own in enumerate([seed, *others.tolist()], 1)
        for row in _rows(game.draw(own), periods)
    ]
    return Table([Column("schedule", str), *_columns(scenario)], rows)


def check_size(periods: int, schedules: int) -> int:
    """Refuse schedules that would not fit in a spreadsheet. Returns `periods`."""
    total = whole_number("periods", periods, 1) * whole_number("schedules", schedules, 1)
    if total > MAX_PERIODS:
        raise PatrolError(
            f"the schedules would hold {total:,} periods, over the limit of {MAX_PERIODS:,}"
        )
    return periods


def _columns(scenario: Scenario) -> list[Column]:
    heading = f"time ({scenario.unit})" if scenario.unit else "time"
    clock = [Column(heading, "{:,}".format)] if has_clock(scenario) else []
    return [Column("period", str), *clock, Column("node")]


def _rows(plan: Plan, periods: int | None) -> list[list[Any]]:
    scenario, ids, timed = plan.scenario, plan.scenario.ids, has_clock(plan.scenario)
    return [
        [period, time_of(scenario, period), ids[node]] if timed else [period, ids[node]]
        for period, node in enumerate(plan.walk(periods).tolist())
        if scenario.is_place[node]
    ]
