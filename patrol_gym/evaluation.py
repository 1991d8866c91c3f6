"""The exact score of a plan. Every cost that the package reports comes from here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from patrol_gym.compiled import Array, kernel
from patrol_gym.errors import PatrolError
from patrol_gym.model import Model, model_of
from patrol_gym.model.gaps import common_lap, gaps_of
from patrol_gym.model.hours import Hours, hours_of
from patrol_gym.model.idleness import Idleness, idleness_of
from patrol_gym.model.teams import team_success
from patrol_gym.model.visits import OFF_DUTY, route_success
from patrol_gym.model.waiting import timed_success
from patrol_gym.plan import Patterns, Plan, is_team, pattern_names
from patrol_gym.readers import load_scenario
from patrol_gym.scenario import NodeId, Scenario

_ROUNDING = 1e-13
"""A smaller share of the loss is the rounding error of a sum."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What a plan achieves when it is repeated for ever. Arrays are in node order."""

    scenario: Scenario
    pattern: list[NodeId]
    """One patroller's node in each period. A team has only `routes`."""
    cost_rate: float
    """The long-run cost per period against random attackers: Σ cost · rate · success."""
    success: Array
    """The chance that an attack at each node finishes undetected. Where rates change, the share
    of a whole cycle's attacks that do."""

    @property
    def routes(self) -> list[list[NodeId | None]]:
        """Each patroller's pattern, repeated from time 0. None is off duty."""
        return [list(pattern) for pattern in _team(self)]

    @property
    def prevented(self) -> float:
        """The share of the loss with no patrol that it prevents; 1 if nothing is at stake."""
        return share_prevented(self.scenario, self.cost_rate)

    @cached_property
    def prevented_in_shifts(self) -> float:
        """`prevented`, of the attacks that begin while a patroller is on duty."""
        model, hours, routes = model_of(self.scenario), hours_of(self.scenario), self.plan.routes
        if any(OFF_DUTY not in route for route in routes):
            return self.prevented
        working = common_lap(routes, OFF_DUTY, hours.cycle) != OFF_DUTY
        counted = (working & np.roll(working, -1, axis=0)).any(axis=1)
        stakes = model.weight * hours.mean_over(np.flatnonzero(counted))
        success = timed_success(model, hours, routes, counted, stakes > 0)
        return _share_left(stakes @ success, stakes.sum())

    @cached_property
    def late(self) -> list[NodeId]:
        """The places whose `max_gap` is exceeded while someone is on duty. A gap counts from when
        duty starts, and up to when it ends."""
        limits = self.scenario.max_gaps
        longest = gaps_of(self.plan.routes, limits).longest
        return [self.scenario.ids[node] for node in np.flatnonzero(longest > limits)]

    @property
    def plan(self) -> Plan:
        """The routes in node indices, with their stops.

        :meta private:
        """
        return Plan.of(self.scenario, self.routes)

    @property
    def exposure(self) -> Array:
        """cost · success: what an attack at each node, at a uniform time, is worth."""
        if self.scenario.varies:
            return self.scenario.costs * plan_success(model_of(self.scenario), self.plan.routes)
        return self.scenario.costs * self.success

    @property
    def visit_share(self) -> Array:
        """The share of the patrollers' periods that is spent at each node."""
        return self.plan.visit_share()

    @property
    def unvisited(self) -> list[NodeId]:
        """The nodes that nobody visits, waypoints aside."""
        missed = self.scenario.is_place & (self.visit_share == 0)
        return [self.scenario.ids[node] for node in np.flatnonzero(missed)]

    @cached_property
    def idleness(self) -> Idleness:
        """How long the places wait for a visit: the mean gap, the mean age and the longest gap."""
        return idleness_of(self.plan.routes, self.scenario.is_place)

    def __repr__(self) -> str:
        return f"Evaluation(cost_rate={self.cost_rate:.6g}, success={self.success.round(4)})"


def _team(scores: Evaluation) -> list[Any]:
    given = vars(scores)["pattern"]
    return given if is_team(given) else [given]


