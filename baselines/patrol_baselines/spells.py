"""A plan as people work it: each patroller's unbroken spells on duty, and their times in words."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from patrol_baselines.quantities import has_clock, time_of, unit_of
from patrol_gym.clock import DAY, clock_text, period_seconds
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Plan, Stop
from patrol_gym.scenario import Scenario

PERIODS_WITHOUT_A_CLOCK = 100


@dataclass(frozen=True, eq=False)
class ShiftPlan(Plan):
    """A plan that knows when each route's shift starts. A shift of a whole cycle has no break to
    tell that by."""

    starts: tuple[int, ...] = ()

    @property
    def is_solo(self) -> bool:
        """Never: its time 0 is the clock's."""
        return False

    def only(self, patroller: int) -> Plan:
        """One patroller's part, with its own start."""
        return replace(self, routes=(self.routes[patroller],), starts=(self.starts[patroller],))


def plan_of(result: Any) -> Plan:
    """The plan of a solution or an evaluation, with its shifts if it has any."""
    plan = Plan.of(result.scenario, result.routes)
    if not (shifts := getattr(result, "shifts", ())):
        return plan
    starts = tuple(start for start, _ in shifts for _ in range(result.patrollers))
    return ShiftPlan(plan.scenario, plan.routes, starts=starts)


class Spell(NamedTuple):
    """A patroller is at `nodes[k]` at time `start + k`."""

    start: int
    nodes: list[int]
    is_lap: bool = False
    """Whether it ends with the return to its first node, and is then walked again."""

    @property
    def end(self) -> int:
        """The time of the last inspection."""
        return self.start + len(self.nodes) - 1

    def stops(self, scenario: Scenario) -> list[Stop]:
        """Its stays at places, and its two ends even if they lie on the way."""
        stops, time = [], self.start
        for node, stay in groupby(self.nodes):
            periods = len(list(stay))
            if scenario.is_place[node] or time == self.start or time + periods > self.end:
                stops.append(Stop(node, time, periods))
            time += periods
        return stops


def spells(plan: Plan, patroller: int, periods: int | None = None) -> list[Spell]:
    """A patroller's spells in the first `periods`, or else in one pass of its route.

    That pass keeps a shift whole, so its times may run on past the route's length.
    """
    own = plan.only(patroller)
    if periods is None and OFF_DUTY not in own.routes[0]:
        start = first_break(own)
        if follows_the_clock(own):
            start += int(np.argmax(plan.scenario.is_place[own.later(start).walk()]))
        else:
            start = own.from_a_place().phase - own.phase
        lap = own.later(start).walk(own.cycle + 1).tolist()
        return [Spell(0 if plan.is_solo else start, lap, is_lap=True)]
    time, found = first_break(own) if periods is None else 0, []
    for on, run in groupby(own.later(time).walk(periods).tolist(), lambda node: node != OFF_DUTY):
        nodes = list(run)
        found += [Spell(time, nodes)] * on
        time += len(nodes)
    return found


def first_break(plan: Plan, patroller: int = 0) -> int:
    """Where to begin listing a route so that no shift is cut in two: 0, unless one passes it."""
    off = plan.walk(patroller=patroller) == OFF_DUTY
    if isinstance(plan, ShiftPlan) and not off.any():
        return plan.starts[patroller]
    return 0 if off[-1] else int(np.argmax(off))


def follows_the_clock(plan: Plan) -> bool:
    """Whether it matters when the plan starts: the rates change, or there are shifts or breaks."""
    breaks = any(OFF_DUTY in route for route in plan.routes)
    return plan.scenario.varies or breaks or isinstance(plan, ShiftPlan)


def common_cycle(plan: Plan) -> int:
    """The periods after which the routes and the rates all repeat."""
    return math.lcm(plan.cycle, _rates_cycle(plan.scenario))


def longest_cycle(plan: Plan) -> int:
    """The periods that hold one pass of each route, and of the rates."""
    return max(*map(len, plan.routes), _rates_cycle(plan.scenario))


def working_times(plan: Plan) -> list[int]:
    """The times in `longest_cycle` with anyone on duty, from the end of the longest rest, or
    without any from the first shift's start."""
    span = longest_cycle(plan)
    on = np.any([plan.walk(span, k) != OFF_DUTY for k in range(len(plan.routes))], axis=0)
    times = np.flatnonzero(on)
    if not len(times):
        return [0]
    first = int(np.argmax(np.diff(times, prepend=times[-1] - span)))
    if len(times) == span and isinstance(plan, ShiftPlan):
        first = plan.starts[0]
    return [*times[first:].tolist(), *(times[:first] + span).tolist()]


def periods_in_a_day(scenario: Scenario) -> int:
    """The length of a day's schedule; a round number where the unit is not one of time."""
    if (seconds := period_seconds(scenario)) is None:
        return PERIODS_WITHOUT_A_CLOCK
    return max(1, round(DAY / max(seconds, 1)))


def days(scenario: Scenario, periods: int) -> float:
    """So many periods in days; 0 if the scenario has no clock."""
    return round(periods * (period_seconds(scenario) or 0) / DAY, 9)


def moment(scenario: Scenario, time: int, span: int = 0) -> str:
    """As in "22:05". In a `span` of over a day, "day 2 22:05". Without a clock, "period 40" or
    "2,000 ft"."""
    if (clock := clock_text(scenario, time)) is not None:
        return f"day {int(days(scenario, time)) + 1} " * (days(scenario, span) > 1) + clock
    if has_clock(scenario):
        return f"{time_of(scenario, time):,} {unit_of(scenario)}"
    return f"period {time:,}"


def between(scenario: Scenario, start: int, end: int, span: int = 0) -> str:
    """As in "22:00 to 06:00". Both being whole minutes, seconds would say nothing."""
    ends = [moment(scenario, time, span) for time in (start, end)]
    if all(text.count(":") == 2 and text.endswith(":00") for text in ends):
        ends = [text[:-3] for text in ends]
    return ends[0] if start == end else " to ".join(ends)


def _rates_cycle(scenario: Scenario) -> int:
    return scenario.cycle if scenario.varies else 1
