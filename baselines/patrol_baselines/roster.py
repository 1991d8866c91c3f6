"""Shifts and a base: who is on duty when, and where they start and end."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from patrol_gym import PatrolError, PatrolNotice, Scenario
from patrol_gym.clock import DAY, clock_text, period_seconds, read_clock
from patrol_gym.compiled import Array
from patrol_gym.limits import MAX_CYCLE, MAX_TABLE_CELLS, check_limit
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Routes, team_size
from patrol_gym.readers.options import some
from patrol_gym.rendering.words import label_of
from patrol_gym.scenario import NodeId

Shift = tuple[int | str, int | str] | str
"""A pair of clock times or of period numbers, or text such as "22:00-06:00"."""

_NEARLY_A_DAY = 0.01
"""A profile that is within this share of some whole days is taken to last them."""
_DUST = 1e-9


class Watch(NamedTuple):
    """One turn of duty. It inspects at `start`, and after each of so many `periods`."""

    start: int
    periods: int

    def times(self, cycle: int) -> Array:
        """Its inspection times, in order."""
        return (self.start + np.arange(self.periods + 1)) % cycle


@dataclass(frozen=True)
class Roster:
    """A plan has the routes of the first shift's patrollers, then of the second's, and so on."""

    cycle: int
    watches: tuple[tuple[Watch, ...], ...]
    """By shift. A shift in clock times has one for each day of the cycle."""
    patrollers: int
    """In each shift."""
    base: int | None

    @property
    def shifts(self) -> tuple[tuple[int, int], ...]:
        """The first and last time of each shift's first watch."""
        return tuple((w.start, (w.start + w.periods) % self.cycle) for w, *_ in self.watches)

    @property
    def by_route(self) -> list[tuple[Watch, ...]]:
        """Each route's watches."""
        return [own for own in self.watches for _ in range(self.patrollers)]

    @cached_property
    def on_duty(self) -> Array:
        """Shape (routes, cycle)."""
        on_duty = np.zeros((len(self.watches), self.cycle), dtype=bool)
        for row, own in zip(on_duty, self.watches, strict=True):
            row[np.concatenate([watch.times(self.cycle) for watch in own])] = True
        return np.repeat(on_duty, self.patrollers, axis=0)

    @cached_property
    def stretches(self) -> list[Watch]:
        """The unbroken times in which someone is on duty; none if someone always is."""
        staffed = self.on_duty.any(axis=0)
        starts, ends = (np.flatnonzero(staffed & ~np.roll(staffed, side)) for side in (1, -1))
        ends = np.roll(ends, -int(len(ends) > 0 and ends[0] < starts[0]))
        return list(map(Watch, starts.tolist(), ((ends - starts) % self.cycle).tolist()))

    def is_kept_by(self, routes: Routes) -> bool:
        """Whether these routes are on duty just when they should be, and at the base on time."""
        if [*map(len, routes)] != [self.cycle] * len(self.on_duty):
            return False
        pairs = zip(routes, self.by_route, strict=True)
        ends = [route[watch.times(self.cycle)[[0, -1]]] for route, own in pairs for watch in own]
        at_base = self.base is None or (np.array(ends) == self.base).all()
        return bool(at_base and ((np.array(routes) != OFF_DUTY) == self.on_duty).all())

    def standing(self, posts: Iterable[int]) -> Routes:
        """The plan in which everyone stays at the base, or else at these nodes."""
        nodes = np.resize([*posts] if self.base is None else [self.base], len(self.on_duty))
        return tuple(np.where(self.on_duty, nodes[:, None], OFF_DUTY).astype(np.int32))


def roster_of(
    scenario: Scenario, shifts: Any, base: NodeId | None, patrollers: int
) -> Roster | None:
    """A user's `shifts` and `base`, checked. A base alone means one shift, the whole cycle long."""
    if shifts is None and base is None:
        return None
    pairs = [] if shifts is None else _pairs(shifts)
    timed = any(isinstance(start, float) for start, _ in pairs)
    day = _day(scenario) if timed or scenario.slot is None else scenario.cycle
    cycle = math.lcm(day, scenario.cycle)
    mend = "use a longer period, and a profile that lasts whole days or divides one"
    check_limit("the number of periods after which the shifts repeat", cycle, MAX_CYCLE, mend)
    routes = team_size(max(1, len(pairs)) * patrollers)
    check_limit("the plan's size (routes times periods)", routes * cycle, MAX_TABLE_CELLS, mend)
    watches = [
        _daily(scenario, *pair, day, cycle) if isinstance(pair[0], float) else _once(*pair, cycle)
        for pair in pairs or [(0, cycle)]
    ]
    return Roster(
        cycle, tuple(watches), patrollers, None if base is None else _base(scenario, base)
    )


