"""The problem against random attackers when rates change, or there are shifts or limits on gaps.

It runs on the same schedule. First the method solves the simpler problems beside it, without the
limits and at constant rates. Their plans are reported for comparison, and the search starts there.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from patrol_baselines.bounds.cuts.day import falling_catches, spells_of
from patrol_baselines.bounds.cuts.prices import Spell
from patrol_baselines.bounds.cuts.rounds import CutStep, rising_cuts
from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.optimum import ExactPatroller
from patrol_baselines.exact.states import StateGraph
from patrol_baselines.gap_limits import impossible, with_limits
from patrol_baselines.patrolling import RouteProblem, run_search
from patrol_baselines.problem import ADVICE_KEPT
from patrol_baselines.race import Race
from patrol_baselines.request import Request
from patrol_baselines.results import TooLargeError, meets
from patrol_baselines.search.days import DaySearch
from patrol_baselines.search.layouts import Layouts
from patrol_baselines.terms import terms_of
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.evaluation import evaluate_plan, plan_cost
from patrol_gym.plan import Plan, Routes

_UNLIMITED_SHARE, _FIXED_SHARE, _STEADY_SHARE = 0.3, 0.15, 0.5
"""Of the time left: for the plan without limits, for the fixed routes where rates change, and for
them where they do not, and are most of the answer."""
_PROOF_SHARE, _LIMITED_BOUND_SHARE = 0.4, 0.4
_PHASES = 24
"""The fixed routes are tried from so many times."""
_UNTIMED_ROUNDS = 3

Run = Callable[[Request], None]


def route_problem(request: Request) -> RouteProblem:
    """The problem that a request poses."""
    return (RouteProblem if request.terms is None else TimedProblem)(request)


class TimedProblem(RouteProblem):
    """The race's answers keep the shifts. Fewer late visits come before a lower cost."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        assert request.terms is not None
        self.terms = request.terms
        self._chain: Race[Routes] = Race(request.deadline)
        self._advice: dict[int, deque[CutStep]] = defaultdict(partial(deque, maxlen=ADVICE_KEPT))
        self._limited_bound: float | None = None

    @cached_property
    def listed(self) -> Array:
        listed = (self.stakes > 0) | (self.terms.max_gaps > 0)
        roster = self.terms.roster
        listed[self.model.start if roster is None or roster.base is None else roster.base] = True
        return listed

    @cached_property
    def spells(self) -> list[Spell]:
        """The times of one rate and one crew."""
        hours, weight = self.terms.hours, self.model.weight
        changes = np.arange(0, self.terms.cycle, hours.slot if hours.vary else self.terms.cycle)
        return spells_of(
            self.model, self.terms, changes, lambda t: weight * hours.factors[:, hours.slots_of(t)]
        )

    def layouts(self, seed: Any) -> Layouts:
        """Each thread needs its own."""
        request, given = self.request, (self.model, self.terms, self.streets, self.listed)
        return Layouts(*given, request.patrollers, self.spells, request.leads, self._advice, seed)

    def prepare(self, deadline: Deadline) -> None:
        """It has no relaxer."""

    def relax(self) -> tuple[float, float]:
        return 0.0, 0.0

    def stand_still(self) -> None:
        if self.terms.roster is None:
            super().stand_still()
        else:
            self.request.offer(*self.terms.roster.standing(np.concatenate(self.posts)))
            if self.request.start:
                self.request.offer(*self.request.start)

    def solve_exactly(self, graph: StateGraph, deadline: Deadline) -> None:
        proof = ExactPatroller(self.model, graph, self.terms).best_response(self.stakes, deadline)
        if proof.routes:
            self.request.offer(*proof.routes)
        if not self.race.overdue:
            self.race.prove(proof.bound, "exact")
        elif not meets(proof.bound, self.stakes.sum()):
            self.race.report(impossible=True)
            if meets(proof.cost, proof.bound):
                self.race.finish()

    def raise_cuts(self, deadline: Deadline) -> str | None:
        try:
            (self._bound_limits if self.terms.limited else self._bound_hours)(deadline)
        except TooLargeError as limit:
            return str(limit)
        return None

    def _bound_hours(self, deadline: Deadline) -> None:
        given = self.model, self.streets.places, self.terms, self.request.patrollers, self.spells
        for catch in falling_catches(
            *given, deadline, lambda spell, step: self._advice[spell.begin].append(step)
        ):
            self.race.prove(max(0.0, self.stakes.sum() - catch), "cuts")

    def _bound_limits(self, deadline: Deadline) -> None:
        """The plan without limits has given a bound. At constant rates the limits can raise it."""
        model, places, patrollers = self.model, self.streets.places, self.request.patrollers
        if self.terms.cycle == 1 and (blend := with_limits(model, self.terms.max_gaps, 1.0)):
            own = deadline.share(_LIMITED_BOUND_SHARE)
            with suppress(TooLargeError):
                for step in rising_cuts(blend, places, blend.weight, False, patrollers, own):
                    self._advice[-1].append(step)
                    self._limited_bound = max(step.bound, self._limited_bound or 0.0)
                    self._enter(self.race)
        own = deadline.share(_PROOF_SHARE)
        if self.race.overdue and impossible(model, places, self.terms, patrollers, own):
            self.race.report(impossible=True)

    def _enter(self, found: Race[Routes]) -> None:
        """The limits' own bound speaks only of plans that meet them."""
        self.race.offer(found.best, found.cost, found.overdue)
        if self._limited_bound is not None and not self.race.overdue:
            self.race.prove(self._limited_bound, "cuts")

    def warm_up(self, deadline: Deadline) -> None:
        """The simpler problems have done that."""

    def improve(self, deadline: Deadline, rounds: float = math.inf) -> None:
        layouts = self.layouts(self.request.seed)
        given = [self.race.best] if self._can_rework(self.race.best) else []
        starts = given + layouts.first(deadline)
        DaySearch(layouts, self._chain, self._enter).run(starts, rounds, deadline)

    def assist(self, deadline: Deadline) -> None:
        layouts = self.layouts([self.request.seed, 1])
        if not deadline.passed:
            starts = [] if self._chain.answered else [layouts.fresh(1.0, deadline)]
            DaySearch(layouts, self._chain, self._enter).run(starts, math.inf, deadline)

    def _can_rework(self, routes: Routes) -> bool:
        return len(set(map(len, routes))) == 1 and len(routes[0]) % self.terms.cycle == 0


