"""Routes in the user's own places and time units. A waypoint is travel, not a place."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle, groupby, islice
from typing import TYPE_CHECKING, Any

import numpy as np

from patrol_baselines.reports.tables import Column, Table
from patrol_gym.errors import PatrolError, whole_number
from patrol_gym.scenario import NodeId, Scenario

if TYPE_CHECKING:
    from patrol_baselines import GameSolution

MAX_PERIODS = 1_000_000
"""Periods in all the schedules of one table."""
PERIODS_WITHOUT_A_CLOCK = 100

_UNITS_IN_A_DAY = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 86_400),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 1_440),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 24),
}


def count(number: int, noun: str) -> str:
    """As in "1 period" and "1,200 periods"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(scenario: Scenario, periods: int) -> str:
    """As in "12 periods (60 min)"."""
    own = f" ({_time(scenario, periods):,} {_unit(scenario)})" if _has_clock(scenario) else ""
    return count(periods, "period") + own


def periods_in_a_day(scenario: Scenario) -> int:
    """The length of a day's schedule; a round number where the unit is not one of time."""
    units = _UNITS_IN_A_DAY.get((scenario.unit or "").strip().lower())
    if units is None:
        return PERIODS_WITHOUT_A_CLOCK
    return max(1, round(min(units / (scenario.period or 1), 86_400)))


def route_line(scenario: Scenario, pattern: Sequence[NodeId], most: int | None = None) -> str:
    """One lap, back to its start, cut after `most` stops. Travel gives each stop its time."""
    lap = _from_a_place(scenario, pattern)
    timed = any(_is_waypoint(scenario, node) for node in lap)
    stops, period = [], 0
    for node, periods in groupby(lap):
        stay = len(list(periods))
        if not _is_waypoint(scenario, node):
            arrival = f" ({_time(scenario, period):,})" if timed else ""
            stops.append(f"{node}{f' x{stay}' if stay > 1 else ''}{arrival}")
        period += stay
    if not stops:
        return "no place, only travel"
    if len(lap) == 1:
        return f"stay at {lap[0]}"
    if most is not None and len(stops) > most:
        stops[most:] = [f"... {count(len(stops) - most, 'more stop')}"]
    back = f" ({_time(scenario, len(lap)):,} {_unit(scenario)})" if timed else ""
    return " -> ".join([*stops, f"{lap[0]}{back}"])


def route_schedule(
    scenario: Scenario, pattern: Sequence[NodeId], periods: int | None = None
) -> Table:
    """A row for each inspection in one lap of a pattern, or in laps that fill `periods`."""
    lap = _from_a_place(scenario, pattern)
    periods = len(lap) if periods is None else check_size(periods, 1)
    return Table(_columns(scenario), _rows(scenario, list(islice(cycle(lap), periods))))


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
        for row in _rows(scenario, game.draw_schedule(periods, seed=own))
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
    clock = [Column(heading, "{:,}".format)] if _has_clock(scenario) else []
    return [Column("period", str), *clock, Column("node")]


def _rows(scenario: Scenario, walk: Sequence[NodeId]) -> list[list[Any]]:
    timed = _has_clock(scenario)
    return [
        [period, _time(scenario, period), node] if timed else [period, node]
        for period, node in enumerate(walk)
        if not _is_waypoint(scenario, node)
    ]


def _from_a_place(scenario: Scenario, pattern: Sequence[NodeId]) -> list[NodeId]:
    """The rotation of a pattern that starts by arriving at a place."""
    arrivals = (
        i
        for i, node in enumerate(pattern)
        if node != pattern[i - 1] and not _is_waypoint(scenario, node)
    )
    start = next(arrivals, 0)
    return [*pattern[start:], *pattern[:start]]


def _is_waypoint(scenario: Scenario, node: NodeId) -> bool:
    return scenario.nodes[scenario.index(node)].waypoint


def _has_clock(scenario: Scenario) -> bool:
    return scenario.period is not None or bool(scenario.unit)


def _unit(scenario: Scenario) -> str:
    return scenario.unit or ("periods" if scenario.period is None else "map units")


def _time(scenario: Scenario, periods: int) -> float:
    """In the user's unit, free of binary dust such as 3 × 0.1 = 0.30000000000000004."""
    time = float(f"{periods * (scenario.period or 1):.12g}")
    return int(time) if time.is_integer() and time < 1e15 else time
