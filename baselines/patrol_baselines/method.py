"""An entry of the table of methods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from patrol_baselines.heuristics.indices import IndexBuilder
from patrol_baselines.heuristics.policy import IndexHeuristic
from patrol_baselines.request import Request
from patrol_gym import Scenario
from patrol_gym.policy import Policy

PERFECT, IMPERFECT = ("perfect",), ("imperfect",)
ANY = PERFECT + IMPERFECT


@dataclass(frozen=True)
class Method:
    """A way to find a patrol, and what it supports."""

    name: str
    summary: str
    run: Callable[[Request], None] | None
    """Offers its answers to the request. None for a policy that has no pattern."""
    policy: Callable[[Request], Policy] | None = None
    """By default its policy follows its answer."""
    attacker: str = "random"
    detection: tuple[str, ...] = ANY
    options: tuple[str, ...] = ()
    """Which of `depth` and `rounds` it takes."""
    seeded: bool = False
    """Whether its answer depends on the seed."""
    time_limit: float | None = None
    """Its default."""
    compared_on: tuple[str, ...] = ANY
    """The detection under which `compare` runs it unasked."""
    rate_blind: bool = False
    """Whether it ignores the rates, so that `compare` runs it against either attacker."""
    teams: bool = False
    """Whether it plans for `request.patrollers`, and not only for one."""
    hours: bool = False
    """Whether it plans for the hours of `request.terms`, and not only for the mean rates."""
    shifts: bool = False
    """Whether it plans for their shifts, base and `max_gap` too."""
    resumes: bool = False
    """Whether it builds on `request.start`."""
    compared_alone: bool = True
    """Whether `compare` runs it unasked for one patroller too."""

    @property
    def needs(self) -> str:
        """The detection that it supports, in a word."""
        return "any" if self.detection == ANY else self.detection[0]

    @property
    def follows_hours(self) -> bool:
        """Whether it suits rates that change: it reads them, or reads no rates at all."""
        return self.hours or self.rate_blind or self.attacker == "strategic"

    def supports(self, scenario: Scenario, patrollers: int = 1) -> bool:
        """Whether it can run on this scenario, with so many patrollers."""
        return _detection(scenario) in self.detection and (self.teams or patrollers == 1)

    def is_compared(self, scenario: Scenario, attacker: str, patrollers: int = 1) -> bool:
        """Whether `compare` runs it unasked."""
        suits = self.supports(scenario, patrollers) and _detection(scenario) in self.compared_on
        suits = suits and (self.compared_alone or patrollers > 1)
        return suits and (self.attacker == attacker or self.rate_blind)


def _detection(scenario: Scenario) -> str:
    return "perfect" if scenario.perfect else "imperfect"


def index_method(
    name: str, summary: str, *indices: IndexBuilder, depth: int | None = None, **traits: Any
) -> Method:
    """The entry of a look-ahead over these indices. Unless `depth` fixes it, the user may."""
    heuristic = IndexHeuristic(name, indices, depth)
    traits.setdefault("options", () if depth else ("depth",))
    return Method(name, summary, heuristic.run, heuristic.policy, hours=True, **traits)