def search_any(request: Request) -> None:
    """The method `search`: a fixed amount of work, or with a time limit until then."""
    if request.terms is None:
        return run_search(request)
    problem, timed = TimedProblem(request), request.race.time_limit is not None
    problem.stand_still()
    problem.improve(request.deadline, math.inf if timed else _UNTIMED_ROUNDS)


def after_simpler(run: Run, searches: bool, request: Request) -> None:
    """Run a method: on the simpler problems, if the request has any, and then on the request."""
    if (terms := request.terms) is None:
        return run(request)
    race, scenario, problem = request.race, request.scenario, TimedProblem(request)
    solve = partial(_solve_beside, partial(after_simpler, run, searches), request)
    if searches:
        problem.stand_still()
    if terms.limited:
        free = scenario.without_limits()
        found = solve(free, terms_of(free, terms.roster), _UNLIMITED_SHARE)
        if found.answered:
            race.report(unlimited=evaluate_plan(Plan(scenario, found.best)))
            request.offer(*found.best)
        if found.bound is not None and found.bound_method is not None:
            race.prove(found.bound, found.bound_method)
        if terms.cycle == 1 and found.answered:
            request = replace(request, leads=(found.best,))
    if terms.hours.vary or (searches and terms.roster is not None and not race.won):
        on_duty = np.flatnonzero(terms.crew)
        steady = scenario.with_rates(scenario.rates * terms.hours.mean_over(on_duty))
        found = solve(steady, terms_of(steady), _FIXED_SHARE if terms.hours.vary else _STEADY_SHARE)
        if found.answered:
            request = replace(request, leads=(found.best,))
            _enter_fixed(TimedProblem(request), found.best)
    if not race.won:
        run(request)


def _solve_beside(
    run: Run, request: Request, scenario: Scenario, terms: Any, share: float
) -> Race[Routes]:
    """The race of a simpler problem, in a share of the time. It has no answer if it was refused."""
    untimed = request.race.time_limit is None
    race: Race[Routes] = Race(Deadline(None if untimed else share * request.deadline.left))
    rosters = [own and own.roster for own in (terms, request.terms)]
    start = request.start if rosters[0] is rosters[1] else ()
    with suppress(TooLargeError), race:
        run(replace(request, scenario=scenario, race=race, terms=terms, start=start))
    return race


def _enter_fixed(problem: TimedProblem, laps: Routes) -> None:
    """Enter repeated routes, from the best of a few times. Report them if the rates change."""
    terms, layouts = problem.terms, problem.layouts(problem.request.seed)
    phases = math.gcd(math.lcm(*map(len, laps)), terms.cycle) if terms.roster is None else _PHASES
    plans = (
        layouts.following(tuple(np.roll(lap, -phase) for lap in laps))
        for phase in range(0, phases, -(-phases // _PHASES))
    )
    best = min(
        plans, key=lambda own: (terms.overdue(own), plan_cost(problem.model, own, terms.hours))
    )
    problem.request.offer(*best)
    if terms.hours.vary:
        problem.race.report(fixed=evaluate_plan(Plan(problem.scenario, best)))
