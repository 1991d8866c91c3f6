"""The search for a plan that follows the clock, keeps shifts or meets limits.

It starts from good repeated routes: one for each spell of the day, or one for all of it. It then
reworks windows of time, keeping each change that the evaluator finds better. A few windows start
afresh from another repeated route, which lets the plan move to another district.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.race import Race
from patrol_baselines.search.layouts import Layouts
from patrol_baselines.search.windows import Effort, Span, Windows
from patrol_gym.compiled import Array
from patrol_gym.evaluation import plan_cost
from patrol_gym.model.gaps import gaps_of
from patrol_gym.plan import Routes


@dataclass(frozen=True)
class Tuning:
    """The constants of the search in time. A pair is a range, drawn from on a log scale."""

    window: tuple[float, float] = (0.4, 2.5)
    """In longest attacks."""
    fresh_window: tuple[float, float] = (1.0, 4.0)
    least_window: int = 12
    whole_gap: float = 0.3
    """The chance that a window is measured in a place's `max_gap` instead."""
    longest_window: int = 600
    """In stops."""
    afresh: float = 0.15
    edits_per_stop: tuple[float, float] = (20.0, 120.0)
    temperature: tuple[float, float] = (0.1, 0.7)
    penalty: tuple[float, float] = (0.3, 30.0)
    patience: float = 3.0
    """A plan is left once so many windows have failed in a row, for each that would tile it."""
    growth: float = 1.3
    favourites: int = 200


TUNING = Tuning()


class DaySearch:
    """One thread's search. The threads share the `chain`: the best plan that can be reworked."""

    def __init__(
        self, layouts: Layouts, chain: Race[Routes], enter: Callable[[Race[Routes]], object]
    ) -> None:
        """`enter` hears of each race that has a new best."""
        self._layouts, self._chain, self._enter = layouts, chain, enter
        self._model, self._terms, self._rng = layouts.model, layouts.terms, layouts.rng
        self._listed = layouts.listed
        self._windows = Windows(self._model, self._terms, layouts.streets, self._listed, self._rng)

    def run(self, starts: Sequence[Routes], rounds: float, deadline: Deadline) -> None:
        """Rework the best of these plans, and then new ones, for so many rounds."""
        for routes in starts:
            self._offer(self._chain, routes)
        effort, done = 1.0, 0
        while done < rounds and not deadline.passed:
            self._polish(self._chain, effort, deadline)
            if (done := done + 1) < rounds and not deadline.passed:
                rival: Race[Routes] = Race(deadline)
                self._offer(rival, self._layouts.fresh(effort, deadline))
                self._polish(rival, math.sqrt(effort), deadline)
                self._chain.offer(rival.best, rival.cost, rival.overdue)
            effort *= TUNING.growth

    def _offer(self, race: Race[Routes], routes: Routes) -> bool:
        cost = plan_cost(self._model, routes, self._terms.hours)
        if better := race.offer(routes, cost, self._terms.overdue(routes)):
            self._enter(race)
        return better

    def _polish(self, race: Race[Routes], effort: float, deadline: Deadline) -> None:
        """Until it stops improving. Another thread may be at work on the same plan."""
        failures = 0.0
        while not deadline.passed and (race.cost > 0 or race.overdue > 0):
            plan, afresh = np.array(race.best), self._rng.random() < TUNING.afresh
            if failures * self._width() > TUNING.patience * effort * (plan >= 0).sum():
                return
            failures += 1
            late = self._late(race)
            if (span := self._span(plan, afresh, late)) is None:
                continue
            times = span.times(plan.shape[1])
            own, lap = plan[span.route, times], self._layouts.lap_for(plan, span, afresh, deadline)
            ends = (
                None if loose else node
                for node, loose in zip(own[[0, -1]], span.loose, strict=True)
            )
            start = self._layouts.chaser.walk(lap, *ends) if afresh else None
            drawn = self._effort(effort, lap, late, times)
            walk = self._windows.reworked(plan, span, start, drawn, deadline)
            now = np.array(race.best)
            if (
                walk is not None
                and now.shape == plan.shape
                and (now[span.route, times] == own).all()
            ):
                now[span.route, times] = walk
                failures *= not self._offer(race, tuple(now))

    def _draw(self, limits: tuple[float, float]) -> float:
        return math.exp(self._rng.uniform(*np.log(limits)))

    def _width(self) -> int:
        return max(self._model.horizon, TUNING.least_window)

    def _late(self, race: Race[Routes]) -> Array:
        """Each node's time overdue."""
        return gaps_of(race.best, self._terms.max_gaps * (race.overdue > 0)).overdue

    def _effort(self, effort: float, lap: Array, late: Array, times: Array) -> Effort:
        """Its favourites are places that are late, or else rich at these times."""
        model, stops = self._model, self._windows.stops
        appeal = late if late.any() else model.weight * self._terms.hours.mean_over(times)
        appeal = appeal if appeal.any() else 1.0 * self._listed
        nodes = self._rng.choice(model.n, TUNING.favourites, p=appeal / appeal.sum())
        edits = math.sqrt(effort) * self._draw(TUNING.edits_per_stop)
        heat = self._draw(TUNING.temperature), self._draw(TUNING.penalty)
        return Effort(edits, *heat, stops.on(nodes), lap)

    def _span(self, plan: Array, afresh: bool, late: Array) -> Span | None:
        """A drawn window, from one stop to another, or to where a shift starts or ends."""
        rng, (count, cycle), limits = self._rng, plan.shape, self._terms.max_gaps
        route, width = int(rng.integers(count)), self._width()
        if self._terms.limited and rng.random() < TUNING.whole_gap:
            width = max(width, rng.choice(limits[late > 0 if late.any() else limits > 0]))
        periods = int(width * self._draw(TUNING.fresh_window if afresh else TUNING.window))
        periods = min(periods, int(TUNING.longest_window * self._layouts.pace))
        watch, loose = self._layouts.watch(route, cycle)
        begin = int(rng.integers(1 - periods, watch.periods))
        if watch.periods == cycle and self._layouts.base is None:  # It has no ends to keep.
            begin = 0
        times = watch.times(cycle)
        anchors = self._listed[plan[route, times]]
        anchors[[0, -1]] |= loose
        anchors = np.flatnonzero(anchors)
        first, last = anchors.searchsorted([begin, begin + periods]).clip(0, len(anchors) - 1)
        if first >= last:
            return None
        begin, end = anchors[[first, last]].tolist()
        ends = loose and begin == 0, loose and end == watch.periods
        return Span(route, int(times[begin]), end - begin, ends)
