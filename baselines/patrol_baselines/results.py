"""What the solvers return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from patrol_gym import Evaluation, PatrolError, Scenario
from patrol_gym.compiled import Array
from patrol_gym.scenario import NodeId

PROOF_TOLERANCE = 1e-9
"""A cost within this fraction of a bound is optimal, to the precision of the arithmetic."""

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


def settle(
    fields: dict[str, Any],
    cost: float,
    scenario: Scenario,
    attacker: str,
    wants_bound: bool,
    time_limit: float | None,
) -> dict[str, Any]:
    """A result's last fields: a bound if one is wanted, and no gap or excuse beside a proof."""
    if wants_bound and fields.get("lower_bound") is None and not fields.get("interrupted"):
        from patrol_baselines.bounding import certify

        bound = certify(scenario, "auto", attacker, time_limit)
        return fields | {
            "lower_bound": bound.value,
            "bound_method": bound.method,
            "cut_short": fields.get("cut_short") or bound.cut_short,
        }
    if gap(cost, fields.get("lower_bound")) == 0:
        return fields | {"lower_bound": min(cost, fields["lower_bound"]), "cut_short": None}
    return fields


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

    @property
    def _score(self) -> float:
        raise NotImplementedError

    @property
    def gap(self) -> float | None:
        """The score over the lower bound, minus 1."""
        return gap(self._score, self.lower_bound)

    @property
    def optimal(self) -> bool:
        """Whether the result is proven optimal."""
        return self.lower_bound is not None and meets(self._score, self.lower_bound)

    def _common(self) -> dict[str, Any]:
        keys = "lower_bound bound_method gap optimal depth seconds cut_short interrupted"
        return {key: getattr(self, key) for key in keys.split()}

    def __str__(self) -> str:
        from patrol_baselines.reports.views import as_text

        return as_text(self)  # type: ignore[arg-type]

    def _repr_html_(self) -> str:
        from patrol_baselines.reports.views import as_html

        return as_html(self)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Result):
    """A pattern against random attackers, scored by the evaluator."""

    evaluation: Evaluation
    window: int | None = None
    """The length of the look-ahead window that found the pattern."""

    @property
    def scenario(self) -> Scenario:
        """The scenario that was solved."""
        return self.evaluation.scenario

    @property
    def pattern(self) -> list[NodeId]:
        """The node of each period, to be repeated for ever."""
        return list(self.evaluation.pattern)

    @property
    def cost_rate(self) -> float:
        """The long-run cost per period."""
        return self.evaluation.cost_rate

    @property
    def success(self) -> Array:
        """The chance that an attack at each node finishes undetected."""
        return self.evaluation.success

    @property
    def _score(self) -> float:
        return self.cost_rate

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON data."""
        own = {"method": self.method, "pattern": self.pattern, "cost_rate": self.cost_rate}
        return own | self._common() | {"window": self.window, "success": self.success.tolist()}

    def __repr__(self) -> str:
        return (
            f"Solution(method={self.method!r}, cost_rate={self.cost_rate:.6g}, "
            f"lower_bound={self.lower_bound}, optimal={self.optimal}, pattern={self.pattern})"
        )
