"""Schedules in the user's own places and time units. A waypoint is travel, not a place."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from patrol_baselines.quantities import has_clock, time_of
from patrol_baselines.reports.tables import Column, Table
from patrol_baselines.results import GameSolution
from patrol_gym.errors import PatrolError, PatrolNotice, whole_number
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Patterns, Plan, team_size
from patrol_gym.scenario import Scenario

MAX_PERIODS = 1_000_000
"""Periods in all the schedules of one table, each patroller's counted."""
MAX_CYCLE = 10_000
"""Periods of a team's schedule that is listed whole, unasked."""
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


def route_schedule(scenario: Scenario, pattern: Patterns, periods: int | None = None) -> Table:
    """A row for each inspection in one lap of a pattern, or in laps that fill `periods`.

    A team's routes give the rows of one patroller after another, on one clock from time 0. By
    default they last until all are back where they began, so that the schedule can be repeated.
    """
    plan = Plan.of(scenario, pattern)
    patrollers = len(plan.routes)
    periods = _whole_cycle(plan) if periods is None else check_size(periods, 1, patrollers)
    rows = _rows(plan.from_a_place() if plan.is_solo else plan, periods)
    return Table(_columns(scenario, patrollers), rows)


def drawn_schedules(
    game: GameSolution, periods: int | None = None, schedules: int = 1, seed: int = 0
) -> Table:
    """Independent draws from a game's mix. The first is `game.draw_schedule(periods, seed)`.

    A team draws once for each schedule, so its patrollers stay in step.
    """
    scenario = game.scenario
    periods = periods_in_a_day(scenario) if periods is None else periods
    check_size(periods, schedules, game.patrollers)
    # Not seed + 1, seed + 2, ...: tomorrow's seed would then repeat today's schedules.
    others = np.random.SeedSequence(whole_number("seed", seed, 0)).generate_state(schedules - 1)
    rows = [
        [number, *row]
        for number, own in enumerate([seed, *others.tolist()], 1)
        for row in _rows(game.draw(own), periods)
    ]
    return Table([Column("schedule", str), *_columns(scenario, game.patrollers)], rows)


def check_size(periods: int, schedules: int, patrollers: int = 1) -> int:
    """Refuse schedules that would not fit in a spreadsheet. Returns `periods`."""
    total = whole_number("periods", periods, 1) * whole_number("schedules", schedules, 1)
    if (total := total * team_size(patrollers)) > MAX_PERIODS:
        whose = f" of {patrollers:,} patrollers" if patrollers > 1 else ""
        raise PatrolError(
            f"the schedules{whose} would hold {total:,} periods, over the limit of {MAX_PERIODS:,}"
        )
    return periods


def _whole_cycle(plan: Plan) -> int:
    """The plan's cycle; if that is too long to list, a day or the longest lap, with a notice."""
    longest = max(map(len, plan.routes))
    if plan.cycle <= max(longest, MAX_CYCLE):
        return plan.cycle
    periods = max(longest, periods_in_a_day(plan.scenario))
    warnings.warn(
        f"the patrollers' laps differ, and take over {MAX_CYCLE:,} periods to line up again, so "
        f"the schedule ends after {periods:,} and cannot be repeated; give periods for another "
        "length",
        PatrolNotice,
        stacklevel=3,
    )
    return periods


def _columns(scenario: Scenario, patrollers: int) -> list[Column]:
    heading = f"time ({scenario.unit})" if scenario.unit else "time"
    clock = [Column(heading, "{:,}".format)] if has_clock(scenario) else []
    who = [Column("patroller", str)] if patrollers > 1 else []
    return [Column("period", str), *clock, Column("node"), *who]


def _rows(plan: Plan, periods: int) -> list[list[Any]]:
    scenario, timed, team = plan.scenario, has_clock(plan.scenario), len(plan.routes) > 1
    return [
        [period, *[time_of(scenario, period)] * timed, scenario.ids[node], *[k + 1] * team]
        for k in range(len(plan.routes))
        for period, node in enumerate(plan.walk(periods, k).tolist())
        if node != OFF_DUTY and scenario.is_place[node]
    ]
