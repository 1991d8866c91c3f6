"""Schedules in the user's own places and time units. A waypoint is travel, not a place."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from patrol_baselines.quantities import has_clock, time_of
from patrol_baselines.reports.sheets import measure_of, sheets_of
from patrol_baselines.reports.tables import Column, Table
from patrol_baselines.results import GameSolution
from patrol_baselines.spells import common_cycle, first_break, longest_cycle, periods_in_a_day
from patrol_gym.clock import clock_text, period_seconds
from patrol_gym.errors import PatrolError, PatrolNotice, whole_number
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Patterns, Plan, team_size
from patrol_gym.rendering.geography import street_between
from patrol_gym.rendering.words import label_of
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.scenario import once_per_scenario

MAX_PERIODS = 1_000_000
"""Periods in all the schedules of one table, each patroller's counted."""
MAX_CYCLE = 10_000
"""Periods of a team's schedule that is listed whole, unasked."""
MAX_SHEETS = 200
"""Patrollers' worksheets in one workbook."""


def route_schedule(scenario: Scenario, pattern: Patterns, periods: int | None = None) -> Table:
    """A row for each inspection in one lap of a pattern, or in laps that fill `periods`.

    A team's routes give the rows of one patroller after another, on one clock from time 0. By
    default they last until the routes and the rates all repeat, so that the schedule can too, and
    a shift that passes midnight is listed from its start. Saved as .xlsx, the table is followed by
    each patroller's route sheet.
    """
    return schedule_of(Plan.of(scenario, pattern), periods)


def schedule_of(plan: Plan, periods: int | None = None) -> Table:
    """`route_schedule` for a plan."""
    scenario, patrollers = plan.scenario, len(plan.routes)
    length = _whole_cycle(plan) if periods is None else check_size(periods, 1, patrollers)
    plan = plan.from_a_place() if plan.is_solo else plan
    rows = _rows(plan, length, whole_shifts=periods is None)
    return Table(_columns(scenario, patrollers), rows, appendix=partial(_sheets, [plan], periods))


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
    plans = [game.draw(own) for own in [seed, *others.tolist()]]
    rows = [[number, *row] for number, plan in enumerate(plans, 1) for row in _rows(plan, periods)]
    columns = [Column("schedule", str), *_columns(scenario, game.patrollers)]
    return Table(columns, rows, appendix=partial(_sheets, plans, periods))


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
    longest, cycle = longest_cycle(plan), common_cycle(plan)
    if cycle <= max(longest, MAX_CYCLE):
        return cycle
    laps = "laps and the rates' cycle" if plan.scenario.varies else "laps"
    periods = max(longest, periods_in_a_day(plan.scenario))
    warnings.warn(
        f"the patrollers' {laps} differ, and take over {MAX_CYCLE:,} periods to line up again, "
        f"so the schedule ends after {periods:,} and cannot be repeated; give periods for another "
        "length",
        PatrolNotice,
        stacklevel=4,
    )
    return periods


def _sheets(plans: Sequence[Plan], periods: int | None) -> dict[str, Table]:
    """Each patroller's route sheet in each plan, by its worksheet's name."""
    if (total := len(plans) * len(plans[0].routes)) > MAX_SHEETS:
        warnings.warn(
            f"{total:,} route sheets are over a workbook's limit of {MAX_SHEETS}, so it holds only "
            "the schedule",
            PatrolNotice,
            stacklevel=5,
        )
        return {}
    return {
        sheet.name + f", schedule {number}" * (len(plans) > 1): sheet.table()
        for number, plan in enumerate(plans, 1)
        for sheet in sheets_of(plan, periods)
    }


def _columns(scenario: Scenario, patrollers: int) -> list[Column]:
    heading = measure_of(scenario) + f" ({scenario.unit})" * bool(scenario.unit)
    time = [Column(heading, "{:,}".format)] if has_clock(scenario) else []
    who = [Column("patroller", str)] if patrollers > 1 else []
    return [Column("period", str), *time, Column("node"), *who, *map(Column, _details(scenario))]


@once_per_scenario
def _details(scenario: Scenario) -> list[str]:
    """The further columns that this scenario can fill."""
    located = any(node.coordinates for node in scenario.nodes)
    known = {
        "clock": period_seconds(scenario) is not None,
        "label": any(label_of(scenario, node) for node in range(scenario.n)),
        "street": any(street.name for street in scenario.streets),
        "latitude": located,
        "longitude": located,
    }
    return [heading for heading, filled in known.items() if filled]


def _rows(plan: Plan, periods: int, whole_shifts: bool = False) -> list[list[Any]]:
    scenario, timed, team = plan.scenario, has_clock(plan.scenario), len(plan.routes) > 1
    rows, details = [], _details(scenario)
    for k, route in enumerate(plan.routes):
        start = first_break(plan, k) if whole_shifts else 0
        # The lap before tells by which street the first place is reached.
        before = len(route) * ("street" in details)
        walk, last = plan.later(start - before).walk(before + periods, k).tolist(), OFF_DUTY
        for period, node in enumerate(walk, start - before):
            if node != OFF_DUTY and not scenario.is_place[node]:
                continue
            if node != OFF_DUTY and period >= start:
                own = _detail(scenario, period, last, node) if details else {}
                row = [period, *[time_of(scenario, period)] * timed, scenario.ids[node]]
                rows.append([*row, *[k + 1] * team, *(own[heading] for heading in details)])
            last = node
    return rows


def _detail(scenario: Scenario, period: int, last: int, node: int) -> dict[str, Any]:
    place, street = scenario.nodes[node], street_between(scenario, last, node)
    longitude, latitude = place.coordinates or (None, None)
    return {
        "clock": clock_text(scenario, period),
        "label": label_of(scenario, node),
        "street": street and street.name,
        "latitude": latitude,
        "longitude": longitude,
    }
