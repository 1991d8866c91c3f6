"""The matrix game between the attacker's nodes and a pool of the patroller's routes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_baselines.exact.lp import TOLERANCES
from patrol_baselines.routes import canonical
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.evaluation import route_success
from patrol_gym.model import model_of


class Mix(NamedTuple):
    """Both sides' mixes in the matrix game, and the largest exposure under the patroller's."""

    routes: list[Array]
    chances: Array
    attacker: Array
    value: float


class Pool:
    """Distinct routes: rotations and repeats of one count once."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._columns: dict[bytes, tuple[Array, Array]] = {}

    def __len__(self) -> int:
        return len(self._columns)

    def add(self, route: Array) -> Array:
        """Put a route in the pool. Returns each node's exposure under it."""
        route = canonical(route)
        key = route.tobytes()
        if key not in self._columns:
            success = route_success(model_of(self.scenario), route)
            self._columns[key] = route, self.scenario.costs * success
        return self._columns[key][1]

    def prune(self, mix: Mix, size: int) -> None:
        """Keep the mix's own routes, and the `size` that do best against its attacker."""
        ranked = sorted(self._columns, key=lambda key: mix.attacker @ self._columns[key][1])
        kept = dict.fromkeys(ranked[:size] + [route.tobytes() for route in mix.routes])
        self._columns = {key: self._columns[key] for key in kept}

    def solve(self) -> Mix:
        """The equilibrium of the matrix game."""
        from scipy.optimize import linprog

        routes, columns = zip(*self._columns.values(), strict=True)
        targets = np.flatnonzero(self.scenario.costs > 0) if self.scenario.costs.any() else [0]
        payoff = np.array(columns).T[targets]
        # As exposures below each node's cost, the matrix is sparse: a route misses most nodes.
        unit = payoff.max(axis=0).min() or payoff.max() or 1.0
        ceiling = payoff.max(axis=1)
        problem = {
            "c": np.append(np.zeros(len(routes)), 1.0),
            "A_ub": np.column_stack([(payoff - ceiling[:, None]) / unit, -np.ones(len(payoff))]),
            "b_ub": -ceiling / unit,
            "A_eq": np.append(np.ones(len(routes)), 0.0)[None],
            "b_eq": [1.0],
            "bounds": [(0, None)] * len(routes) + [(None, None)],
        }
        result = linprog(**problem, options=TOLERANCES)
        if result.status != 0:  # the tight tolerances can defeat a badly scaled game
            result = linprog(**problem)
        if result.status != 0:
            raise RuntimeError(f"HiGHS failed on the matrix game: {result.message}")
        used = np.flatnonzero(result.x[:-1] > 1e-12)
        used = used[np.argsort(-result.x[used], kind="stable")]
        chances = result.x[used] / result.x[used].sum()
        attacker = np.zeros(self.scenario.n)
        attacker[targets] = np.maximum(-result.ineqlin.marginals, 0.0)
        value = float((payoff[:, used] @ chances).max())
        return Mix([routes[k] for k in used], chances, attacker / attacker.sum(), value)
