"""The LP whose duals price the slices.

It mixes one patroller's routes, K in all, and counts each slice as caught at most once. The routes
come from a search, so nothing here is trusted: a route that was missed makes the prices poorer, and
the bound weaker, not wrong.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from patrol_baselines.bounds.team.slices import Slices
from patrol_baselines.deadline import Deadline
from patrol_baselines.highs import solve_lp
from patrol_baselines.routes import canonical, stay_at
from patrol_gym.compiled import Array
from patrol_gym.model import Model

_MOST_ROUTES = 200
_LARGEST_STAKE = 100.0
"""Stakes are scaled to this for the solver."""


class Point(NamedTuple):
    """The LP's solution. No prices can prove more than its `loss`."""

    loss: float
    routes: list[Array]
    prices: Array
    attacker: Array
    """In the game, its mix. Otherwise ones."""


class Program:
    """Its variables are the routes' shares of the patrollers, each slice's chance of a catch, and
    in the game the largest exposure."""

    def __init__(self, model: Model, stakes: Array, minimax: bool, patrollers: int) -> None:
        self.slices, self.stakes = Slices(model), stakes
        self.at_stake = float(stakes.max() if minimax else stakes.sum())
        self._minimax, self._patrollers = minimax, patrollers
        self._unit = stakes.max() / _LARGEST_STAKE
        worth = stakes[:, None] * self.slices.chance / self._unit
        self._live = worth > 0
        nodes = np.nonzero(self._live)[0]
        entries = worth[self._live], (nodes, np.arange(len(nodes)))
        self._worth = sparse.csr_array(entries, shape=(model.n, len(nodes)))
        self._columns: dict[bytes, tuple[Array, Array]] = {}
        for node in np.flatnonzero(stakes).tolist() if minimax else [int(stakes.argmax())]:
            self.add(stay_at(node))  # in the game, nothing is gained while any node is left out

    def add(self, route: Array) -> None:
        """Put a route in the LP, unless it is there."""
        route = canonical(route)
        if route.tobytes() not in self._columns:
            self._columns[route.tobytes()] = route, self.slices.catches(route)[self._live]

    def make_room(self, point: Point) -> None:
        """Keep the solution's own routes, and those that earn most at its prices."""
        prices = point.prices[self._live]
        ranked = sorted(self._columns, key=lambda key: -prices @ self._columns[key][1])
        kept = {*ranked[:_MOST_ROUTES], *(route.tobytes() for route in point.routes)}
        self._columns = {key: column for key, column in self._columns.items() if key in kept}

    def proof(self, point: Point, solo_bound: float) -> float:
        """The team's bound, from one for a single patroller at the point's prices."""
        stakes = self.stakes * point.attacker
        return max(0.0, self.slices.proof(stakes, point.prices, self._patrollers, solo_bound))

    def solve(self, deadline: Deadline) -> Point | None:
        """None if HiGHS fails. Raises `TimeoutError` at the deadline."""
        routes, catches = zip(*self._columns.values(), strict=True)
        (n, count), stakes = self._worth.shape, self.stakes / self._unit
        rows = [[-sparse.csr_array(np.array(catches).T), sparse.eye(count), np.zeros((count, 1))]]
        rows += [[None, -self._worth, -np.ones((n, 1))]] * self._minimax
        gains = self._worth.sum(axis=0) * (not self._minimax)
        problem = {
            "c": np.concatenate([np.zeros(len(routes)), -gains, [1.0]]),
            "A_ub": sparse.bmat(rows),
            "b_ub": np.append(np.zeros(count), -stakes[: n * self._minimax]),
            "A_eq": np.append(np.ones(len(routes)), np.zeros(count + 1))[None],
            "b_eq": [self._patrollers],
            "bounds": [(0, None)] * len(routes) + [(0, 1)] * count + [(0, None)],
        }
        if (result := solve_lp(problem, deadline)) is None:
            return None
        duals, prices = np.maximum(-result.ineqlin.marginals, 0.0), np.zeros(self._live.shape)
        prices[self._live] = duals[:count] * self._unit
        attacker = duals[count:] / (duals[count:].sum() or 1.0) if self._minimax else np.ones(n)
        # A price above a slice's worth would only add to what one patroller earns.
        prices = np.minimum(prices, (self.stakes * attacker)[:, None] * self.slices.chance)
        loss = (result.fun + stakes.sum() * (not self._minimax)) * self._unit
        used = [route for route, share in zip(routes, result.x, strict=False) if share > 0]
        return Point(loss, used, prices, attacker)