def _only_pattern(scores: Evaluation) -> list[NodeId]:
    if len(team := _team(scores)) > 1:
        raise PatrolError(f"a team of {len(team)} has no single pattern; use routes")
    return team[0]


# The constructor takes a team's routes as its `pattern` too, but the field gives back only one.
Evaluation.pattern = property(  # type: ignore[assignment]
    _only_pattern, lambda scores, given: vars(scores).update(pattern=given)
)


def evaluate(scenario: Scenario | str, pattern: Patterns) -> Evaluation:
    """Score a pattern: a list of node ids, one per period, whose last leads back to its first.

    A list of patterns is a team. Each is repeated from time 0, and their lengths may differ. None
    is a period off duty, after which a patroller may start anywhere. Where rates change, time 0 is
    that of the profile, so a rotated pattern is another plan.

    Raises `PatrolError` if a pattern is empty, names an unknown node or makes an illegal move.
    """
    return evaluate_plan(Plan.of(load_scenario(scenario), pattern))


def evaluate_route(scenario: Scenario, route: Array) -> Evaluation:
    """`evaluate` for a route: a pattern as an int32 array of node indices."""
    return evaluate_plan(Plan(scenario, (route,)))


def evaluate_plan(plan: Plan) -> Evaluation:
    """`evaluate` for routes of node indices."""
    model, ids = model_of(plan.scenario), plan.scenario.ids
    for route, name in zip(plan.routes, pattern_names(len(plan.routes)), strict=True):
        if (step := _first_illegal(model.moves.first, model.moves.to, route)) >= 0:
            origin, target = ids[route[step]], ids[route[(step + 1) % len(route)]]
            place = "from its last node back to its first" if step == len(route) - 1 else ""
            raise PatrolError(
                f"{name} makes an illegal move {place or f'after step {step + 1}'}: "
                f"no edge leads from {origin!r} to {target!r}"
            )
    walks = [plan.walk(patroller=k) for k in range(len(plan.routes))]
    hours = hours_of(plan.scenario)
    success = timed_success(model, hours, walks) if hours.vary else plan_success(model, plan.routes)
    success.flags.writeable = False
    patterns: list[Any] = plan.patterns()
    return Evaluation(plan.scenario, patterns, float(model.weight @ success), success)


def at_stake(scenario: Scenario, strategic: bool = False) -> float:
    """The loss with no patrol: Σ cost · rate, or against a strategic attacker the largest cost."""
    return float(scenario.costs.max() if strategic else scenario.costs @ scenario.rates)


def share_prevented(scenario: Scenario, loss: float, strategic: bool = False) -> float:
    """1 − loss ÷ `at_stake`, in [0, 1]. No loss at all gives 1, also where nothing is at stake."""
    return _share_left(loss, at_stake(scenario, strategic))


def _share_left(loss: float, stake: float) -> float:
    share = float(1 - loss / stake) if stake > 0 else 1.0
    return share if share > _ROUNDING else 0.0


def route_cost(model: Model, route: Array) -> float:
    """The cost rate of a route that is known to be legal."""
    return float(model.weight @ route_success(model, route))


def plan_success(model: Model, routes: Sequence[Array]) -> Array:
    """Each node's success under a route for each patroller, all known to be legal."""
    if len(routes) == 1 and OFF_DUTY not in routes[0]:
        return route_success(model, routes[0])
    return team_success(model, routes)


def plan_cost(model: Model, routes: Sequence[Array], hours: Hours | None = None) -> float:
    """Their cost rate: at the model's constant rates, or with `hours` on them."""
    if hours is not None and hours.vary:
        return float(model.weight @ timed_success(model, hours, routes, wanted=model.weight > 0))
    return float(model.weight @ plan_success(model, routes))


@kernel
def _first_illegal(first: Array, to: Array, route: Array) -> int:
    for step in range(len(route)):
        here, there, legal = route[step], route[(step + 1) % len(route)], False
        if here == OFF_DUTY or there == OFF_DUTY:
            continue
        for move in range(first[here], first[here + 1]):
            legal |= to[move] == there
        if not legal:
            return step
    return -1
