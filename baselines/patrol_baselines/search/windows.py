"""From a plan to one of its windows, and back."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.search.cooling import cooling
from patrol_baselines.search.edits import CANDIDATE, PRESENT, SPARE, Workspace, join
from patrol_baselines.search.laps import slowness
from patrol_baselines.search.stops import Stops
from patrol_baselines.search.window import (
    BEST,
    CATCH,
    NO_BREAK,
    OVERDUE,
    Heat,
    Window,
    anneal_window,
)
from patrol_baselines.terms import Terms
from patrol_gym.compiled import Array
from patrol_gym.model import Model
from patrol_gym.model.teams import visit_times
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.scenario.places import Streets

_FINAL_TEMPERATURE = 0.035
_FIRST_PRICE = 0.5
_STEPS_PER_CALL = 1_000_000
_ROOM = 64
"""Stops, beyond two for each period."""


class Span(NamedTuple):
    """A window: one route from time `start`, for so many `periods`."""

    route: int
    start: int
    periods: int
    loose: tuple[bool, bool]

    def times(self, cycle: int) -> Array:
        """Its inspection times, both ends among them."""
        return (self.start + np.arange(self.periods + 1)) % cycle


class Effort(NamedTuple):
    """How a window is annealed."""

    edits_per_stop: float
    temperature: float
    """At first, in the mean catch of a visit."""
    penalty: float
    """For one place's period overdue, in the mean catch of a period."""
    favourites: Array
    pieces: Array
    """A walk, from which pieces may be copied."""


class Windows:
    """Reworks windows of plans, each of which is an array [route, time]."""

    def __init__(
        self, model: Model, terms: Terms, streets: Streets, listed: Array, rng: np.random.Generator
    ) -> None:
        """`listed` marks the nodes that can be stops: all that matter, and the base."""
        self.stops, self._terms, nodes = Stops(streets, listed, rng), terms, streets.places.node
        self._model, self._hours = model.at(nodes), terms.hours.at(nodes)
        self._max_gaps = terms.max_gaps[nodes]
        self._place = np.full(model.n + 1, len(nodes), dtype=np.int32)
        self._place[listed.nonzero()] = nodes.searchsorted(np.flatnonzero(listed))

    def reworked(
        self, plan: Array, span: Span, start: Array | None, effort: Effort, deadline: Deadline
    ) -> Array | None:
        """A better walk for the window, if annealing its own or a new `start` finds one."""
        room, own = 2 * span.periods + _ROOM, plan[span.route, span.times(plan.shape[1])]
        work = self.stops.workspace(1, room, effort.favourites)
        window, best = self._window(plan, span, room), np.array([0.0, np.inf, 0.0])
        self._load(work, SPARE, effort.pieces[: span.periods + 1])
        self._load(work, PRESENT, own)
        anneal_window(self._model, work, window, Heat(0, 0.0, 0.0, 0.0), best)
        stops, found = int(work.lengths[PRESENT]), False
        per_period = best[CATCH] / span.periods or self._model.weight.max() or 1.0
        best[OVERDUE + 1], per_visit = _FIRST_PRICE * per_period, per_period * span.periods / stops
        if start is not None:
            self._load(work, PRESENT, start)
        edits = math.ceil(effort.edits_per_stop * max(stops, work.lengths[PRESENT]))
        steps = _STEPS_PER_CALL / slowness(self._model, len(plan))
        stages = cooling(
            edits,
            lambda: int(steps / work.lengths[PRESENT]),
            effort.temperature,
            min(_FINAL_TEMPERATURE, effort.temperature),
            deadline,
        )
        for count, now in stages:
            heat = Heat(count, now * per_visit, effort.penalty * per_period, per_period)
            found |= anneal_window(self._model, work, window, heat, best)
        return self._walk(work, span) if found else None

    def _window(self, plan: Array, span: Span, room: int) -> Window:
        cycle, count = plan.shape[1], self._model.n
        nodes = np.roll(plan, -span.start, axis=1)
        nodes[span.route, 1 - span.loose[0] : span.periods + span.loose[1]] = OFF_DUTY
        first, times = visit_times(self._place[nodes.T], count)
        duty = -NO_BREAK, NO_BREAK
        for start, periods in [] if self._terms.roster is None else self._terms.roster.stretches:
            if (since := (span.start - start) % cycle) <= periods:
                duty = -since, periods - since
        memory = np.zeros((4, max(count, room)), dtype=np.int32)
        before = span.start - 1 + np.arange(min(room, cycle) + 1)
        slots = np.stack([self._hours.slots_of(before), before % self._hours.slot + 1], axis=1)
        when = slots, span.periods, cycle, span.loose, duty
        return Window(*when, first, times, self._hours, self._max_gaps, memory)

    def _load(self, work: Workspace, row: int, walk: Array) -> None:
        stops = self.stops.on(walk)
        join(work, stops if len(stops) else work.favourites[:1], False)
        work.crews[:] = 1
        length = work.lengths[row] = work.lengths[CANDIDATE]
        for field in work.stops, work.periods:
            field[row, :length] = field[CANDIDATE, :length]

    def _walk(self, work: Workspace, span: Span) -> Array:
        """The best path, and then a stay at its end."""
        length = work.lengths[BEST]
        lap = np.roll(self.stops.route(work.stops[BEST, :length]), 1)
        walk = lap[: work.periods[BEST, 1:length].sum() + 1]
        return np.pad(walk, (0, span.periods + 1 - len(walk)), mode="edge")
