"""What the solvers return. These are data: they know nothing of solvers or views."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from patrol_baselines.held_out import HoldOut
from patrol_baselines.policies import PatternPolicy
from patrol_gym import Evaluation, PatrolError, Scenario
from patrol_gym.compiled import Array
from patrol_gym.errors import whole_number
from patrol_gym.evaluation import share_prevented
from patrol_gym.limits import check_limit
from patrol_gym.model.idleness import Idleness
from patrol_gym.plan import Plan
from patrol_gym.policy import Policy
from patrol_gym.scenario import NodeId

PROOF_TOLERANCE = 1e-9
"""A cost within this fraction of a bound is optimal, to the precision of the arithmetic."""
ROUNDING = 1e-12
"""The share of its largest term that a bound gives up, so that rounding cannot invalidate it."""
MAX_SCHEDULE = 10_000_000

INTERRUPTED = "An interrupt stopped the run; this is the best so far."


class TooLargeError(PatrolError):
    """A problem is past the size that an exact method takes."""


class Bound(NamedTuple):
    """A proven lower bound, and the method that proves it."""

    value: float
    method: str
    cut_short: str | None = None


def gap(cost: float, bound: float | None) -> float | None:
    """Cost over bound, minus 1. Over a bound of 0 it is 0 if the cost is too, else None."""
    if bound is None:
        return None
    if meets(cost, bound) and cost >= bound * (1 - PROOF_TOLERANCE):
        return 0.0
    return cost / bound - 1 if bound > 0 else None


def meets(cost: float, bound: float) -> bool:
    """Whether a bound proves a cost optimal."""
    return cost <= bound * (1 + PROOF_TOLERANCE)


def out_of_time(method: str, seconds: float | None) -> TooLargeError:
    """The refusal of an exact method that has no answer at all when its time runs out."""
    return TooLargeError(
        f"{method} found no answer within the time limit of {seconds:g} s; raise the limit, or use "
        "auto, which always gives a route and a proven bound"
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What a solution of either problem says about itself."""

    method: str
    lower_bound: float | None = None
    """No patrol does better. None if the method was not asked for a bound."""
    bound_method: str | None = None
    depth: int | None = None
    """The depth of look-ahead that was reached."""
    seconds: float = 0.0
    """The time taken, compilation aside."""
    cut_short: str | None = None
    """Which limit stopped the method, if one did."""
    interrupted: bool = False

    strategic: ClassVar[bool] = False
    """Whether the attacker picks the node."""
    formats: ClassVar[dict[str, Callable[[Any], str]]] = {}
    """How results print. The package fills this in, so that they need not know their views."""

    @property
    def scenario(self) -> Scenario:
        """The scenario that was solved."""
        raise NotImplementedError

    @property
    def patrollers(self) -> int:
        """How many it plans for."""
        raise NotImplementedError

    @property
    def _score(self) -> float:
        raise NotImplementedError

    @property
    def prevented(self) -> float:
        """The share of the loss with no patrol that this prevents; 1 if nothing is at stake.

        In the game, the loss with no patrol is the largest cost.
        """
        return share_prevented(self.scenario, self._score, self.strategic)

    @property
    def most_prevented(self) -> float | None:
        """No patrol prevents a larger share. None without a bound."""
        if self.lower_bound is None:
            return None
        return share_prevented(self.scenario, min(self.lower_bound, self._score), self.strategic)

    @property
    def certified_share(self) -> float | None:
        """`prevented` over `most_prevented`; 1 if it is optimal, and None without a bound."""
        if (most := self.most_prevented) is None:
            return None
        return self.prevented / most if most > 0 and not self.optimal else 1.0

    @property
    def gap(self) -> float | None:
        """The score over the lower bound, minus 1."""
        return gap(self._score, self.lower_bound)

    @property
    def optimal(self) -> bool:
        """Whether the result is proven optimal."""
        return self.lower_bound is not None and meets(self._score, self.lower_bound)

    def _common(self) -> dict[str, Any]:
        keys = (
            "prevented most_prevented certified_share lower_bound bound_method gap optimal depth "
            "seconds cut_short interrupted"
        )
        return {key: getattr(self, key) for key in keys.split()}

    def __str__(self) -> str:
        return self.formats["text"](self)

    def _repr_html_(self) -> str:
        return self.formats["html"](self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Result):
    """A plan against random attackers, scored by the evaluator."""

    evaluation: Evaluation
    window: int | None = None
    """The length of the look-ahead window that found the pattern."""
    shifts: tuple[tuple[int, int], ...] = ()
    """Each shift's first and last time, in periods. `routes` has one shift's, then the next's."""
    base: NodeId | None = None
    fixed: Evaluation | None = None
    """Where rates change: the best routes found for their means, walked whatever the time."""
    unlimited: Evaluation | None = None
    """With `max_gap`: the best plan found without the limits, which shows what they cost."""
    impossible: bool = False
    """Whether it is proven that no plan meets every `max_gap`."""
    held_out: HoldOut | None = None
    """From the command, with a dated log: how the method fares on incidents that it did not see."""

    @property
    def scenario(self) -> Scenario:
        """The scenario that was solved."""
        return self.evaluation.scenario

    @property
    def pattern(self) -> list[NodeId]:
        """The node of each period, to be repeated for ever. A team has only `routes`."""
        return list(self.evaluation.pattern)

    @property
    def routes(self) -> list[list[NodeId | None]]:
        """Each patroller's pattern, repeated from time 0."""
        return self.evaluation.routes

    @property
    def patrollers(self) -> int:
        """How many it plans for; with shifts, in each."""
        return len(self.routes) // max(1, len(self.shifts))

    @property
    def late(self) -> list[NodeId]:
        """The places whose `max_gap` is exceeded while someone is on duty."""
        return list(self.evaluation.late)

    @property
    def prevented_in_shifts(self) -> float:
        """`prevented`, of the attacks that begin during a shift."""
        return self.evaluation.prevented_in_shifts

    @property
    def optimal(self) -> bool:
        """Whether it meets every `max_gap`, and is proven to be the best plan that does."""
        return super().optimal and not self.late

    @property
    def cost_rate(self) -> float:
        """The long-run cost per period."""
        return self.evaluation.cost_rate

    @property
    def success(self) -> Array:
        """The chance that an attack at each node finishes undetected."""
        return self.evaluation.success

    @property
    def idleness(self) -> Idleness:
        """How long the places wait for a visit: the mean gap, the mean age and the longest gap."""
        return self.evaluation.idleness

    @property
    def _score(self) -> float:
        return self.cost_rate

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON data."""
        name, plan = self._named_plan()
        own: dict[str, Any] = {"method": self.method, name: plan, "cost_rate": self.cost_rate}
        own |= self._common() | {"window": self.window, "success": self.success.tolist()}
        if self.shifts:
            own |= {"shifts": [*map(list, self.shifts)], "base": self.base}
            own["prevented_in_shifts"] = self.prevented_in_shifts
        if self.scenario.max_gaps.any():
            own |= {"late": self.late, "impossible": self.impossible}
        for key, other in ("fixed", self.fixed), ("unlimited", self.unlimited):
            if other is not None:
                scores = {"cost_rate": other.cost_rate, "prevented": other.prevented}
                own[key] = {"routes": other.routes, **scores}
        return own | ({} if self.held_out is None else {"held_out": self.held_out.to_dict()})

    def _named_plan(self) -> tuple[str, list[Any]]:
        routes = self.routes
        return ("pattern", routes[0]) if len(routes) == 1 else ("routes", routes)

    def __repr__(self) -> str:
        name, plan = self._named_plan()
        return (
            f"Solution(method={self.method!r}, cost_rate={self.cost_rate:.6g}, "
            f"lower_bound={self.lower_bound}, optimal={self.optimal}, {name}={plan})"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GameSolution(Result):
    """The patroller draws one of `patterns` by `probabilities`, and a uniform place in it.

    A team draws together: one list of routes, and one time from which all of them are walked.
    """

    strategic: ClassVar[bool] = True

    evaluations: tuple[Evaluation, ...]
    probabilities: Array
    attacker: Array
    """The attacker's chance of picking each node. With a proof, its side of the equilibrium."""

    @property
    def scenario(self) -> Scenario:
        """The scenario that was solved."""
        return self.evaluations[0].scenario

    @property
    def patterns(self) -> list[list[Any]]:
        """The patterns of the mix, likeliest first. For a team, each is a list of routes."""
        return [_unless_alone(routes) for routes in self.routes]

    @property
    def routes(self) -> list[list[list[NodeId | None]]]:
        """For each entry of the mix, each patroller's route; also for one patroller."""
        return [evaluation.routes for evaluation in self.evaluations]

    @property
    def patrollers(self) -> int:
        """How many it plans for."""
        return len(self.evaluations[0].routes)

    @cached_property
    def exposure(self) -> Array:
        """What an attack at each node is worth against the mix: cost · success."""
        return self.probabilities @ np.array([each.exposure for each in self.evaluations])

    @property
    def value(self) -> float:
        """The largest exposure: the most that an attacker who knows the mix can expect."""
        return float(self.exposure.max())

    @property
    def _score(self) -> float:
        return self.value

    def draw_schedule(self, periods: int, seed: int = 0) -> list[Any]:
        """One day's patrol: a drawn pattern from a drawn place, a node id for each period. For a
        team, a list of those."""
        periods = whole_number("periods", periods, 1)
        check_limit("the schedule's number of periods", periods * self.patrollers, MAX_SCHEDULE)
        plan = self.draw(seed)
        return _unless_alone([plan.pattern(periods, k) for k in range(len(plan.routes))])

    def draw(self, seed: int = 0) -> Plan:
        """A plan of the mix, drawn by its chance, with a uniform phase.

        :meta private:
        """
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        drawn = self.evaluations[rng.choice(len(self.evaluations), p=self.probabilities)]
        return drawn.plan.at_random(rng)

    def policy(self, seed: int = 0) -> Policy:
        """The mix as a policy, which draws anew at the start of each episode."""
        seed = whole_number("seed", seed, 0)
        plans = [evaluation.plan for evaluation in self.evaluations]
        return PatternPolicy(plans, self.probabilities, seed, self.cut_short)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON data."""
        arrays = {
            key: getattr(self, key).tolist() for key in ("probabilities", "attacker", "exposure")
        }
        own = {"method": self.method, "value": self.value, "patterns": self.patterns}
        return own | arrays | self._common()

    def __repr__(self) -> str:
        entries = "patterns" if self.patrollers == 1 else f"plans for {self.patrollers} patrollers"
        return (
            f"GameSolution(method={self.method!r}, value={self.value:.6g}, "
            f"lower_bound={self.lower_bound}, optimal={self.optimal}, "
            f"{len(self.evaluations)} {entries})"
        )


def rank_of(result: Solution | GameSolution) -> tuple[int, float]:
    """What answers are compared by: how many places are late, and then the cost rate or value."""
    return len(getattr(result, "late", ())), result._score


def _unless_alone(routes: list[list[Any]]) -> list[Any]:
    """A team's routes, or the one patroller's route itself."""
    return routes if len(routes) > 1 else routes[0]
