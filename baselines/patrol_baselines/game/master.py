"""The master problem of column generation: the matrix game on the plans so far."""

from __future__ import annotations

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.game.pool import Mix, Pool
from patrol_baselines.race import Race
from patrol_baselines.routes import evenly_spaced
from patrol_gym import Scenario
from patrol_gym.compiled import Array

_KEPT_PER_TARGET, _SPARE = 3, 100
"""The pool is pruned to so many plans once it has twice as many, and the spare ones more."""


class Master:
    """A pool of plans, whose best mixes it enters in the race."""

    latest: Mix

    def __init__(self, scenario: Scenario, race: Race[Mix], patrollers: int) -> None:
        self.pool, self.race, self.costs = Pool(scenario), race, scenario.costs
        self.targets, self.patrollers = np.flatnonzero(self.costs), patrollers

    @property
    def even_attacker(self) -> Array:
        """The mix that picks every node with a cost alike."""
        return (self.costs > 0) / (len(self.targets) or 1)

    def add_shared(self, route: Array) -> Array:
        """Pool the plan in which all walk one route, evenly apart. Returns the exposures."""
        return self.pool.add(*evenly_spaced(route, self.patrollers))

    def solve(self, deadline: Deadline | None = None) -> Mix:
        """Enter the best mix of the pool's plans."""
        self.latest = mix = self.pool.solve(deadline or self.race.deadline)
        self.race.offer(mix, mix.value)
        return mix

    def make_room(self, thin: bool = True) -> None:
        """Prune the pool if it is full; or, to keep it `thin`, long before."""
        kept = min(_KEPT_PER_TARGET * len(self.targets), self.pool.room // 2)
        if len(self.pool) >= min(2 * kept + _SPARE + 1 if thin else np.inf, self.pool.room):
            self.pool.prune(self.latest if self.latest.solved else self.race.best, kept)
