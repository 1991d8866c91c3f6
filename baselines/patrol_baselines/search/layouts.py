"""Where the search in time starts: repeated routes, laid into the cycle and its shifts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from patrol_baselines.bounds.cuts.prices import Spell
from patrol_baselines.bounds.cuts.rounds import CutStep
from patrol_baselines.deadline import Deadline
from patrol_baselines.gap_limits import with_limits
from patrol_baselines.roster import Watch
from patrol_baselines.routes import evenly_spaced
from patrol_baselines.search.chasing import Chaser
from patrol_baselines.search.circuits import slowed
from patrol_baselines.search.rounds import Searcher
from patrol_baselines.search.teams import TeamSearch
from patrol_baselines.search.windows import Span
from patrol_baselines.terms import Terms
from patrol_gym.compiled import Array
from patrol_gym.evaluation import plan_success
from patrol_gym.model import Model
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Routes
from patrol_gym.scenario.places import Streets
from patrol_gym.scenario.walks import shortest_walks


@dataclass(frozen=True)
class Tuning:
    """Efforts are those of the search for repeated routes, and shares are of the time left."""

    spell_effort: float = 0.5
    window_effort: float = 0.15
    new_lap: float = 0.3
    """The chance that a window which starts afresh gets a route that is found for it."""
    share: float = 0.25
    most_spells: int = 24
    attacks_per_cycle: tuple[float, float] = (2.0, 10.0)
    """A short cycle is repeated, until the plan lasts so many longest attacks."""
    lateness: tuple[float, float] = (1.0, 30.0)
    """The weight of the limits; see `with_limits`."""
    tour_moves_per_stop: int = 3000
    longest_plan: int = 200_000


TUNING = Tuning()


class Layouts:
    """Makes plans whose routes have one length, a multiple of the cycle.

    `leads` are good repeated plans for the mean rates. `advice` is the cut bound's, by the time at
    which each spell begins.
    """

    def __init__(
        self,
        model: Model,
        terms: Terms,
        streets: Streets,
        listed: Array,
        patrollers: int,
        spells: Sequence[Spell],
        leads: Sequence[Routes],
        advice: Mapping[int, Sequence[CutStep]],
        seed: Any,
    ) -> None:
        self.model, self.terms, self.streets, self.listed = model, terms, streets, listed
        self._patrollers, self._leads, self._advice = patrollers, list(leads), advice
        step = -(-len(spells) // TUNING.most_spells)
        self._spells = spells[:: step or 1] if terms.hours.vary else []
        self._searcher = Searcher(model, None, streets, listed, seed)
        self.rng, self.chaser = self._searcher.rng, Chaser(model.moves)
        self.base = None if terms.roster is None else terms.roster.base
        self.pace = model.horizon / self._searcher.annealer.span
        """About the periods from one place to the next."""
        self._laps: dict[int, list[Array]] = {spell.begin: [] for spell in self._spells}

    def first(self, deadline: Deadline) -> list[Routes]:
        """A plan of each kind."""
        plans = [self.throughout(lead) for lead in self._leads]
        if self._spells:
            plans.append(self._by_spells(1.0, deadline.share(TUNING.share)))
        if self.terms.limited:
            plans.append(self.throughout(self._tour(deadline.share(TUNING.share))))
            plans.append(self.throughout(self._keeping_limits(1.0, deadline.share(TUNING.share))))
        return plans

    def fresh(self, effort: float, deadline: Deadline) -> Routes:
        """A new plan of a drawn kind."""
        deadline, draw = deadline.share(TUNING.share), self.rng.random()
        if self.terms.limited and (draw < 1 / 2 or not self._spells):
            keeping = (
                self._tour(deadline) if draw < 1 / 6 else self._keeping_limits(effort, deadline)
            )
            return self.throughout(keeping)
        if self._spells:
            return self._by_spells(effort, deadline)
        return self.throughout(
            self._repeated(self.model.weight, 0, self._patrollers, effort, deadline)
        )

    def throughout(self, laps: Routes) -> Routes:
        """These routes all the time. Without shifts, stays make whole laps fill the plan."""
        roster, longest = self.terms.roster, max(map(len, laps))
        if roster is not None:
            # Shifts that overlap take turns on the routes, between one another's patrollers.
            turns, phase = len(roster.on_duty), self.rng.integers(longest)
            phases = [phase + k // len(laps) * longest // turns for k in range(turns)]
            times = np.arange(roster.cycle) + np.array(phases)[:, None]
            wanted = [laps[k % len(laps)].take(own, mode="wrap") for k, own in enumerate(times)]
            return self._walked(np.array(wanted))
        length = min(math.lcm(*map(len, laps)), longest * len(laps))
        length = self._length(length)
        whole = (np.tile(lap, length // len(lap)) for lap in laps)
        return tuple(slowed(route, length, self.listed) for route in whole)

    def following(self, laps: Routes) -> Routes:
        """`throughout`, but with no stays added where there are no shifts."""
        return laps if self.terms.roster is None else self.throughout(laps)

    def watch(self, route: int, cycle: int) -> tuple[Watch, bool]:
        """A drawn one of a route's watches, and whether it may start and end anywhere."""
        roster = self.terms.roster
        if roster is None or (roster.base is None and roster.on_duty[route].all()):
            return Watch(int(self.rng.integers(cycle)), cycle), False
        own = roster.by_route[route]
        return own[self.rng.integers(len(own))], roster.base is None

    def lap_for(self, plan: Array, span: Span, afresh: bool, deadline: Deadline) -> Array:
        """A repeated route that may suit a window, for as long as that lasts."""
        rng, times = self.rng, span.times(plan.shape[1])
        begin = self._spell_at(rng.choice(times))
        known = [*self._laps.get(begin, ())] or [lap for lead in self._leads for lap in lead]
        lap = known[rng.integers(len(known))] if known else plan[span.route, times]
        if afresh and rng.random() < TUNING.new_lap:
            others = [own for k, own in enumerate(plan[:, times]) if k != span.route]
            weight = self.model.weight * self.terms.hours.mean_over(times)
            weight = weight * plan_success(self.model, others) if others else weight
            (lap,) = self._repeated(weight, begin, 1, TUNING.window_effort, deadline)
        elif self.streets.places.two_way and rng.random() < 1 / 2:
            lap = lap[::-1]
        return lap.take(rng.integers(len(lap)) + np.arange(len(times)), mode="wrap")

    def _spell_at(self, time: Any) -> Any:
        """When the spell of a time began; 0 if there are none."""
        begins = np.array([spell.begin for spell in self._spells] or [0])
        return begins[begins.searchsorted(time % self.terms.cycle, side="right") - 1]

    def _repeated(
        self, weight: Array, begin: int, crew: int, effort: float, deadline: Deadline
    ) -> Routes:
        weight = weight if weight.any() else 1.0 * self.listed
        search = TeamSearch(self._searcher, weight, self._advice.get(begin, ()))
        return search.fresh(crew, effort, deadline)

    def _by_spells(self, effort: float, deadline: Deadline) -> Routes:
        """Each spell's own routes, each walked by the patroller who is nearest as it begins."""
        from scipy.optimize import linear_sum_assignment

        roster, cycle = self.terms.roster, self._length(1)
        on_duty = np.ones((self._patrollers, cycle), bool) if roster is None else roster.on_duty
        wanted, times = np.full(on_duty.shape, self.model.start), np.arange(cycle)
        begins = self._spell_at(times)
        for done, spell in enumerate(self._spells):
            own = times[begins == spell.begin]
            working = np.flatnonzero(on_duty[:, own].any(axis=1))
            turn = deadline.share(1 / (len(self._spells) - done))
            crew = max(1, len(working))
            laps = self._repeated(
                spell.weight, spell.begin, crew, effort * TUNING.spell_effort, turn
            )
            self._laps[spell.begin] += laps
            trees = (shortest_walks(self.model.moves, [at]) for at in wanted[working, own[0] - 1])
            away = [[tree.distance[lap].min() for lap in laps] for tree in trees]
            for k, lap in zip(*linear_sum_assignment(np.reshape(away, (-1, crew))), strict=True):
                wanted[working[k], own] = laps[lap].take(own, mode="wrap")
        return self._walked(wanted)

    def _walked(self, wanted: Array) -> Routes:
        """The legal plan that keeps closest to these nodes, [route, time]."""
        plan, roster = np.full(wanted.shape, OFF_DUTY, dtype=np.int32), self.terms.roster
        for k, own in enumerate(wanted):
            watch, loose = self.watch(k, len(own))
            closed = self.base is None and not loose
            watches = [watch] if roster is None or closed else roster.by_route[k]
            for times in (watch.times(len(own)) for watch in watches):
                end = int(own[watch.start]) if closed else self.base
                plan[k, times] = self.chaser.walk(own[times], end, end)
        return tuple(plan)

    def _length(self, least: int) -> int:
        """A drawn length for a plan. With limits alone, a lap may be as long as one allows."""
        terms, rng = self.terms, self.rng
        if terms.roster is not None:
            return terms.cycle
        wanted = self.model.horizon * rng.uniform(*TUNING.attacks_per_cycle)
        if terms.cycle > 1:
            return terms.cycle * math.ceil(
                max(least, min(wanted, TUNING.longest_plan)) / terms.cycle
            )
        allowed = rng.choice(terms.max_gaps[terms.max_gaps > 0]) * rng.integers(
            1, self._patrollers + 1
        )
        if least <= allowed <= TUNING.longest_plan and rng.random() < 1 / 2:
            return int(allowed)
        return least * math.ceil(min(wanted, TUNING.longest_plan) / least * rng.random())

    def _tour(self, deadline: Deadline) -> Routes:
        """Everyone on a short tour of the places that have a limit."""
        limited = self.terms.max_gaps > 0
        annealer = Searcher(self.model, None, self.streets, limited, self.rng).annealer
        moves = TUNING.tour_moves_per_stop * int(limited.sum())
        route = annealer.tour(np.flatnonzero(limited), moves, deadline)
        return evenly_spaced(annealer.joined(route), self._patrollers)

    def _keeping_limits(self, effort: float, deadline: Deadline) -> Routes:
        """Repeated routes for the attacks, with each limit as one more kind of them."""
        lateness = math.exp(self.rng.uniform(*np.log(TUNING.lateness)))
        if (model := with_limits(self.model, self.terms.max_gaps, lateness)) is None:
            return self._tour(deadline)
        searcher = Searcher(model, None, self.streets, self.listed, self.rng)
        search = TeamSearch(searcher, model.weight, self._advice.get(-1, ()))
        routes = search.fresh(self._patrollers, effort, deadline.share(1 / 2))
        return search.annealed(routes, effort, deadline)
