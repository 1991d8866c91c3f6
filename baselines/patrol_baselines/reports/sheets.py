"""A patroller's route sheet: when to be where, street by street."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from patrol_baselines.quantities import duration, has_clock, time_of, unit_of
from patrol_baselines.reports.tables import Column, Table
from patrol_baselines.spells import Spell, between, days, moment, spells
from patrol_gym.clock import period_seconds
from patrol_gym.plan import Plan, Stop
from patrol_gym.readers.units import dimension, unit_named
from patrol_gym.rendering.geography import bearing, street_between
from patrol_gym.rendering.words import label_of, place_name
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.walks import shortest_walks

_COMPASS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]


class Line(NamedTuple):
    """Walk from the node `origin` along `street`, and make this `stop`."""

    stop: Stop
    origin: int | None = None
    street: str | None = None
    note: str | None = None


class Sheet(NamedTuple):
    """What one patroller does in `span` periods. Only if it `repeats` is that a whole route."""

    scenario: Scenario
    name: str
    spells: list[Spell]
    span: int
    repeats: bool

    @classmethod
    def of(cls, plan: Plan, patroller: int, periods: int | None = None) -> Sheet:
        """For the first `periods`, or else for one pass of the patroller's route."""
        name = f"Patroller {patroller + 1}" if len(plan.routes) > 1 else "Route"
        span = periods or len(plan.routes[patroller])
        return cls(plan.scenario, name, spells(plan, patroller, periods), span, periods is None)

    def when(self, time: int) -> str:
        """A time, as this sheet writes it."""
        return moment(self.scenario, time, self.span)

    def summary(self) -> str:
        """Whose it is, and when they work."""
        scenario, own = self.scenario, self.spells
        if not own:
            return f"{self.name}, never on duty"
        daily = days(scenario, self.span) == 1
        again = "every day" if daily else f"every {duration(scenario, self.span)}"
        if own[0].is_lap:
            return f"{self.name}, from {self.when(own[0].start)} without a break, {again}"
        hours = between(scenario, own[0].start, own[-1].end, self.span)
        shifts = "on duty" if len(own) == 1 else f"in {len(own):,} shifts from"
        return f"{self.name}, {shifts} {hours}" + f", {again}" * self.repeats

    def lines(self, way_back: bool = True) -> list[Line]:
        """Its spells in turn. A shift that ends away from its start is followed by the way back, if
        there is time for it before the next."""
        found: list[Line] = []
        for spell, following in zip(self.spells, [*self.spells[1:], None], strict=False):
            first, *rest = _lines(self.scenario, spell)
            if not rest:
                found.append(first._replace(note="stay here"))
                continue
            ending = "back at the start; repeat" if spell.is_lap else "end of duty"
            found += [first._replace(note="start"), *rest[:-1], rest[-1]._replace(note=ending)]
            if way_back and self.repeats and spell.nodes[0] != spell.nodes[-1]:
                back = _way_back(self.scenario, spell)
                due = following.start if following else self.spells[0].start + self.span
                found += back if back[-1].stop.arrival < due else []
        return found

    def table(self) -> Table:
        """The lines, without the columns that would be empty."""
        scenario, timed = self.scenario, period_seconds(self.scenario) is not None
        unit = f" ({unit_of(scenario)})" * (not timed)
        columns = [
            Column(("arrive" if timed else measure_of(scenario)) + unit, _figure),
            *map(Column, ("leave" + unit, "head", "along", "to", "note", "node")),
            *(Column(axis, "{:.6f}".format) for axis in ("latitude", "longitude")),
        ]
        rows = [self._row(line, timed) for line in self.lines()]
        kept = [k for k in range(len(columns)) if any(row[k] is not None for row in rows)] or [0]
        cells = [[row[k] for k in kept] for row in rows]
        return Table([columns[k] for k in kept], cells, self.summary())

    def _row(self, line: Line, timed: bool) -> list[Any]:
        scenario, (node, arrival, periods) = self.scenario, line.stop
        place = scenario.nodes[node]
        arrive, leave = (
            self.when(time) if timed else time_of(scenario, time)
            for time in (arrival, arrival + periods - 1)
        )
        angle = None if line.origin is None else bearing(scenario, line.origin, node)
        return [
            arrive,
            leave if periods > 1 else None,
            None if angle is None else _COMPASS[round(angle / math.tau * 8) % 8],
            line.street,
            place_name(scenario, node),
            line.note,
            place.id if label_of(scenario, node) and not place.coordinates else None,
            *(place.coordinates or (None, None))[::-1],
        ]


def sheets_of(plan: Plan, periods: int | None = None) -> list[Sheet]:
    """Each patroller's sheet."""
    return [Sheet.of(plan, k, periods) for k in range(len(plan.routes))]


def measure_of(scenario: Scenario) -> str:
    """What the scenario's unit measures, for a heading."""
    unit = unit_named(scenario.unit)
    if dimension(unit) == "length" or unit == "px":
        return "distance"
    return "time" if has_clock(scenario) else "arrive"


def _figure(value: float) -> str:
    return f"{value:,}"


def _lines(scenario: Scenario, spell: Spell) -> list[Line]:
    """A line for each stop, but for those that are only passed on the way along one street."""
    stops = spell.stops(scenario)
    lines = [Line(stops[0])]
    for k, stop in enumerate(stops[1:], 1):
        last = stops[k - 1]
        street = street_between(scenario, last.node, stop.node)
        name = street.name or None if street else None
        straight_on = name and name == lines[-1].street and stop.node != stops[k - 2].node
        if straight_on and last.periods == 1 and not scenario.max_gaps[last.node]:
            lines[-1] = lines[-1]._replace(stop=stop)
        else:
            lines.append(Line(stop, last.node, name))
    return lines


def _way_back(scenario: Scenario, spell: Spell) -> list[Line]:
    """The shortest. It is walked off duty, so no score counts it."""
    last, first = spell.nodes[-1], spell.nodes[0]
    back = shortest_walks(scenario._moves, [last]).walk_to(first)
    _, *lines = _lines(scenario, Spell(spell.end, [last, *back]))
    notes = ["off duty: the way back"] * (len(lines) - 1) + ["off duty: back at the start"]
    return [line._replace(note=note) for line, note in zip(lines, notes, strict=True)]
