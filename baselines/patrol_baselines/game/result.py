"""A mix of patterns, scored by the evaluator."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from patrol_baselines.policies import PatternPolicy
from patrol_baselines.results import Result
from patrol_gym import Evaluation, Scenario
from patrol_gym.compiled import Array
from patrol_gym.errors import whole_number
from patrol_gym.limits import check_limit
from patrol_gym.policy import Policy
from patrol_gym.scenario import NodeId

MAX_SCHEDULE = 10_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GameSolution(Result):
    """The patroller draws one of `patterns` by `probabilities`, and a uniform place in it."""

    evaluations: tuple[Evaluation, ...]
    probabilities: Array
    attacker: Array
    """The attacker's chance of picking each node. With a proof, its side of the equilibrium."""

    @property
    def scenario(self) -> Scenario:
        """The scenario that was solved."""
        return self.evaluations[0].scenario

    @property
    def patterns(self) -> list[list[NodeId]]:
        """The patterns of the mix, likeliest first."""
        return [list(evaluation.pattern) for evaluation in self.evaluations]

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

    def draw_schedule(self, periods: int, seed: int = 0) -> list[NodeId]:
        """One day's patrol: a drawn pattern from a drawn place, a node id for each period."""
        periods = whole_number("periods", periods, 1)
        check_limit("the schedule's number of periods", periods, MAX_SCHEDULE)
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        pattern = self.evaluations[rng.choice(len(self.evaluations), p=self.probabilities)].pattern
        start = int(rng.integers(len(pattern)))
        return [pattern[(start + period) % len(pattern)] for period in range(periods)]

    def policy(self, seed: int = 0) -> Policy:
        """The mix as a policy, which draws anew at the start of each episode."""
        routes = [np.array([self.scenario.index(node) for node in each]) for each in self.patterns]
        return PatternPolicy(
            self.scenario, routes, self.probabilities, whole_number("seed", seed, 0)
        )

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON data."""
        arrays = {
            key: getattr(self, key).tolist() for key in ("probabilities", "attacker", "exposure")
        }
        own = {"method": self.method, "value": self.value, "patterns": self.patterns}
        return own | arrays | self._common()

    def __repr__(self) -> str:
        return (
            f"GameSolution(method={self.method!r}, value={self.value:.6g}, "
            f"lower_bound={self.lower_bound}, optimal={self.optimal}, "
            f"{len(self.evaluations)} patterns)"
        )
