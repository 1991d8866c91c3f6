"""The patrol's plans so far, and the best mix of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.game.matrix import best_column, solve_matrix
from patrol_baselines.routes import canonical_team
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.evaluation import plan_success
from patrol_gym.model import model_of
from patrol_gym.plan import Routes

MAX_POOL_CELLS = 12_000_000
"""Plans times nodes with a cost. Solving the matrix game takes up to 100 bytes for each."""


class Mix(NamedTuple):
    """Both sides' mixes in the matrix game, and the largest exposure under the patroller's."""

    plans: list[Routes]
    chances: Array
    attacker: Array
    value: float
    solved: bool = True
    """False if the matrix game was not, and this is its best single plan."""


class Pool:
    """Distinct plans: rotations and repeats of one count once."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._targets = np.flatnonzero(scenario.costs > 0) if scenario.costs.any() else np.arange(1)
        self.room = MAX_POOL_CELLS // len(self._targets)
        """How many plans memory allows. Whoever adds plans stops or prunes there."""
        self._columns: dict[tuple[bytes, ...], tuple[Routes, Array]] = {}

    def __len__(self) -> int:
        return len(self._columns)

    def add(self, *routes: Array) -> Array:
        """Put in a plan, a route for each patroller. Returns each node's exposure under it."""
        routes = canonical_team(routes)
        if (key := _key(routes)) not in self._columns:
            success = plan_success(model_of(self.scenario), routes)
            self._columns[key] = routes, (self.scenario.costs * success)[self._targets]
        return self._by_node(self._columns[key][1])

    def prune(self, mix: Mix, size: int) -> None:
        """Keep the mix's own plans, and the `size` that do best against its attacker."""
        attacks = mix.attacker[self._targets]
        ranked = sorted(self._columns, key=lambda key: attacks @ self._columns[key][1])
        kept = dict.fromkeys(ranked[:size] + [_key(routes) for routes in mix.plans])
        self._columns = {key: self._columns[key] for key in kept}

    def solve(self, deadline: Deadline) -> Mix:
        """The equilibrium of the matrix game."""
        plans, columns = zip(*self._columns.values(), strict=True)
        payoff = np.array(columns).T.copy()
        found = solve_matrix(payoff, deadline)
        chances, attacks = found or best_column(payoff)
        used = np.argsort(-chances, kind="stable")[: np.count_nonzero(chances)]
        attacker = self._by_node(attacks)
        value = float((payoff[:, used] @ chances[used]).max())
        return Mix([plans[k] for k in used], chances[used], attacker, value, found is not None)

    def _by_node(self, by_target: Array) -> Array:
        values = np.zeros(self.scenario.n)
        values[self._targets] = by_target
        return values


def _key(routes: Routes) -> tuple[bytes, ...]:
    return tuple(sorted(route.tobytes() for route in routes))