def _base(scenario: Scenario, base: NodeId) -> int:
    """The node with this id, or else the one place that sheets call so."""
    try:
        return scenario.index(base)
    except PatrolError as error:
        named = [node for node in range(scenario.n) if label_of(scenario, node) == str(base)]
        if len(named) == 1:
            return named[0]
        ids = some([scenario.ids[node] for node in named])
        problem = f"several places are called {base!r}; give the id of one: {ids}"
        raise PatrolError(f"base: {problem if named else error}") from None


def _pairs(shifts: Any) -> list[tuple[Any, Any]]:
    """Each shift's ends: ints for periods, and floats for seconds from midnight."""
    listed = [shifts] if isinstance(shifts, str) else shifts
    if not isinstance(listed, Iterable) or not (listed := list(listed)):
        raise PatrolError(f'shifts must be a list such as [("22:00", "06:00")], not {shifts!r:.80}')
    pairs = []
    for shift in listed:
        ends = re.split(r"\s*(?:[-–—]|\bto\b)\s*", shift) if isinstance(shift, str) else shift
        times = [*map(_time, ends)] if isinstance(ends, list | tuple | np.ndarray) else []
        if len(times) != 2 or None in times or type(times[0]) is not type(times[1]):
            raise PatrolError(
                f"shifts: {shift!r:.80} is not a shift; give two clock times or two period "
                'numbers, as in 22:00-06:00, or in Python [("22:00", "06:00")] or [(0, 95)]'
            )
        pairs.append((times[0], times[1]))
    return pairs


def _time(value: object) -> float | None:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value) if int(value) >= 0 else None
    text = str(value).strip()
    if re.fullmatch(r"0|[1-9][0-9]{0,17}", text):
        return int(text)
    return None if (seconds := read_clock(text)) is None else float(seconds)


def _day(scenario: Scenario) -> int:
    """The periods of a day."""
    if (period := period_seconds(scenario)) is None:
        other = "give period numbers" if scenario.slot else "give the scenario a profile"
        raise PatrolError(
            "shifts and a base repeat each day, and this scenario's periods are not times; load it "
            f"with a period such as 30s (--period, and --speed for lengths), or {other}"
        )
    exact = DAY / period
    days = max(1, round(scenario.cycle / exact))
    fits = scenario.cycle % days == 0 and abs(scenario.cycle / days / exact - 1) < _NEARLY_A_DAY
    day = scenario.cycle // days if fits else max(1, round(exact))
    if not math.isclose(day, exact):
        _notice(f"a day has {exact:,.2f} periods, and is taken to have {day:,}")
    return day


def _once(start: int, end: int, cycle: int) -> tuple[Watch, ...]:
    if start >= cycle or end > start + cycle or start == end:
        raise PatrolError(
            f"shifts: {start}-{end} does not fit a cycle of {cycle:,} periods; start from 0 to "
            f"{cycle - 1:,}, and end at another time, at most a cycle later"
        )
    return (Watch(start, end - start if end > start else end - start + cycle),)


def _daily(scenario: Scenario, start: float, end: float, day: int, cycle: int) -> tuple[Watch, ...]:
    """A shift keeps within its clock times, where they fall between inspections."""
    period, end = period_seconds(scenario) or 1.0, end % DAY
    start, overnight = start % DAY, end <= start % DAY
    first, last = math.ceil(start / period - _DUST), math.floor(end / period + _DUST)
    periods = min(last + day * overnight - first, day)
    if periods < 1:
        raise PatrolError(f"shifts: one is shorter than a period of {period:g} s; lengthen it")
    if not (math.isclose(first * period, start) and math.isclose(last * period, end)):
        ends = f"{clock_text(scenario, first)} to {clock_text(scenario, last)}"
        _notice(f"a shift's ends fall between inspections, so it is worked from {ends}")
    return tuple(Watch((first + begin) % cycle, periods) for begin in range(0, cycle, day))


def _notice(message: str) -> None:
    warnings.warn(message, PatrolNotice, stacklevel=5)
