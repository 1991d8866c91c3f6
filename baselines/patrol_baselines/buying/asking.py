"""What both questions share: a solver for either attacker, and checks of their arguments."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from patrol_baselines.deadline import GRACE_SECONDS, Deadline
from patrol_baselines.methods import PROBLEMS
from patrol_baselines.reports.views import standing
from patrol_baselines.results import GameSolution, Solution
from patrol_baselines.solving import solve, solve_game
from patrol_gym import PatrolError, Scenario
from patrol_gym.errors import choice, whole_number

Answer = Solution | GameSolution
Progress = Callable[[str, str], object]
"""Called with a stage of the work, and a line on how it stands; possibly from another thread."""

LONGEST_DEFAULT = 50.0
"""Seconds."""
_LEAST_SECONDS = GRACE_SECONDS / 10


@dataclass(frozen=True)
class Asker:
    """Solves scenarios against one attacker. `duty` holds any `shifts` and `base`."""

    attacker: str
    seed: int
    progress: Progress | None
    duty: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        choice("attacker", self.attacker, tuple(PROBLEMS))
        whole_number("seed", self.seed, 0)
        if self.strategic and self.on_shifts:
            raise PatrolError("the game takes no shifts and no base; leave them out")

    @property
    def strategic(self) -> bool:
        """Whether the attacker picks the node."""
        return self.attacker == "strategic"

    @property
    def on_shifts(self) -> bool:
        """Whether there are shifts or a base."""
        return any(value is not None for value in self.duty.values())

    def tell(self, stage: str, scenario: Scenario, cost: float | None, bound: float | None) -> None:
        """Report progress."""
        if self.progress is not None:
            self.progress(stage, standing(scenario, self.strategic, cost, bound))

    def solve(
        self,
        stage: str | None,
        scenario: Scenario,
        patrollers: int,
        deadline: Deadline,
        start: Any = None,
        method: str = "auto",
    ) -> Answer:
        """An answer by the deadline, from the routes `start` where the solver takes any."""
        given: dict[str, Any] = {"seed": self.seed, "patrollers": patrollers}
        given["time_limit"] = max(deadline.left, _LEAST_SECONDS)
        given["progress"] = None if stage is None else lambda *now: self.tell(stage, scenario, *now)
        if self.strategic:
            return solve_game(scenario, method, **given)
        return solve(
            scenario, method, start=None if self.on_shifts else start, **given, **self.duty
        )


def amount(name: str, value: object, most: float = math.inf) -> float:
    """Check an argument that is a finite number of 0 or more."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= most:
        span = "of 0 or more" if most == math.inf else f"from 0 to {most:g}"
        raise PatrolError(f"{name} must be a number {span}, not {value!r}")
    if not math.isfinite(value):
        raise PatrolError(f"{name} must be finite")
    return float(value)
