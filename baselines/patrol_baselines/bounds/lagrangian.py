"""The Lagrangian bound: drop the graph, and keep only "at most one visit per period".

A node visited at rate μ does best if the visits are evenly spaced, and what it then catches is
concave in μ. So each node offers segments of visiting rate at falling prices, and the best
patrol of the relaxation buys the dearest segments until the rates sum to 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_baselines.periodic import curves_of
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.model import model_of
from patrol_gym.scenario.scenario import once_per_scenario

ROUNDING = 1e-12
"""The share of the total weight that a bound gives up, so that rounding cannot invalidate it."""


class Relaxation(NamedTuple):
    """The relaxation's solution."""

    bound: float
    price: float
    """w: the worth of one more visit per period."""
    visit_rates: Array
    """ν: each node's visits per period."""


class _Frontier(NamedTuple):
    """The most that a node catches per period and unit rate, at visiting rates from 0 to 1."""

    rate: Array
    catch: Array
    error: float
    """How far the truth can lie above the chords between those points."""


def _frontiers(scenario: Scenario) -> list[_Frontier]:
    model = model_of(scenario)
    if scenario.perfect:  # whole gaps suffice, and their chords are exact
        points = [
            (np.arange(1.0, own + 1), row[1 : own + 1], 0.0)
            for row, own in zip(model.ongoing, model.horizons, strict=True)
        ]
    else:
        points = [(c.gap, c.ongoing, c.slack.max(initial=0.0)) for c in curves_of(scenario)]
    return [
        _Frontier(np.append(0, 1 / gap[::-1]), np.append(0, (alpha * ongoing / gap)[::-1]), error)
        for (gap, ongoing, error), alpha in zip(points, model.detection, strict=True)
    ]


class Relaxer:
    """Solves a scenario's relaxation for any weights c·λ."""

    def __init__(self, scenario: Scenario) -> None:
        self._costs = scenario.costs
        self._frontiers = frontiers = _frontiers(scenario)
        self._node = np.repeat(np.arange(scenario.n), [len(f.rate) - 1 for f in frontiers])
        self._width = np.concatenate([np.diff(f.rate) for f in frontiers])
        self._gain = np.concatenate([np.diff(f.catch) for f in frontiers])
        self._error = np.array([f.error for f in frontiers])

    def relax(self, weight: Array) -> Relaxation:
        """The bound against random attackers."""
        gain = weight[self._node] * self._gain
        useful = np.flatnonzero((gain > 1e-15 * weight[self._node]) & (self._width > 0))
        prices = gain[useful] / self._width[useful]
        order = np.argsort(-prices, kind="stable")
        bought, prices = useful[order], prices[order]
        width = self._width[bought]
        taken = np.clip(1 - (np.cumsum(width) - width), 0, width)
        rates = np.bincount(self._node[bought], taken, minlength=len(weight))
        bound = weight @ (1 - self._error - ROUNDING) - prices @ taken
        unsold = prices[taken < width]
        return Relaxation(max(0.0, float(bound)), float(unsold[0]) if len(unsold) else 0.0, rates)

    def minimax(self) -> float:
        """The bound against the strategic attacker: the least exposure that all nodes can reach."""
        targets = [(cost, f) for cost, f in zip(self._costs, self._frontiers, strict=True) if cost]

        def out_of_reach(exposure: float) -> bool:
            visits = 0.0
            for cost, (rate, catch, error) in targets:
                need = 1 - exposure / cost - error - ROUNDING
                best = np.maximum.accumulate(catch)
                if need > best[-1]:
                    return True
                if need > 0:
                    end = int(np.searchsorted(best, need))
                    visits += np.interp(need, best[end - 1 : end + 1], rate[end - 1 : end + 1])
            return visits > 1

        low, high = 0.0, float(self._costs.max())
        for _ in range(44):
            middle = (low + high) / 2
            low, high = (middle, high) if out_of_reach(middle) else (low, middle)
        return low


@once_per_scenario
def relaxer_of(scenario: Scenario) -> Relaxer:
    """The scenario's relaxer."""
    return Relaxer(scenario)
